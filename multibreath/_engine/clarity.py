"""How clearly breathing is heard right now, for somebody who is placing a sensor."""

import numpy as np

from multibreath._engine.search import search
from multibreath._separation.rate_map import map_network
from multibreath._separation.sources import Separators
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SHORTEST_SPAN_S, samples_in

_FULL_AT_DB = 20.0  # over the noise


def clarity_of(signal: RoomSignal) -> float:
    """From 0 to 1: the chance that the last 15 s hold breathing, halved if it is no louder than the noise."""
    span = signal.span(max(len(signal.time_s) - samples_in(SHORTEST_SPAN_S), 0))
    found = search(span, signal.end_s, (), map_network(), Separators())
    best, space = found.tracks[0], found.sources.space
    loudness_db = 10 * np.log10(1 + (best.filter @ space.patterns) ** 2 @ space.component_powers)
    return float(best.mass * (1 + min(loudness_db / _FULL_AT_DB, 1)) / 2)
