"""Private: training and evaluation on labelled recordings."""
