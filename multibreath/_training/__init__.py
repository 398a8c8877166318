"""Labelled captures in; a room's presence model, a table of features or an evaluation out.

All three `replay` the captures through the engine itself. `train` adds the examples of one recording session to a
model's training set (`sessions`), from which `fitting` makes the calibration anew. Users know a session as a "lesson".
"""
