"""Reads tables as people save and type them, and refuses what could mean two things.

`table` turns a file into rows, `cells` parses one cell, and `columns` parses cells that must be judged together.
"""
