"""The laws of durations."""
