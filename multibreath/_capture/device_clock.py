"""Turns one device's clock into time that starts at zero and never runs backwards.

`DeviceClock` repairs raw readings, which wrap and may be garbled. `StoredClock` takes times that were repaired before
they were stored, so it changes them only at a seam. Both give a restart the length that `restart_gap_s` allows.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from multibreath._capture.bundles import MAX_REMEMBERED_LINKS, cut_at, retime, span_of, times_of
from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.tally import Tally
from multibreath._lru import LruCache
from multibreath._recording import Bundle, Recording, link_of

RESTART_STEP_S = 0.01
# After a longer silence the log was stopped and started again, and anything may have moved.
RESTART_AFTER_S = 60.0
# A longer step is a clock being set, not time passing.
MAX_GAP_S = 31 * 24 * 3600.0

# A live source's clock that leaps further than this is checked against the time that the host saw pass.
_MAX_LIVE_STEP_US = 24 * 3600e6
_MAX_JITTER_US = 50e3
_MAX_PLAIN_STEP_US = 1e6
_MAX_WRAP_STEP_US = 300e6
_CONFIRMING_PACKETS = 4


def restart_gap_s(elapsed_s: float) -> float:
    """The time to count across a restart: `elapsed_s` if that is plausible, and else a token step."""
    return elapsed_s if RESTART_STEP_S <= elapsed_s <= MAX_GAP_S else RESTART_STEP_S


class DeviceClock:
    """Unwraps the clock, drops packets whose time is garbled, and starts a new era where the clock restarts.

    A packet that jumps in time is held until a few more show whether the clock stays there. No others are held.
    """

    def __init__(self, tally: Tally, wrap_us: float | None) -> None:
        self._tally = tally
        self._wrap_us = wrap_us
        self._held = EMPTY
        self._last_reading_us: float | None = None
        self._last_step_us = 0.0
        self._time_us = 0.0
        self._latest_us = 0.0
        self._era = 0
        self._last_arrival_s: float | None = None

    def feed(self, batch: Batch, arrival_s: float | None = None, *, final: bool = False) -> Batch:
        """`arrival_s`, if known, tells how long a device was away while its clock restarted."""
        batch = Batch.join([self._held, batch])
        if not len(batch):
            return EMPTY
        readings_us = batch.clock_us
        if self._last_reading_us is None:
            self._last_reading_us = readings_us[0]
        steps_us = self._unwrap_steps(np.concatenate([[self._last_reading_us], readings_us[:-1]]), readings_us)
        jumps = np.flatnonzero(_is_jump(steps_us))
        time_us, era = np.full(len(batch), np.nan), np.zeros(len(batch), np.int64)
        done = 0
        while done < len(batch):
            if _is_jump(steps_us[done]):
                if len(batch) - done <= _CONFIRMING_PACKETS and not final:
                    break
                onward_us = self._unwrap_steps(
                    np.array(self._last_reading_us), readings_us[done : done + _CONFIRMING_PACKETS + 1]
                )
                if garbled := _count_garbled(onward_us):
                    self._tally.skip("packets with a garbled time", garbled)
                    done += garbled
                    steps_us[done] = onward_us[garbled]
                    continue
                steps_us[done] = self._elapsed_in_jump(steps_us[done], arrival_s)
            following = np.searchsorted(jumps, done, side="right")
            stop = jumps[following] if following < len(jumps) else len(batch)
            run_us = self._time_us + np.cumsum(steps_us[done:stop])
            time_us[done:stop] = np.maximum(np.maximum.accumulate(run_us), self._latest_us)
            era[done:stop] = self._era
            self._time_us, self._latest_us = run_us[-1], time_us[stop - 1]
            self._last_reading_us, self._last_step_us = readings_us[stop - 1], steps_us[stop - 1]
            self._last_arrival_s = arrival_s
            done = stop
        self._held = batch[done:].compact() if done < len(batch) else EMPTY
        timed, kept = replace(batch, clock_us=time_us, era=era), ~np.isnan(time_us)
        return timed if kept.all() else timed[kept]

    def _unwrap_steps(self, before_us: np.ndarray, after_us: np.ndarray) -> np.ndarray:
        steps_us = after_us - before_us
        if self._wrap_us is not None:
            steps_us[steps_us < _MAX_WRAP_STEP_US - self._wrap_us] += self._wrap_us
            steps_us[steps_us > self._wrap_us - RESTART_AFTER_S * 1e6] -= self._wrap_us
        return steps_us

    def _elapsed_in_jump(self, step_us: float, arrival_s: float | None) -> float:
        """The time that passed during a jump that later packets confirm."""
        previous_was_early = -min(self._last_step_us, _MAX_PLAIN_STEP_US) <= step_us < 0
        if previous_was_early or 0 < step_us <= RESTART_AFTER_S * 1e6:
            return step_us
        self._era += 1
        if arrival_s is not None and self._last_arrival_s is not None and not 0 < step_us <= _MAX_LIVE_STEP_US:
            step_us = round((arrival_s - self._last_arrival_s) * 1e6)
        self._tally.note_restart(closed_gap_s=float(step_us) / 1e6 if step_us > MAX_GAP_S * 1e6 else 0.0)
        return round(restart_gap_s(step_us / 1e6) * 1e6) + self._latest_us - self._time_us


class FixedRateClock:
    """Stands in for `DeviceClock` when the user gives the packet rate."""

    def __init__(self, packet_rate_hz: float) -> None:
        self._step_us = 1e6 / packet_rate_hz
        self._packets = 0

    def feed(self, batch: Batch, arrival_s: float | None = None, *, final: bool = False) -> Batch:
        first, self._packets = self._packets, self._packets + len(batch)
        return replace(batch, clock_us=np.arange(first, self._packets) * self._step_us)


def _is_jump(steps_us: np.ndarray) -> np.ndarray:
    return (steps_us < -_MAX_JITTER_US) | (steps_us > _MAX_PLAIN_STEP_US)


def _count_garbled(onward_us: np.ndarray) -> int:
    """How many packets pass before the clock is back on its old course, or 0 if it stays away."""
    limit_us = RESTART_AFTER_S * 1e6
    if onward_us[0] > 0:
        limit_us = min(limit_us, onward_us[0] - _MAX_JITTER_US)
    elif onward_us[0] > -_MAX_PLAIN_STEP_US:
        limit_us = _MAX_PLAIN_STEP_US
    return int(np.argmax((onward_us >= 0) & (onward_us < limit_us)))


class StoredClock:
    """Shifts bundles so that time starts at zero and never runs backwards. Each link restarts at each seam."""

    def __init__(self, tally: Tally) -> None:
        self.last_own_s: float | None = None
        self._tally = tally
        self._own_start_s = 0.0
        self._start_s = 0.0
        self._last_s = 0.0
        self._seams = 0
        self._seams_at_last_packet = LruCache[Hashable, int](MAX_REMEMBERED_LINKS)

    def feed(self, bundle: Bundle, away_s: float = 0.0) -> list[Bundle]:
        """`away_s` is the real time since the bundle before, if that is known."""
        if not bundle:
            return []
        first_s, last_s = span_of(bundle)
        leaps_s = []
        if last_s - first_s > MAX_GAP_S:
            time_s = times_of(bundle)
            leaps_s = time_s[1:][np.diff(time_s) > MAX_GAP_S].tolist()
        return [self._splice(part, away_s) for part in cut_at(bundle, leaps_s)]

    def _splice(self, bundle: Bundle, away_s: float) -> Bundle:
        (first_s, last_s), seams_before = span_of(bundle), self._seams
        if self.last_own_s is None:
            self._own_start_s = first_s
        elif not 0 <= (step_s := first_s - self.last_own_s) <= MAX_GAP_S:
            self._tally.note_restart(closed_gap_s=max(step_s, 0))
            self._own_start_s, self._start_s = first_s, self._last_s + restart_gap_s(away_s)
            self._seams += 1
        self.last_own_s, self._last_s = last_s, last_s - self._own_start_s + self._start_s
        return [self._shift(piece, seams_before) for piece in bundle]

    def _shift(self, piece: Recording, seams_before: int) -> Recording:
        link = link_of(piece)
        restarted = self._seams_at_last_packet.get(link, seams_before) != self._seams
        self._seams_at_last_packet[link] = self._seams
        if not (self._own_start_s or self._start_s):
            return piece
        return retime(
            piece,
            lambda own_s: own_s - self._own_start_s + self._start_s,  # subtracting first keeps Unix times' microseconds
            shift_s=self._start_s - self._own_start_s,
            restarted=restarted,
        )
