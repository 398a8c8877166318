"""Puts the captures of a room's devices on one clock, and takes turns among them so that none runs ahead."""

import heapq
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._readings import Alignment
from multibreath._recording import Bundle, epoch_of, selected

_FURTHEST_STARTS_S = 24 * 3600.0


def aligned(
    devices: Sequence[Iterable[Bundle]], *, on_one_clock: bool = False
) -> tuple[Alignment, Iterator[tuple[int, Bundle | None]]]:
    """How they were aligned, and (device, bundle) in order of time. A bundle of None says that the device has ended."""
    streams = [filter(None, ([piece for piece in bundle if len(piece)] for bundle in one)) for one in devices]
    firsts = [next(stream, None) for stream in streams]
    if len(devices) > 1 and None in firsts:
        raise MultibreathError(f"capture {firsts.index(None) + 1} of the room has no packets")
    if len(devices) == 1:
        return "start", ((0, bundle) for bundle in chain(filter(None, firsts), streams[0]))
    alignment, shifts_s = _shifts_s([first for first in firsts if first])
    if on_one_clock:
        alignment, shifts_s = "arrival", [0.0] * len(devices)
    shifted = [
        _shifted(device, chain([first or []], stream), shift_s)
        for device, (first, stream, shift_s) in enumerate(zip(firsts, streams, shifts_s, strict=True))
    ]
    return alignment, ((device, bundle) for _, device, bundle in heapq.merge(*shifted, key=lambda turn: turn[:2]))


def _shifts_s(firsts: list[Bundle]) -> tuple[Alignment, list[float]]:
    starts_s = [min(float(piece.time_s[0]) for piece in bundle) for bundle in firsts]
    epochs_s = [epoch_s for bundle in firsts if (epoch_s := epoch_of(bundle[0])) is not None]
    if len(epochs_s) == len(firsts):
        unix_s = [epoch_s + start_s for epoch_s, start_s in zip(epochs_s, starts_s, strict=True)]
        if max(unix_s) - min(unix_s) <= _FURTHEST_STARTS_S:
            return "wall_clock", [epoch_s - min(unix_s) for epoch_s in epochs_s]
        message = "by their wall clocks the captures start over a day apart, so they are aligned by their starts"
        warnings.warn(message, MultibreathWarning, stacklevel=4)
    return "start", [-start_s for start_s in starts_s]


def _shifted(device: int, bundles: Iterable[Bundle], shift_s: float) -> Iterator[tuple[float, int, Bundle | None]]:
    """Each bundle under the time that the device had reached before it."""
    reached_s = -math.inf
    for bundle in bundles:
        pieces = [selected(piece, slice(None), shift_s=shift_s) for piece in bundle]
        yield reached_s, device, pieces
        reached_s = max(float(piece.time_s[-1]) for piece in pieces)
    yield reached_s, device, None
