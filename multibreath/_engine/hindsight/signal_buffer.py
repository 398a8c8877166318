"""The room's channels over the last minutes, kept for spatial filters that are found later."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multibreath._engine.moments import Working
from multibreath._signal.room_signal import Columns, remap_channels
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in

_REWRITTEN = samples_in(5)  # the newest samples are weighted better once more have followed


class SpatialFilter(NamedTuple):
    weights: np.ndarray
    columns: Columns


class Filtered(NamedTuple):
    """For each sample: the slope through a filter, how quiet the room was from 0 to 1, and whether packets came."""

    slopes: np.ndarray
    calm: np.ndarray
    received: np.ndarray


@dataclass(frozen=True, eq=False)
class _Segment:
    """Samples from number `first` on, with one set of channels. A row holds slopes, then `calm` and `received`."""

    first: int
    rows: np.ndarray
    columns: Columns
    sizes: tuple[int, ...]  # how many complex values each link has

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)


@dataclass(frozen=True)
class SignalBuffer:
    """Sample n lies at (n + 0.5) / `SAMPLE_RATE_HZ` seconds."""

    segments: tuple[_Segment, ...] = ()

    def extend(self, working: Working, keep_from_s: float) -> "SignalBuffer":
        recent = working.result.recent
        assert recent is not None
        stop, kept = round(working.signal.end_s * SAMPLE_RATE_HZ), samples_in(keep_from_s)
        first = max(stop - len(recent.values), self.segments[-1].stop - _REWRITTEN if self.segments else 0)
        rows = np.column_stack([np.diff(recent.values, axis=0, prepend=0), recent.weights, recent.received])
        sizes = tuple(math.prod(link.shape) for link in working.signal.links.values())
        new = _Segment(first, rows[len(rows) - (stop - first) :].astype(np.float32), working.signal.columns, sizes)
        segments = [
            _cut(segment, kept, first) for segment in self.segments if segment.stop > kept and segment.first < first
        ]
        if segments and segments[-1].stop == first and segments[-1].columns == new.columns:
            last = segments.pop()
            new = replace(last, rows=np.concatenate([last.rows, new.rows]))
        return SignalBuffer((*segments, new))

    def apply(self, spatial_filter: SpatialFilter, first: int, stop: int) -> Filtered:
        """Samples that are not in the buffer, or only on links that the filter does not know, count as not received."""
        filtered = np.zeros((3, stop - first), np.float32)
        for segment in (
            _cut(segment, first, stop) for segment in self.segments if segment.stop > first and segment.first < stop
        ):
            if (weights := remap_channels(spatial_filter.weights, spatial_filter.columns, segment.columns)).any():
                filtered[:, segment.first - first : segment.stop - first] = (
                    segment.rows[:, :-2] @ weights,
                    *segment.rows[:, -2:].T,
                )
        return Filtered(filtered[0], filtered[1], filtered[2] > 0)

    def complex_slopes(self, first: int, stop: int) -> np.ndarray | None:
        """Of every link's channel, shaped (sample, value). None unless the same links received all those samples."""
        for segment in self.segments:
            if segment.first <= first and stop <= segment.stop:
                links = zip(
                    (_cut(segment, first, stop).rows[:, at] for at in segment.columns.values()),
                    segment.sizes,
                    strict=True,
                )
                return np.hstack([rows[:, :size] + 1j * rows[:, size : 2 * size] for rows, size in links])
        return None


def _cut(segment: _Segment, first: int, stop: int) -> _Segment:
    first = max(first, segment.first)
    return replace(segment, first=first, rows=segment.rows[first - segment.first : max(stop, first) - segment.first])
