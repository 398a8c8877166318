"""A running room: its engine, events, model and lessons."""
