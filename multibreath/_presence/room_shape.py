"""How a room bends the channel across the band. It holds for as long as devices and furniture stay."""

import numpy as np

from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in

SHAPE_POINTS = 12
# Shapes that differ by the first figure are the same room, and by the second another. Moved furniture or a still
# person makes 0.02 to 0.2, and a moved device 0.3 or more.
_SAME_ROOM_DISTANCES = (0.12, 0.25)
_SPAN_S = 10.0


def room_shape(signal: RoomSignal) -> np.ndarray:
    """The ripple of the amplitude at `SHAPE_POINTS` places in the band, over all links and antennas in any order."""
    return _combine([ripple for link in signal.links.values() for ripple in _ripples(link)])


def link_shape(link: LinkSignal) -> np.ndarray:
    return _combine(_ripples(link))


def shape_similarity(shapes: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """For each of `shapes`, 1 if it is of the same room as `shape`, falling to 0 for another."""
    distances = np.sqrt(np.mean((shapes - shape) ** 2, axis=-1))
    return np.asarray(np.interp(distances, _SAME_ROOM_DISTANCES, (1, 0)))


def _ripples(link: LinkSignal) -> list[np.ndarray]:
    amplitudes = np.abs(link.channel(-samples_in(_SPAN_S))).mean(axis=0).reshape(link.shape[0], -1)
    places = np.linspace(0, len(amplitudes) - 1, SHAPE_POINTS)
    return [np.interp(places, np.arange(len(chain)), chain / (chain.mean() + 1e-12) - 1) for chain in amplitudes.T]


def _combine(ripples: list[np.ndarray]) -> np.ndarray:
    return (np.sum(ripples, axis=0) / np.sqrt(len(ripples))).astype(np.float32)
