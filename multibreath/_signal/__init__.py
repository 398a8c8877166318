"""Packets in, the room's clean signal out."""
