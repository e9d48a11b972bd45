"""Replaying one replication, and explaining what happened in it."""
