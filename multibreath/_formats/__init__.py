"""Bytes in, packets out: a decoder for each device family, listed in `table`.

A decoder gives a `Batch`: each packet's device clock in microseconds, its link, its radio state (see `radio_state`),
its Unix time in seconds if the format has one, and its complex CSI shaped (subcarrier, receive antenna, transmit
stream) in the device's own scale. `frames` is our own format, and holds bundles instead.
"""
