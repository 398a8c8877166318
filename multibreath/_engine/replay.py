"""Plays short captures through the engine's first stages, for training the shipped models."""

import math
from collections.abc import Iterable, Iterator, Sequence

from multibreath._engine.stages import history_s
from multibreath._recording import Bundle
from multibreath._signal.link import LinkFault
from multibreath._signal.room import RoomLinks
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.steps import Step, Stepper

_WINDOW_S, _HOP_S = 30, 5


def signals_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[RoomSignal | LinkFault]:
    """The room's signal every five seconds, or why there is none, from captures that are on one clock."""
    return map(RoomLinks(len(devices), window_s=_WINDOW_S, history_s=history_s(_WINDOW_S)).take, _steps_of(devices))


def _steps_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[Step]:
    stepper = Stepper(_WINDOW_S, _HOP_S, len(devices))
    for device, bundles in enumerate(devices):
        for bundle in bundles:
            yield from stepper.feed(device, bundle)
        yield from stepper.advance(device, math.inf)
    yield from stepper.finish()
