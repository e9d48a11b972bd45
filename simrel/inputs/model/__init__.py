"""A scenario worked out into assets, a network and its demand."""
