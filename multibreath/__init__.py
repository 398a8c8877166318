"""Presence and breathing rates from WiFi channel state information."""
