"""Decisions: scenarios compared on common random numbers."""
