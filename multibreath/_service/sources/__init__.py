"""Where a room's packets come from."""
