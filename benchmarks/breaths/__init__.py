"""Whole waveforms, single breaths, hindsight and the chance of occupancy, measured for docs/usage.md."""
