"""The figures of a night, gathered in one pass over its readings."""

import bisect
import heapq
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from multibreath._readings import Pause, Reading, State
from multibreath._report.night.people import Key, RateTrack, number_people
from multibreath._tracking.pauses import LONGEST_PAUSE_S

STATES: tuple[State, ...] = get_args(State)
MAX_PAUSES_DRAWN = 24
SPREAD_PERCENTILES = (10, 50, 90)


@dataclass
class TimedPause:
    """A pause on the night's clock. Only the longest few keep `drawn`, which has the waveform."""

    time: float
    key: Key
    duration_s: float
    drawn: Pause | None


@dataclass
class TimedStop:
    """A stop in breathing on the night's clock, and that person's state in the first reading without it.

    `followed_by` is None if the readings end, or a restart of the service loses it, while it lasts.
    """

    time: float
    key: Key
    duration_s: float = 0.0
    followed_by: State | None = None


class NightFigures:
    """Readings, each with the time at which it ended, reduced to a few numbers apiece.

    A reading stands for the time since the one before it, and at most for its own window. The rest is unrecorded.

    Args:
        timed_readings: In time order.
        since: No reading stands for time before this.
        period: The night's start and end, if it is to reach beyond its readings.
        renumber: Whether to track people across restarts of the service, or to keep the ids that were shown live.

    Attributes:
        readings: How many there were.
        first_reading: When the first one ended.
        start: Where the first reading's span begins, on the clock of the times given.
        end: Where the last one's ends.
        state_s: Seconds in each state.
        tracks: Each person's rates, by their number.
        most_people: The most rates in one reading.
        movements: Unbroken runs of `moving` readings.
        pauses: Every pause.
        stops: Every stop in breathing.
    """

    def __init__(
        self,
        timed_readings: Iterable[tuple[float, Reading]],
        *,
        since: float = -math.inf,
        period: tuple[float, float] | None = None,
        renumber: bool = True,
    ) -> None:
        self.pauses: list[TimedPause] = []
        self.stops: list[TimedStop] = []
        self._reasons: dict[str, tuple[float, str]] = {}
        self._longest: list[tuple[float, int, TimedPause]] = []
        self._lasting: dict[Key, TimedStop] = {}
        self._restarts: list[float] = []
        self._names: defaultdict[Key, Counter[str]] = defaultdict(Counter)
        self._named: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        spans, rates = self._gather(timed_readings, since if period is None else period[0], renumber)
        self.first_reading = float(spans[0, 0]) if len(spans) else 0.0
        if period is not None and len(spans) and 0 < (rest_s := period[1] - spans[-1, 0]) <= spans[-1, 1]:
            spans[-1, :2] += rest_s  # the period ends between two readings, which is no gap

        self._time, self._span_s, self._state, self._people = spans.T
        self._rates_bpm = rates[:, 4]
        self.readings = len(spans)
        covered = (float(self._time[0] - self._span_s[0]), float(self._time[-1])) if self.readings else (0.0, 0.0)
        self.start, self.end = covered if period is None else (period[0], max(period[1], covered[1]))
        self.state_s = {state: float(self._span_s[self._state == index].sum()) for index, state in enumerate(STATES)}
        self.most_people = int(self._people.max(initial=0))
        moving = (self._state == STATES.index("moving")).astype(int)
        self.movements = int(np.count_nonzero(np.diff(moving, prepend=0) == 1))
        self._numbers, self.tracks = self._numbered_tracks(rates)

    @property
    def duration_s(self) -> float:
        return self.end - self.start

    @property
    def occupied_s(self) -> float:
        return self.state_s["breathing"] + self.state_s["still"] + self.state_s["moving"]

    @property
    def unrecorded_s(self) -> float:
        return max(0.0, self.duration_s - sum(self.state_s.values()))

    @property
    def unscored_s(self) -> float:
        return self.state_s["unknown"] + self.unrecorded_s

    def number(self, key: Key) -> int:
        """A person's number. One who never had a rate in the night gets a number of their own."""
        if key not in self._numbers:
            taken = self._numbers.values()
            self._numbers[key] = max(taken) + 1 if key[1] in taken else key[1]
        return self._numbers[key]

    def label(self, number: int) -> str:
        """What to call the person with a number: the name that they had most."""
        names = sum((own for key, own in self._names.items() if self.number(key) == number), Counter[str]())
        return names.most_common(1)[0][0] if names else f"Person {number}"

    def rates_by_name(self, least_s: float) -> dict[str, np.ndarray]:
        """Of the residents who were named for so long."""
        return {name: np.array(own[1::2]) for name, own in self._named.items() if sum(own[::2]) >= least_s}

    def number_at(self, time: float, person_id: int) -> int:
        """The number of the person who had an id at a time."""
        return self.number((bisect.bisect_right(self._restarts, time), person_id))

    def spans_by_count_s(self) -> np.ndarray:
        """The seconds with no rate, with one, with two and so on."""
        return np.bincount(self._people.astype(int), self._span_s, minlength=1)

    def concurrent_rates(self, count: int) -> np.ndarray:
        """The rates of the readings that have just so many, shaped (reading, count)."""
        return self._rates_bpm[np.repeat(self._people, self._people.astype(int)) == count].reshape(-1, count)

    def longest_tracked(self, count: int) -> list[int]:
        """The people with a rate for the longest time, longest first."""
        return sorted(self.tracks, key=lambda person: -self.tracks[person].span_s.sum())[:count]

    def reasons(self) -> list[tuple[float, str]]:
        """Seconds of `unknown` for each kind of reason, most first, with the latest reason of that kind."""
        return sorted(self._reasons.values(), reverse=True)

    def pause_counts(self) -> Counter[int]:
        return Counter(self.number(pause.key) for pause in self.pauses)

    def spent_s(self, since: float, until: float) -> dict[State, float]:
        """The seconds in each state between two times."""
        overlap_s = (np.minimum(self._time, until) - np.maximum(self._time - self._span_s, since)).clip(0)
        return {state: float(overlap_s[self._state == index].sum()) for index, state in enumerate(STATES)}

    def occupied_times(self, since: float, until: float) -> np.ndarray:
        """When the readings between two times ended in which somebody was there."""
        occupied = ~np.isin(self._state, [STATES.index("empty"), STATES.index("unknown")])
        return self._time[occupied & (self._time > since) & (self._time <= until)]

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

    def _gather(
        self, timed_readings: Iterable[tuple[float, Reading]], since: float, renumber: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows of (time, span, state, people) and of (run, id, time, span, rate, confidence)."""
        spans, rates = array("d"), array("d")
        previous_time, previous_end_s = since, -math.inf
        for time, reading in timed_readings:
            # A run's first window starts at 0. Times that merely go back are a wall clock that was set back.
            if renumber and reading.end_s <= previous_end_s and reading.start_s < 1:
                self._restarts.append(time)
                recalled = {stop.person_id for stop in reading.stops if stop.since_s < 0}
                self._lasting = {
                    (len(self._restarts), person): stop
                    for (_, person), stop in self._lasting.items()
                    if person in recalled
                }
            run = len(self._restarts)
            span_s = max(0.0, min(time - previous_time, reading.end_s - reading.start_s))
            spans.extend((time, span_s, STATES.index(reading.state), len(reading.people)))
            for person in reading.people:
                rates.extend((run, person.id, time, span_s, person.rate_bpm, person.confidence))
                if person.name:
                    self._names[run, person.id][person.name] += 1
                    self._named[person.name].extend((span_s, person.rate_bpm))
            for pause in reading.pauses:
                began = time - reading.end_s + pause.start_s
                self._add_pause(TimedPause(began, (run, pause.person_id), pause.duration_s, pause))
            if reading.stops or self._lasting:
                self._follow_stops(time, reading, run, previous_end_s)
            if reading.state == "unknown":
                self._add_reason(reading.reason or "no reason given", span_s)
            previous_time, previous_end_s = time, reading.end_s
        return np.array(spans).reshape(-1, 4), np.array(rates).reshape(-1, 6)

    def _numbered_tracks(self, rates: np.ndarray) -> tuple[dict[Key, int], dict[int, RateTrack]]:
        rows_by_key: dict[Key, list[int]] = defaultdict(list)
        for index, (run, person_id) in enumerate(rates[:, :2].astype(int).tolist()):
            rows_by_key[run, person_id].append(index)
        scored_s = np.cumsum(self._span_s * (self._state != STATES.index("unknown")))
        numbers = number_people(
            {key: RateTrack(*rates[rows, 2:].T) for key, rows in rows_by_key.items()},
            lambda time: scored_s[np.searchsorted(self._time, time)],
        )
        rows_by_number: dict[int, list[int]] = defaultdict(list)
        for key, rows in rows_by_key.items():
            rows_by_number[numbers[key]] += rows
        return numbers, {number: RateTrack(*rates[rows, 2:].T) for number, rows in sorted(rows_by_number.items())}

    def _follow_stops(self, time: float, reading: Reading, run: int, previous_end_s: float) -> None:
        lasting = {}
        for stop in reading.stops:
            key = run, stop.person_id
            # The start of a stop is an estimate, which moves a little from one reading to the next.
            timed = self._lasting.pop(key, None) if stop.since_s < previous_end_s else None
            if timed is None:
                timed = TimedStop(time - reading.end_s + stop.since_s, key)
                self.stops.append(timed)
            timed.duration_s = reading.end_s - stop.since_s
            lasting[key] = timed
        for timed in self._lasting.values():
            # A pause that is reported as the stop ends is the first breath, detected before there is a rate again.
            detected = {person.id for person in reading.people} | {pause.person_id for pause in reading.pauses}
            timed.followed_by = (
                "breathing" if timed.key[1] in detected else "still" if reading.people else reading.state
            )
            # A stop is listed until two breaths have been detected, so its pause knows its length better.
            if timed.duration_s < LONGEST_PAUSE_S:
                own_s = (pause.duration_s for pause in reading.pauses if pause.person_id == timed.key[1])
                timed.duration_s = next(own_s, timed.duration_s)
        self._lasting = lasting

    def _add_reason(self, reason: str, span_s: float) -> None:
        kind = re.sub(r"[0-9.]+", "", reason)
        self._reasons[kind] = self._reasons.get(kind, (0.0,))[0] + span_s, reason

    def _add_pause(self, timed: TimedPause) -> None:
        self.pauses.append(timed)
        heapq.heappush(self._longest, (timed.duration_s, -len(self.pauses), timed))
        if len(self._longest) > MAX_PAUSES_DRAWN:
            heapq.heappop(self._longest)[-1].drawn = None


def bin_rates(track: RateTrack, edges: np.ndarray) -> np.ndarray:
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
