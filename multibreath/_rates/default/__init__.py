"""The default path: from a span of cleaned signal to the breathers in it."""
