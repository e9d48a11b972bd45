"""The validated scenario, and its way to and from files."""
