"""The rooms' history, in SQLite."""
