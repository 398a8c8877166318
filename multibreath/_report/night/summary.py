"""The figures of a night, gathered in one pass over its readings."""

import heapq
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from multibreath._readings import Pause, Reading, State

STATES: tuple[State, ...] = get_args(State)
MAX_PAUSES_DRAWN = 24
SPREAD_PERCENTILES = (10, 50, 90)


class TimedPause(NamedTuple):
    """A pause, when it began on the night's clock, and whose it was by the night's numbering."""

    time: float
    person: int
    pause: Pause


@dataclass(frozen=True)
class Track:
    """One person's rates: when each reading ended, how many seconds it stands for, and what it said."""

    time: np.ndarray
    span_s: np.ndarray
    rate_bpm: np.ndarray
    confidence: np.ndarray


class Night:
    """Readings, each with the time at which it ended, reduced to a few numbers apiece.

    A reading stands for the time since the one before it, and at most for its own window. The rest is unrecorded.

    Attributes:
        readings: How many there were.
        start: Where the first reading's span begins, on the clock of the times given.
        end: Where the last one's ends.
        state_s: Seconds in each state.
        tracks: Each person's rates. With `renumber`, ids go on from the highest after a restart of the service.
        most_people: The most rates in one reading.
        movements: Unbroken runs of `moving` readings.
        pauses: Start, person and seconds of every pause.
        longest_pauses: The longest few with their waveforms, in time order.
    """

    def __init__(
        self, timed_readings: Iterable[tuple[float, Reading]], *, since: float = -math.inf, renumber: bool = True
    ) -> None:
        self.most_people = 0
        self._reasons: dict[str, tuple[float, str]] = {}
        self.pauses: list[tuple[float, int, float]] = []
        self._longest: list[tuple[float, int, TimedPause]] = []
        spans, rates = array("d"), array("d")
        previous_time, previous_end_s, id_offset, highest_id = since, math.inf, 0, 0
        for time, reading in timed_readings:
            if renumber and reading.end_s <= previous_end_s:  # a new run, whose ids start again
                id_offset = highest_id
            previous_end_s = reading.end_s
            span_s = max(0.0, min(time - previous_time, reading.end_s - reading.start_s))
            previous_time = time
            spans.extend((time, span_s, STATES.index(reading.state)))
            for person in reading.people:
                highest_id = max(highest_id, person.id + id_offset)
                rates.extend((person.id + id_offset, time, span_s, person.rate_bpm, person.confidence))
            for pause in reading.pauses:
                self._add_pause(TimedPause(time - reading.end_s + pause.start_s, pause.person_id + id_offset, pause))
            if reading.state == "unknown":
                self._add_reason(reading.reason or "no reason given", span_s)
            self.most_people = max(self.most_people, len(reading.people))

        self._time, self._span_s, self._state = np.array(spans).reshape(-1, 3).T
        self.readings = len(self._time)
        self.start = float(self._time[0] - self._span_s[0]) if self.readings else 0.0
        self.end = float(self._time[-1]) if self.readings else 0.0
        self.state_s = {state: float(self._span_s[self._state == index].sum()) for index, state in enumerate(STATES)}
        moving = (self._state == STATES.index("moving")).astype(int)
        self.movements = int(np.count_nonzero(np.diff(moving, prepend=0) == 1))
        table = np.array(rates).reshape(-1, 5)
        self.tracks = {int(one): Track(*table[table[:, 0] == one, 1:].T) for one in np.unique(table[:, 0])}
        self.longest_pauses = sorted((timed for *_, timed in self._longest), key=lambda timed: timed.time)

    @property
    def duration_s(self) -> float:
        return self.end - self.start

    @property
    def occupied_s(self) -> float:
        return self.state_s["breathing"] + self.state_s["still"] + self.state_s["moving"]

    @property
    def unrecorded_s(self) -> float:
        return max(0.0, self.duration_s - sum(self.state_s.values()))

    def longest_followed(self, count: int) -> list[int]:
        """The people with a rate for the longest time, longest first."""
        return sorted(self.tracks, key=lambda person: -self.tracks[person].span_s.sum())[:count]

    def reasons(self) -> list[tuple[float, str]]:
        """Seconds of `unknown` for each kind of reason, most first, with the latest reason of that kind."""
        return sorted(self._reasons.values(), reverse=True)

    def pause_counts(self) -> Counter[int]:
        return Counter(person for _, person, _ in self.pauses)

    def state_shares(self, edges: np.ndarray) -> dict[State, np.ndarray]:
        """The share of each bin between `edges` that was spent in each state."""
        if not self.readings:
            return {state: np.zeros(len(edges) - 1) for state in STATES}
        corners = np.column_stack([self._time - self._span_s, self._time]).ravel()
        shares = {}
        for index, state in enumerate(STATES):
            spent_s = self._span_s * (self._state == index)
            total_s = np.cumsum(spent_s)
            so_far_s = np.interp(edges, corners, np.column_stack([total_s - spent_s, total_s]).ravel())
            shares[state] = np.clip(np.diff(so_far_s) / np.diff(edges), 0, 1)
        return shares

    def _add_reason(self, reason: str, span_s: float) -> None:
        kind = re.sub(r"[0-9.]+", "", reason)
        self._reasons[kind] = self._reasons.get(kind, (0.0,))[0] + span_s, reason

    def _add_pause(self, timed: TimedPause) -> None:
        self.pauses.append((timed.time, timed.person, timed.pause.duration_s))
        heapq.heappush(self._longest, (timed.pause.duration_s, -len(self.pauses), timed))
        if len(self._longest) > MAX_PAUSES_DRAWN:
            heapq.heappop(self._longest)


def binned_rates(track: Track, edges: np.ndarray) -> np.ndarray:
    """The low, median and high rate in each bin, shaped (bin, 3); NaN where the person had none."""
    rates = np.full((len(edges) - 1, 3), np.nan)
    bins = np.clip(np.searchsorted(edges, track.time - track.span_s / 2) - 1, 0, len(rates) - 1)
    for index in np.unique(bins):
        rates[index] = np.percentile(track.rate_bpm[bins == index], SPREAD_PERCENTILES)
    # Where bins are finer than readings, a reading also fills those that lie within its span.
    middles = (edges[1:] + edges[:-1]) / 2
    following = np.minimum(np.searchsorted(track.time, middles), len(track.time) - 1)
    ahead_s = track.time[following] - middles
    covered = np.isnan(rates[:, 1]) & (ahead_s >= 0) & (ahead_s <= track.span_s[following])
    rates[covered] = track.rate_bpm[following[covered], None]
    return rates
