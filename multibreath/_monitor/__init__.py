"""Private: the engine that turns packets into readings."""
