"""Puts the captures of a room's devices on one clock, and takes turns among them so that none runs ahead."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from multibreath._capture.bundles import span_of
from multibreath._capture.room_clock import align_starts
from multibreath._errors import MultibreathError
from multibreath._readings import Alignment
from multibreath._recording import Bundle, selected


def align_devices(
    devices: Sequence[Iterable[Bundle]], *, on_one_clock: bool = False
) -> tuple[Alignment, Iterator[tuple[int, Bundle | None]]]:
    """How they were aligned, and (device, bundle) in order of time. A bundle of None says that the device has ended."""
    streams = [filter(None, ([piece for piece in bundle if len(piece)] for bundle in one)) for one in devices]
    firsts = [next(stream, None) for stream in streams]
    if len(devices) > 1 and None in firsts:
        raise MultibreathError(f"capture {firsts.index(None) + 1} of the room has no packets")
    if len(devices) == 1:
        return "start", ((0, bundle) for bundle in chain(filter(None, firsts), streams[0]))
    alignment, shifts_s = align_starts([first for first in firsts if first])
    if on_one_clock:
        alignment, shifts_s = "arrival", [0.0] * len(devices)
    shifted = [
        _shift_bundles(device, chain([first or []], stream), shift_s)
        for device, (first, stream, shift_s) in enumerate(zip(firsts, streams, shifts_s, strict=True))
    ]
    return alignment, ((device, bundle) for _, device, bundle in heapq.merge(*shifted, key=lambda turn: turn[:2]))


def _shift_bundles(
    device: int, bundles: Iterable[Bundle], shift_s: float
) -> Iterator[tuple[float, int, Bundle | None]]:
    """Each bundle under the time that the device had reached before it."""
    reached_s = -math.inf
    for bundle in bundles:
        pieces = [selected(piece, slice(None), shift_s=shift_s) for piece in bundle]
        yield reached_s, device, pieces
        reached_s = span_of(pieces)[1]
    yield reached_s, device, None
