"""Scene definitions for training and benchmarks."""
