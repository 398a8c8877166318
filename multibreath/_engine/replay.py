"""Plays short captures through the engine's first stages, for those who teach the gate."""

import math
from collections.abc import Iterable, Iterator, Sequence

from multibreath._engine.gate_view import GateView, gate_view
from multibreath._engine.search import search_room
from multibreath._engine.stages import history_s
from multibreath._presence.features import DEFAULT_AGES_S
from multibreath._recording import Bundle
from multibreath._separation.rate_map import map_network
from multibreath._separation.sources import Separators
from multibreath._signal.link import LinkFault
from multibreath._signal.room import RoomLinks
from multibreath._signal.room_signal import Columns, RoomSignal
from multibreath._signal.steps import Step, Stepper
from multibreath._tracking.tracks import Track, moved_to
from multibreath._tracking.weights import shipped_weights

_WINDOW_S, _HOP_S = 30, 5


def signals_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[RoomSignal | LinkFault]:
    """The room's signal every five seconds, or why there is none, from captures that are on one clock."""
    return map(RoomLinks(len(devices), window_s=_WINDOW_S, history_s=history_s(_WINDOW_S)).take, _steps_of(devices))


def gate_rows_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[tuple[RoomSignal, GateView]]:
    """The gate's features after a search on each of those signals, in a room that has no baseline yet."""
    tracks: tuple[Track, ...] = ()
    columns = Columns()
    for signal in signals_of(devices):
        if isinstance(signal, RoomSignal):
            found = search_room(signal, moved_to(tracks, columns, signal.columns), map_network(), Separators())
            tracks, columns = found.tracks, signal.columns
            yield signal, gate_view(signal, found, shipped_weights().count, DEFAULT_AGES_S)


def _steps_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[Step]:
    stepper = Stepper(_WINDOW_S, _HOP_S, len(devices))
    for device, bundles in enumerate(devices):
        for bundle in bundles:
            yield from stepper.feed(device, bundle)
        yield from stepper.advance(device, math.inf)
    yield from stepper.finish()
