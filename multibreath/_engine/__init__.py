"""Packets in, readings out: the stages in order."""
