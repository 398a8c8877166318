"""Puts the devices of a room on one clock.

Captures are aligned once, by `align_starts`. Live devices are aligned by when their packets arrive: `PortClock` merges
those that share a port into one source, and `LiveClock` keeps each source in step with the room's others.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from multibreath._capture.bundles import as_bundle, between, retime, span_of, times_of
from multibreath._capture.device_clock import RESTART_STEP_S, restart_gap_s
from multibreath._errors import MultibreathWarning
from multibreath._lru import LruCache
from multibreath._readings import Alignment
from multibreath._recording import Bundle, Recording, epoch_of, link_of

# Captures that start further apart have wall clocks that were not set alike.
_MAX_START_SPREAD_S = 24 * 3600.0

MAX_DEVICES = 16
_SILENCE_S = 3.0
# Crystals drift apart by seconds a day, so a following clock is steered to the leading one over about this long.
_STEERING_S = 60.0
_MAX_ERROR_S = 10.0
_MAX_RESTARTED_LINKS = 256

# Every few seconds of a gap cost a reading, so a clock that leaps a day ahead must not be believed.
MAX_UNWITNESSED_GAP_S = 600.0
_PLAIN_STEP_S = 1.0
_DRIFT_CHECK_S = 30.0
_MAX_SLEW = 0.01  # seconds a second, which biases a breathing rate by 1% while it lasts


def align_starts(firsts: Sequence[Bundle]) -> tuple[Alignment, list[float]]:
    """From the first bundle of each capture, how they are aligned and what to add to each one's times."""
    starts_s = [span_of(bundle)[0] for bundle in firsts]
    epochs_s = [epoch_s for bundle in firsts if (epoch_s := epoch_of(bundle[0])) is not None]
    if len(epochs_s) == len(firsts) > 1:
        unix_s = [epoch_s + start_s for epoch_s, start_s in zip(epochs_s, starts_s, strict=True)]
        if max(unix_s) - min(unix_s) <= _MAX_START_SPREAD_S:
            return "wall_clock", [epoch_s - min(unix_s) for epoch_s in epochs_s]
        message = "by their wall clocks the captures start over a day apart, so they are aligned by their starts"
        warnings.warn(message, MultibreathWarning, stacklevel=4)
    return "start", [-start_s for start_s in starts_s]


class Arrival(NamedTuple):
    """Bundles on the clock of `origin`, whose last packet arrived at `arrival_s`."""

    origin: Hashable
    address: str
    bundles: list[Bundle]
    arrival_s: float


@dataclass
class _PortDevice:
    offset_s: float
    arrival_s: float
    prefix: str
    restart: bool
    restarted_links: set[Hashable] = field(default_factory=set)

    def move(self, piece: Recording, floor_s: float) -> Recording:
        """Put one of this device's pieces on the port's clock, which has reached `floor_s`."""
        if not (self.offset_s or self.prefix or self.restart) and piece.time_s[0] >= floor_s:
            return piece
        restarted = self.restart and link_of(piece) not in self.restarted_links
        if restarted:
            self.restarted_links.add(link_of(piece))
            self.restart = len(self.restarted_links) < _MAX_RESTARTED_LINKS
        # A packet that another device's has overtaken takes that one's time, since time never runs backwards.
        moved = retime(
            piece, lambda own_s: np.maximum(own_s + self.offset_s, floor_s), shift_s=self.offset_s, restarted=restarted
        )
        return replace(moved, sender=f"{self.prefix}{piece.sender or ''}".rstrip("/")) if self.prefix else moved


