"""Private: plots and the night report."""
