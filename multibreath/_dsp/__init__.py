"""Private: pure functions on arrays."""