class PortClock:
    """The first device leads, and its times pass unchanged. The others follow it until it falls silent.

    Two receivers may receive the same sender, so the senders of a device that joins another get its address in front.
    """

    def __init__(self) -> None:
        self._devices = LruCache[Hashable, _PortDevice](MAX_DEVICES)
        self._leader: Hashable = None
        self._line_minus_arrival_s = 0.0
        self.end_s: float | None = None

    def feed(self, arrivals: Sequence[Arrival]) -> list[Bundle]:
        """Take what has come from each device since the last call."""
        floor_s = self.end_s or 0.0
        bundles = [bundle for arrival in arrivals for bundle in self._align(arrival, floor_s)]
        return bundles if len(arrivals) <= 1 else [as_bundle(piece for bundle in bundles for piece in bundle)]

    def _align(self, arrival: Arrival, floor_s: float) -> list[Bundle]:
        origin, _, bundles, arrival_s = arrival
        own_end_s = span_of(bundles[-1])[1]
        wanted_offset_s = arrival_s + self._line_minus_arrival_s - own_end_s
        device = self._devices.pop(origin, None) or self._join(arrival, wanted_offset_s)
        leader = self._devices.get(self._leader)
        if leader is None or arrival_s - leader.arrival_s >= _SILENCE_S:
            self._leader = origin
        error_s = wanted_offset_s - device.offset_s
        behind_s = (self.end_s or 0.0) - own_end_s - device.offset_s
        if abs(error_s) > _MAX_ERROR_S and (origin != self._leader or behind_s > _MAX_ERROR_S):
            device.offset_s, device.restart, device.restarted_links = wanted_offset_s, True, set()
        elif origin != self._leader:
            device.offset_s += error_s * min(1.0, (arrival_s - device.arrival_s) / _STEERING_S)
        if origin == self._leader:
            self._line_minus_arrival_s = own_end_s + device.offset_s - arrival_s
        device.arrival_s = arrival_s
        self._devices[origin] = device
        moved: list[Bundle] = [[device.move(piece, floor_s) for piece in bundle] for bundle in bundles]
        self.end_s = max(self.end_s or 0.0, span_of(moved[-1])[1])
        return moved

    def _join(self, arrival: Arrival, offset_s: float) -> _PortDevice:
        _, address, bundles, arrival_s = arrival
        start_s, end_s = span_of(bundles[0])[0], span_of(bundles[-1])[1]
        if self.end_s is None:
            return _PortDevice(-start_s, arrival_s, "", restart=False)
        first_arrival_s = arrival_s - (end_s - start_s)
        if any(first_arrival_s - device.arrival_s < _SILENCE_S for device in self._devices.values()):
            return _PortDevice(offset_s, arrival_s, f"{address or 'other'}/", restart=False)
        # Alone, this is most likely the same device under a new address.
        self._devices.clear()
        pause_s = restart_gap_s(start_s + offset_s - self.end_s)
        return _PortDevice(self.end_s + pause_s - start_s, arrival_s, "", restart=True)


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
        self._last_arrival_s: float | None = None
        self._least_lag_s, self._lag_since = math.inf, -math.inf
        self._owed_s = 0.0

    def place(self, bundles: list[Bundle], arrival_s: float) -> list[Bundle]:
        """Put bundles that came at `arrival_s`, on the monotonic clock, on the room's clock."""
        if not bundles:
            return []
        others_s, batch_end_s = self._others_now_s(arrival_s), span_of(bundles[-1])[1]
        away_s = 0.0 if self._last_arrival_s is None else arrival_s - self._last_arrival_s
        if others_s is not None and self._last_arrival_s is None:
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
                self._shift_s = self._floor_s + RESTART_STEP_S - start_s
                if others_s is not None and batch_end_s >= end_s:
                    self._shift_s = max(self._shift_s, others_s - batch_end_s)
            own_s, room_s, allowance_s = self._remove_leaps(bundle, allowance_s, others_s)
            if restarted or not np.array_equal(own_s, room_s):
                to_room: Callable[..., Any] = partial(np.interp, xp=own_s, fp=room_s)
                placed.append([retime(piece, to_room, shift_s=self._shift_s, restarted=restarted) for piece in bundle])
            else:
                placed.append(bundle)
            self._floor_s = self._last_s = float(room_s[-1])
        self._last_arrival_s = arrival_s
        if others_s is not None:
            self._measure_drift(others_s - self._last_s, arrival_s)
        return placed

    def now_s(self, monotonic_s: float) -> float:
        if self._last_arrival_s is None:
            return self._others_now_s(monotonic_s) or 0.0
        return self._last_s + monotonic_s - self._last_arrival_s

    def quiet_until_s(self, monotonic_s: float, patience_s: float) -> float | None:
        """The time up to which a silent sensor is taken to have sent nothing; None while packets may be on the way."""
        now_s = self.now_s(monotonic_s)
        if now_s - patience_s <= self._last_s:
            return None
        self._floor_s = max(self._floor_s, max(now_s, self._others_now_s(monotonic_s) or 0.0) - patience_s)
        return self._floor_s

    def _others_now_s(self, monotonic_s: float) -> float | None:
        started = (clock for clock in self._room if clock is not self and clock._last_arrival_s is not None)
        return max((clock.now_s(monotonic_s) for clock in started), default=None)

    def _remove_leaps(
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

    def _measure_drift(self, lag_s: float, arrival_s: float) -> None:
        # Delays on the way only add to the lag, so its least value is the clock's own share.
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if arrival_s - self._lag_since >= _DRIFT_CHECK_S:
            if math.isfinite(self._lag_since):
                self._owed_s = max(min(self._least_lag_s, lag_s), 0.0)
            self._least_lag_s, self._lag_since = math.inf, arrival_s
