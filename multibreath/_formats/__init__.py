"""Bytes in, packets out: a decoder for each device family, listed in `table`.

A decoder gives a `Batch`: each packet's device clock in microseconds, its link, and its complex CSI shaped
(subcarrier, receive antenna, transmit stream).
"""
