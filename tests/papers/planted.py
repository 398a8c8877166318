"""Rooms with exact rates and an ideal receiver. The published methods clean nothing, so faults would test only luck."""

from functools import cache

import numpy as np

from multibreath import Recording


@cache
def room(*rates_bpm, duration_s=30, packet_rate_hz=20, antennas=3, subcarriers=30, untidy=False, walk_s=0):
    """`untidy` gives uneven and lost packets, null subcarriers and two streams. Somebody walks until `walk_s`."""
    rng = np.random.default_rng(0)
    time_s = np.arange(duration_s * packet_rate_hz + 2) / packet_rate_hz
    if untidy:
        time_s = np.sort(time_s + rng.normal(0, 0.5 / packet_rate_hz, len(time_s)))[rng.random(len(time_s)) > 0.1]
    shape = (subcarriers, antennas, 2 if untidy else 1)

    def echo(size, radians):
        across = np.linspace(0, 1, subcarriers)[:, None, None] * rng.uniform(3, 9) + rng.uniform(0, 7, shape[1:])
        return size[:, None, None, None] * np.exp(1j * (radians[:, None, None, None] + across))

    csi = 1 + echo(np.where(time_s < walk_s, 0.5, 0), 2 * np.pi * 4 * time_s)
    for rate_bpm in rates_bpm:
        csi = csi + echo(
            np.full(len(time_s), 0.1), 0.5 * np.sin(2 * np.pi * rate_bpm / 60 * time_s + rng.uniform(0, 7))
        )
    csi = csi + 0.01 * rng.normal(size=(*csi.shape, 2)) @ [1, 1j]
    csi *= np.exp(1j * rng.uniform(0, 2 * np.pi, (len(time_s), 1, 1, 1)))
    if untidy:
        csi[:, :3] = csi[:, -3:] = 0
    return Recording(csi, time_s)
