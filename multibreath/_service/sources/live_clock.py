"""Keeps a sensor's clock in step with the room's, through silences, reboots and leaps."""

from dataclasses import replace

import numpy as np

from multibreath._recording import Recording

# Every few seconds of a gap cost a reading, so a clock that leaps a day ahead must not be believed.
MAX_UNWITNESSED_GAP_S = 600.0
_PLAIN_STEP_S = 1.0


class LiveClock:
    """Leaves packet times alone unless they contradict time that the room has already counted."""

    def __init__(self) -> None:
        self._shift_s = 0.0
        self._last_s = 0.0
        self._floor_s = 0.0
        self._heard_at: float | None = None

    def place(self, pieces: list[Recording], arrival_s: float) -> list[Recording]:
        """Put pieces that came at `arrival_s`, on the monotonic clock, on the room's clock."""
        away_s = 0.0 if self._heard_at is None else arrival_s - self._heard_at
        allowance_s = away_s + MAX_UNWITNESSED_GAP_S
        placed = []
        for piece in pieces:
            restarts_s = piece.restarts_s
            if piece.time_s[0] + self._shift_s < self._floor_s:
                self._shift_s = self._floor_s + 0.01 - piece.time_s[0]
                restarts_s = (piece.time_s[0], *restarts_s)
            time_s = piece.time_s + self._shift_s
            if time_s[-1] - self._last_s > _PLAIN_STEP_S:
                gaps_s = np.cumsum(np.maximum(np.diff(time_s, prepend=self._last_s) - _PLAIN_STEP_S, 0))
                cut_s = np.maximum(gaps_s - allowance_s, 0)
                time_s = np.maximum.accumulate(time_s - cut_s)
                allowance_s = max(allowance_s - gaps_s[-1], 0)
                self._shift_s -= cut_s[-1]
            if self._shift_s:
                piece = replace(piece, time_s=time_s, restarts_s=tuple(np.interp(restarts_s, piece.time_s, time_s)))
            self._floor_s = self._last_s = float(piece.time_s[-1])
            self._heard_at = arrival_s
            placed.append(piece)
        return placed

    def now_s(self, monotonic_s: float) -> float:
        return self._last_s + (0.0 if self._heard_at is None else monotonic_s - self._heard_at)

    def quiet_until_s(self, monotonic_s: float, patience_s: float) -> float | None:
        """The time up to which a silent sensor is taken to have sent nothing; None while packets may be on the way."""
        until_s = self.now_s(monotonic_s) - patience_s
        if until_s <= self._last_s:
            return None
        self._floor_s = until_s
        return until_s
