"""Puts pieces that bring their own times on one time line."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from multibreath._capture.clock import MAX_GAP_S, RESTART_STEP_S
from multibreath._recording import Recording, concatenate, link_of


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
            piece = replace(piece, time_s=piece.time_s - self._own_start_s + self._start_s, restarts_s=restarts_s)
        self._last_s = float(piece.time_s[-1])
        return piece


def merged(pieces: Iterable[Recording]) -> Iterator[Recording]:
    """Join neighbours of one link, since each piece has a fixed cost downstream."""
    return (concatenate(list(run)) for _, run in groupby(pieces, link_of))
