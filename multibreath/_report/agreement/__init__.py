"""Compares the readings of a capture with a chest belt, or a table of rates."""
