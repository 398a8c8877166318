"""How clearly breathing shows right now, for somebody who is placing a sensor."""

import numpy as np

from multibreath._engine.separation import separate
from multibreath._separation.rate_map import map_network
from multibreath._separation.sources import Separators
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SHORTEST_SPAN_S, samples_in
from multibreath._tracking.tracks import Tracks

_FULL_AT_DB = 20.0  # over the noise


def measure_clarity(signal: RoomSignal) -> float:
    """From 0 to 1: the probability that the last 15 s hold breathing, halved if it is no louder than the noise."""
    span = signal.span(max(len(signal.time_s) - samples_in(SHORTEST_SPAN_S), 0))
    found = separate(span, signal.end_s, Tracks(), map_network(), Separators())
    best, space = found.tracks.ranked[0], found.sources.space
    loudness_db = 10 * np.log10(1 + (best.filter @ space.patterns) ** 2 @ space.component_powers)
    return float(best.expected_count * (1 + min(loudness_db / _FULL_AT_DB, 1)) / 2)
