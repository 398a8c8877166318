"""Keeps a sensor's clock in step with the room's, through silences, reboots, leaps and drift."""

import math

import numpy as np

from multibreath._capture.bundles import between, span_of, times_of
from multibreath._recording import Bundle, Recording, selected

# Every few seconds of a gap cost a reading, so a clock that leaps a day ahead must not be believed.
MAX_UNWITNESSED_GAP_S = 600.0
_PLAIN_STEP_S = 1.0
_RESTART_STEP_S = 0.01
_DRIFT_CHECK_S = 30.0
_MAX_SLEW = 0.01  # seconds a second, which bends a breathing rate by 1% while it lasts


class LiveClock:
    """Leaves packet times alone unless they contradict time that the room has already counted.

    A device that joins others starts at the time that they show when its packets arrive. Crystals drift apart by
    seconds a day, so one that then falls behind them is slewed forward.

    Args:
        room: The clocks of the room's devices. This one adds itself.
    """

    def __init__(self, room: list["LiveClock"] | None = None) -> None:
        self._room = [] if room is None else room
        self._room.append(self)
        self._shift_s = 0.0
        self._last_s = 0.0
        self._floor_s = 0.0
        self._heard_at: float | None = None
        self._least_lag_s, self._lag_since = math.inf, -math.inf
        self._owed_s = 0.0

    def place(self, bundles: list[Bundle], arrival_s: float) -> list[Bundle]:
        """Put bundles that came at `arrival_s`, on the monotonic clock, on the room's clock."""
        if not bundles:
            return []
        others_s, batch_end_s = self._others_now_s(arrival_s), span_of(bundles[-1])[1]
        away_s = 0.0 if self._heard_at is None else arrival_s - self._heard_at
        if others_s is not None and self._heard_at is None:
            self._shift_s = others_s - batch_end_s
            bundles = [
                kept for one in bundles if (kept := between(one, self._floor_s - self._shift_s + 1e-6, math.inf))
            ]
            self._last_s = span_of(bundles[0])[0] + self._shift_s if bundles else others_s
        slew_s = min(self._owed_s, _MAX_SLEW * away_s)
        self._shift_s, self._owed_s = self._shift_s + slew_s, self._owed_s - slew_s
        allowance_s = away_s + MAX_UNWITNESSED_GAP_S
        placed: list[Bundle] = []
        for bundle in bundles:
            start_s, end_s = span_of(bundle)
            restarted = start_s + self._shift_s < self._floor_s
            if restarted:
                self._shift_s = self._floor_s + _RESTART_STEP_S - start_s
                if others_s is not None and batch_end_s >= end_s:
                    self._shift_s = max(self._shift_s, others_s - batch_end_s)
            own_s, room_s, allowance_s = self._without_leaps(bundle, allowance_s, others_s)
            placed.append([_moved(piece, own_s, room_s, self._shift_s, restarted) for piece in bundle])
            self._floor_s = self._last_s = float(room_s[-1])
        self._heard_at = arrival_s
        if others_s is not None:
            self._watch_drift(others_s - self._last_s, arrival_s)
        return placed

    def now_s(self, monotonic_s: float) -> float:
        if self._heard_at is None:
            return self._others_now_s(monotonic_s) or 0.0
        return self._last_s + monotonic_s - self._heard_at

    def quiet_until_s(self, monotonic_s: float, patience_s: float) -> float | None:
        """The time up to which a silent sensor is taken to have sent nothing; None while packets may be on the way."""
        now_s = self.now_s(monotonic_s)
        if now_s - patience_s <= self._last_s:
            return None
        self._floor_s = max(self._floor_s, max(now_s, self._others_now_s(monotonic_s) or 0.0) - patience_s)
        return self._floor_s

    def _others_now_s(self, monotonic_s: float) -> float | None:
        heard = (clock for clock in self._room if clock is not self and clock._heard_at is not None)
        return max((clock.now_s(monotonic_s) for clock in heard), default=None)

    def _without_leaps(
        self, bundle: Bundle, allowance_s: float, others_s: float | None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The bundle's times, the room's time at each, and what is left of the allowance for gaps."""
        own_s = times_of(bundle)
        room_s = own_s + self._shift_s
        if room_s[-1] - self._last_s <= _PLAIN_STEP_S:
            return own_s, room_s, allowance_s
        gaps_s = np.cumsum(np.maximum(np.diff(room_s, prepend=self._last_s) - _PLAIN_STEP_S, 0))
        # No gap may carry a device past the others, which would put one breath at two different times.
        ahead_s = 0.0 if others_s is None else room_s[-1] - others_s
        cut_s = np.maximum(gaps_s - np.clip(gaps_s[-1] - ahead_s, 0, allowance_s), 0)
        self._shift_s -= float(cut_s[-1])
        room_s = np.maximum.accumulate(np.maximum(room_s - cut_s, self._floor_s))
        return own_s, room_s, max(allowance_s - float(gaps_s[-1]), 0.0)

    def _watch_drift(self, lag_s: float, arrival_s: float) -> None:
        # Delays on the way only add to the lag, so its least value is the clock's own share.
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if arrival_s - self._lag_since >= _DRIFT_CHECK_S:
            if math.isfinite(self._lag_since):
                self._owed_s = max(min(self._least_lag_s, lag_s), 0.0)
            self._least_lag_s, self._lag_since = math.inf, arrival_s


def _moved(piece: Recording, own_s: np.ndarray, room_s: np.ndarray, shift_s: float, restarted: bool) -> Recording:
    if not restarted and np.array_equal(own_s, room_s):
        return piece
    restarts_s = (float(piece.time_s[0]), *piece.restarts_s) if restarted else piece.restarts_s
    changes = {"time_s": room_s[own_s.searchsorted(piece.time_s)], "restarts_s": np.interp(restarts_s, own_s, room_s)}
    return selected(piece, slice(None), shift_s=shift_s, **changes)
