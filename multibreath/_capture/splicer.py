"""Puts pieces that bring their own times on one time line."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np

from multibreath._capture.clock import MAX_GAP_S, RESTART_STEP_S
from multibreath._recording import Bundle, Recording, concatenate, epoch_of, link_of, selected


class Splicer:
    """Shifts pieces so that time starts at zero and never runs backwards, marking a restart at each seam."""

    def __init__(self) -> None:
        self.origin: Hashable = None
        self.last_own_s: float | None = None
        self._own_start_s = 0.0
        self._start_s = 0.0
        self._last_s = 0.0

    def feed(self, piece: Recording, origin: Hashable = None, away_s: float = 0.0) -> list[Recording]:
        """`origin` names the clock that the piece's times come from; `away_s` is the real time since the last one."""
        leaps = []
        if piece.duration_s > MAX_GAP_S:
            leaps = (np.flatnonzero(np.diff(piece.time_s) > MAX_GAP_S) + 1).tolist()
        parts = [piece[first:stop] for first, stop in pairwise([0, *leaps, len(piece)])] if leaps else [piece]
        return [self._shift(part, origin, away_s) for part in parts if len(part)]

    def _shift(self, piece: Recording, origin: Hashable, away_s: float) -> Recording:
        first_s, restarts_s = float(piece.time_s[0]), piece.restarts_s
        if self.last_own_s is None:
            self._own_start_s = first_s
        elif origin != self.origin or not 0 <= first_s - self.last_own_s <= MAX_GAP_S:
            self._own_start_s, self._start_s = first_s, self._last_s + min(max(away_s, RESTART_STEP_S), MAX_GAP_S)
            restarts_s = (first_s, *(time_s for time_s in restarts_s if time_s > first_s))
        self.origin, self.last_own_s = origin, float(piece.time_s[-1])
        if self._own_start_s or self._start_s:
            restarts_s = tuple(time_s - self._own_start_s + self._start_s for time_s in restarts_s)
            time_s = piece.time_s - self._own_start_s + self._start_s
            shift_s = self._start_s - self._own_start_s
            piece = selected(piece, slice(None), shift_s=shift_s, time_s=time_s, restarts_s=restarts_s)
        self._last_s = float(piece.time_s[-1])
        return piece


def merged(pieces: Iterable[Recording]) -> Iterator[Recording]:
    """Join neighbours of one link, since each piece has a fixed cost downstream."""
    return (concatenate(list(run)) for _, run in groupby(pieces, lambda piece: (link_of(piece), epoch_of(piece))))


def merged_bundles(bundles: Iterable[Bundle]) -> list[Bundle]:
    """Join consecutive bundles into as few as their wall clocks allow."""
    joined: list[dict[Hashable, list[Recording]]] = []
    for bundle in bundles:
        keys = [link_of(piece) for piece in bundle]
        if not joined or any(
            key in joined[-1] and not _same_epoch(joined[-1][key][0], piece)
            for key, piece in zip(keys, bundle, strict=True)
        ):
            joined.append({})
        for key, piece in zip(keys, bundle, strict=True):
            joined[-1].setdefault(key, []).append(piece)
    return [[concatenate(pieces) for pieces in links.values()] for links in joined]


def _same_epoch(first: Recording, second: Recording) -> bool:
    return abs((epoch_of(first) or 0.0) - (epoch_of(second) or 0.0)) < 1.0
