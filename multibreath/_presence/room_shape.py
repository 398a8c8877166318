"""How a room bends the channel across the band. It holds for as long as devices and furniture stay."""

import numpy as np

from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in

SHAPE_POINTS = 12
_SPAN_S = 10.0


def room_shape(signal: RoomSignal) -> np.ndarray:
    """The ripple of the amplitude at `SHAPE_POINTS` places in the band, over all links and antennas in any order."""
    ripples = []
    for link in signal.links.values():
        amplitudes = np.abs(link.channel(-samples_in(_SPAN_S))).mean(axis=0).reshape(link.shape[0], -1)
        places = np.linspace(0, len(amplitudes) - 1, SHAPE_POINTS)
        for chain in amplitudes.T:
            ripples.append(np.interp(places, np.arange(len(chain)), chain / (chain.mean() + 1e-12) - 1))
    return (np.sum(ripples, axis=0) / np.sqrt(len(ripples))).astype(np.float32)
