"""A running room: its engine, events, alerts, model and training.

In come the deliveries of a room's sources, on one clock in seconds. Out go readings, events and alerts on the wall
clock (Unix seconds), and a `RoomStatus` for whoever asks.
"""
