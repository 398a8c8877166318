"""Where readings and events are sent."""
