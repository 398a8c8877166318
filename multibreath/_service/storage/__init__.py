"""The data folder: one SQLite file with the rooms' history and whatever else must outlive a restart.

In: readings, events, alerts and waiting messages, timed in Unix seconds, through `Store`, the one writer.
Out: the same by range of time, and a summary of each night, through `History`, with or without a running service.
"""
