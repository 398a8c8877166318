"""Reads a table of labels as people save it."""
