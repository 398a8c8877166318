"""Evidence over time in, who is there out."""
