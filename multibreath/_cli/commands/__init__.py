"""Private: one module a command; each defines `command`."""
