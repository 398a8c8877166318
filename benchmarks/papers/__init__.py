"""Each paper's published figures beside ours. Run `python -m benchmarks.papers --help`."""
