"""The night report: one self-contained HTML page from a long run of readings."""
