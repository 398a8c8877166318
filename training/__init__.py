"""Rebuilds everything in `models/` from simulated scenes: `python -m training`."""
