"""Rooms simulated as whitened channels, with no packets: many times quicker, and with bodies of many parts.

`chests` gives each person's breathing, `bodies` what it does to their echoes, and `rooms` adds `clutter` and noise.
"""
