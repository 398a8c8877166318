"""The signal in, scored candidate breathers out."""
