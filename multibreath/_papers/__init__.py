"""The published methods, behind one signature (`method`) and one table (`table`).

Each takes a window of raw packets as a `Recording`, and gives rates in breaths a minute with their waveforms.
"""
