"""Presence in calibrated and trained rooms, and the names of residents."""
