"""Puts bundles that bring their own times on one time line."""

from collections.abc import Hashable

import numpy as np

from multibreath._capture.bundles import MAX_REMEMBERED_LINKS, cut_at, span_of, times_of
from multibreath._capture.clock import MAX_GAP_S, RESTART_STEP_S
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle, Recording, link_of, selected


class Splicer:
    """Shifts bundles so that time starts at zero and never runs backwards. Each link restarts at each seam."""

    def __init__(self, tally: Tally) -> None:
        self.last_own_s: float | None = None
        self._tally = tally
        self._own_start_s = 0.0
        self._start_s = 0.0
        self._last_s = 0.0
        self._seams = 0
        self._seams_when_heard: dict[Hashable, int] = {}

    def feed(self, bundle: Bundle, away_s: float = 0.0) -> list[Bundle]:
        """`away_s` is the real time since the bundle before, if that is known."""
        if not bundle:
            return []
        first_s, last_s = span_of(bundle)
        leaps_s = []
        if last_s - first_s > MAX_GAP_S:
            time_s = times_of(bundle)
            leaps_s = time_s[1:][np.diff(time_s) > MAX_GAP_S].tolist()
        return [self._spliced(part, away_s) for part in cut_at(bundle, leaps_s)]

    def _spliced(self, bundle: Bundle, away_s: float) -> Bundle:
        (first_s, last_s), seams_before = span_of(bundle), self._seams
        if self.last_own_s is None:
            self._own_start_s = first_s
        elif not 0 <= (step_s := first_s - self.last_own_s) <= MAX_GAP_S:
            self._tally.note_restart(closed_gap_s=max(step_s, 0))
            self._own_start_s, self._start_s = first_s, self._last_s + min(max(away_s, RESTART_STEP_S), MAX_GAP_S)
            self._seams += 1
        self.last_own_s, self._last_s = last_s, last_s - self._own_start_s + self._start_s
        return [self._shifted(piece, seams_before) for piece in bundle]

    def _shifted(self, piece: Recording, seams_before: int) -> Recording:
        link, restarts_s = link_of(piece), piece.restarts_s
        if self._seams_when_heard.pop(link, seams_before) != self._seams:
            restarts_s = (piece.time_s[0], *(at_s for at_s in restarts_s if at_s > piece.time_s[0]))
        self._seams_when_heard[link] = self._seams
        if len(self._seams_when_heard) > MAX_REMEMBERED_LINKS:
            del self._seams_when_heard[next(iter(self._seams_when_heard))]
        if not (self._own_start_s or self._start_s):
            return piece
        # Subtracting first keeps the microseconds of Unix times.
        time_s = piece.time_s - self._own_start_s + self._start_s
        restarts_s = tuple(at_s - self._own_start_s + self._start_s for at_s in restarts_s)
        shift_s = self._start_s - self._own_start_s
        return selected(piece, slice(None), shift_s=shift_s, time_s=time_s, restarts_s=restarts_s)
