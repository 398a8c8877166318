"""The room's channels over the last minutes, to be listened to again through filters that were found later."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multibreath._engine.moments import Working
from multibreath._signal.room_signal import Columns, remap_channels
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in

_REWRITTEN = samples_in(5)  # the newest samples are judged better once more have followed


class Filter(NamedTuple):
    weights: np.ndarray
    columns: Columns


class Played(NamedTuple):
    """For each sample: the slope through a filter, how quiet the room was from 0 to 1, and whether packets came."""

    slopes: np.ndarray
    calm: np.ndarray
    heard: np.ndarray


@dataclass(frozen=True, eq=False)
class _Reel:
    """Samples from number `first` on, with one set of channels. A row holds their slopes, then `calm` and `heard`."""

    first: int
    rows: np.ndarray
    columns: Columns
    sizes: tuple[int, ...]  # how many complex values each link has

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)


@dataclass(frozen=True)
class Tape:
    """Sample n lies at (n + 0.5) / `SAMPLE_RATE_HZ` seconds."""

    reels: tuple[_Reel, ...] = ()

    def extended(self, working: Working, keep_from_s: float) -> "Tape":
        recent, stop, kept = working.recent, round(working.signal.end_s * SAMPLE_RATE_HZ), samples_in(keep_from_s)
        first = max(stop - len(recent.values), self.reels[-1].stop - _REWRITTEN if self.reels else 0)
        rows = np.column_stack([np.diff(recent.values, axis=0, prepend=0), recent.weights, recent.heard])
        sizes = tuple(math.prod(link.shape) for link in working.signal.links.values())
        new = _Reel(first, rows[len(rows) - (stop - first) :].astype(np.float32), working.signal.columns, sizes)
        reels = [_cut(reel, kept, first) for reel in self.reels if reel.stop > kept and reel.first < first]
        if reels and reels[-1].stop == first and reels[-1].columns == new.columns:
            last = reels.pop()
            new = replace(last, rows=np.concatenate([last.rows, new.rows]))
        return Tape((*reels, new))

    def play(self, through: Filter, first: int, stop: int) -> Played:
        """Samples that are not on the tape, or only on links that the filter does not know, are not heard."""
        played = np.zeros((3, stop - first), np.float32)
        for reel in (_cut(reel, first, stop) for reel in self.reels if reel.stop > first and reel.first < stop):
            if (weights := remap_channels(through.weights, through.columns, reel.columns)).any():
                played[:, reel.first - first : reel.stop - first] = reel.rows[:, :-2] @ weights, *reel.rows[:, -2:].T
        return Played(played[0], played[1], played[2] > 0)

    def complex_slopes(self, first: int, stop: int) -> np.ndarray | None:
        """Of every link's channel, shaped (sample, value). None unless the same links heard all those samples."""
        for reel in self.reels:
            if reel.first <= first and stop <= reel.stop:
                links = zip(
                    (_cut(reel, first, stop).rows[:, at] for at in reel.columns.values()), reel.sizes, strict=True
                )
                return np.hstack([rows[:, :size] + 1j * rows[:, size : 2 * size] for rows, size in links])
        return None


def _cut(reel: _Reel, first: int, stop: int) -> _Reel:
    first = max(first, reel.first)
    return replace(reel, first=first, rows=reel.rows[first - reel.first : max(stop, first) - reel.first])
