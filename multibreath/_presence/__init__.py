"""Private: presence features, the forest and its file."""
