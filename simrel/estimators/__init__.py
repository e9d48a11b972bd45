"""The ways of getting from random draws to a mean with its error."""
