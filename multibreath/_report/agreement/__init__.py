"""Holds the readings of a capture against a chest belt, or a table of rates."""
