"""Whole waveforms, single breaths, hindsight and the probability of occupancy, measured for docs/accuracy.md."""
