"""Scene definitions for training and benchmarks, and the public recordings."""
