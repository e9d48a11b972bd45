"""From what replications record to estimates with their errors, on screen and on disk."""
