"""The figures of a night, gathered in one pass over its readings."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import get_args

import numpy as np

from multibreath._engine.pause_log import LoggedPause, PauseLog
from multibreath._engine.roster import Key, Roster
from multibreath._readings import Pause, Reading, State
from multibreath._report.night.intervals import measure_intervals_ms
from multibreath._report.night.people import LONGEST_UNDETECTED_S, RateTrack, find_continued

STATES: tuple[State, ...] = get_args(State)
MAX_PAUSES_DRAWN = 24
SPREAD_PERCENTILES = (10, 50, 90)
_TRACK_COLUMNS = 7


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
        last_reading: When the last one did.
        start: Where the first reading's span begins, on the clock of the times given.
        end: Where the last one's ends.
        time: When each reading ended.
        span_s: The time that each stands for.
        people_counts: How many rates each has.
        restless: Whether somebody moved in each.
        state_s: Seconds in each state.
        numbers: The number of the person whom each key belongs to.
        names: Of the people who have one, by their number.
        tracks: The rates of the people who have any, by their number.
        movements: Unbroken runs of `moving` readings.
        pauses: Every pause, once.
        stops: Those of the pauses that a reading listed while they lasted.
    """

    def __init__(
        self,
        timed_readings: Iterable[tuple[float, Reading]],
        *,
        since: float = -math.inf,
        period: tuple[float, float] | None = None,
        renumber: bool = True,
    ) -> None:
        self._roster = Roster()
        self._log = PauseLog(self._roster)
        self._reasons: dict[str, tuple[float, str]] = {}
        self._waveforms: dict[LoggedPause, Pause] = {}
        self._detections: defaultdict[Key, array[float]] = defaultdict(lambda: array("d"))
        spans = self._gather(timed_readings, since if period is None else period[0], renumber)
        self.first_reading = float(spans[0, 0]) if len(spans) else 0.0
        self.last_reading = float(spans[-1, 0]) if len(spans) else 0.0
        if period is not None and len(spans) and 0 < (rest_s := period[1] - spans[-1, 0]) <= spans[-1, 1]:
            spans[-1, :2] += rest_s  # the period ends between two readings, which is no gap

        self.time, self.span_s, self._window_s, self._state, self.people_counts, motion = spans.T
        self.readings = len(spans)
        covered = (float(self.time[0] - self.span_s[0]), float(self.time[-1])) if self.readings else (0.0, 0.0)
        self.start, self.end = covered if period is None else (period[0], max(period[1], covered[1]))
        self.state_s = {state: float(self.span_s[self.in_state(state)].sum()) for state in STATES}
        self.restless = (motion > 0) | self.in_state("moving")
        self.movements = int(np.count_nonzero(np.diff(self.in_state("moving").astype(int), prepend=0) == 1))
        self.pauses = sorted(self._log.pauses, key=lambda pause: pause.time)
        self.stops = [pause for pause in self.pauses if pause.was_stop]
        self.numbers = self._number_keys(renumber)
        self.names = {self.numbers[key]: name for key, name in self._roster.names.items()}
        detected = sorted({self.numbers[key] for key in self._detections})
        self.tracks = {number: self.join_tracks([number]) for number in detected}

    @property
    def duration_s(self) -> float:
        return self.end - self.start

    @property
    def occupied(self) -> np.ndarray:
        return self.in_state("breathing", "still", "moving")

    @property
    def occupied_s(self) -> float:
        return float(self.span_s[self.occupied].sum())

    @property
    def unrecorded_s(self) -> float:
        return max(0.0, self.duration_s - sum(self.state_s.values()))

    @property
    def unscored_s(self) -> float:
        return self.state_s["unknown"] + self.unrecorded_s

    def in_state(self, *states: State) -> np.ndarray:
        """A mask of the readings."""
        return np.isin(self._state, [STATES.index(state) for state in states])

    def label(self, number: int) -> str:
        return self.names.get(number) or f"Person {number}"

    def number_at(self, time: float, person_id: int) -> int:
        """The number of the person who had an id at a time."""
        key = self._roster.key_at(time, person_id)
        return person_id if key is None else self.numbers[key]

    def join_tracks(self, numbers: Collection[int]) -> RateTrack:
        rows = [own for key, own in self._detections.items() if self.numbers[key] in numbers]
        return RateTrack.from_rows(np.concatenate([[], *rows]).reshape(-1, _TRACK_COLUMNS))

    def find_followed(self, numbers: Collection[int]) -> np.ndarray:
        """A mask of the occupied readings between their detections under one id.

        Somebody who returns to a partner may keep their id, so a gap in which others were long detected is left out.
        """
        followed, rated_s = np.zeros(self.readings, bool), np.cumsum(self.span_s * (self.people_counts > 0))
        for key, rows in self._detections.items():
            if self.numbers[key] in numbers:
                index = np.array(rows[::_TRACK_COLUMNS], int)
                absent = rated_s[index[1:] - 1] - rated_s[index[:-1]] > LONGEST_UNDETECTED_S
                for stay in np.split(index, np.flatnonzero(absent) + 1):
                    followed[stay[0] : stay[-1] + 1] = True
        return followed & self.occupied

    def find_windows_with(self, times: np.ndarray) -> np.ndarray:
        """A mask of the readings whose windows hold any of some times, which are in order."""
        return times.searchsorted(self.time, "right") > times.searchsorted(self.time - self._window_s, "right")

    def longest_tracked(self, count: int) -> list[int]:
        """The people with a rate for the longest time, longest first."""
        return sorted(self.tracks, key=lambda person: -self.tracks[person].span_s.sum())[:count]

    def longest_pauses(self) -> list[tuple[LoggedPause, Pause]]:
        """Those whose waveforms were kept, in time order."""
        return sorted(self._waveforms.items(), key=lambda one: one[0].time)

    def reasons(self) -> list[tuple[float, str]]:
        """Seconds of `unknown` for each kind of reason, most first, with the latest reason of that kind."""
        return sorted(self._reasons.values(), reverse=True)

    def spent_s(self, chosen: np.ndarray, edges: np.ndarray | list[float]) -> np.ndarray:
        """The seconds between each two edges that a mask of the readings stands for."""
        if not self.readings:
            return np.zeros(len(edges) - 1)
        corners = np.column_stack([self.time - self.span_s, self.time]).ravel()
        total_s = np.cumsum(spans_s := self.span_s * chosen)
        return np.diff(np.interp(edges, corners, np.column_stack([total_s - spans_s, total_s]).ravel())).clip(0)

    def state_shares(self, edges: np.ndarray) -> dict[State, np.ndarray]:
        """The share of each bin between `edges` that was spent in each state."""
        return {state: np.minimum(self.spent_s(self.in_state(state), edges) / np.diff(edges), 1) for state in STATES}

    def _gather(self, timed_readings: Iterable[tuple[float, Reading]], since: float, renumber: bool) -> np.ndarray:
        """Rows of (time, span, window, state, people, motion)."""
        spans = array("d")
        previous_time, previous_end_s = since, -math.inf
        for index, (time, reading) in enumerate(timed_readings):
            # A run's first window starts at 0. Times that merely go back are a wall clock that was set back.
            if renumber and reading.end_s <= previous_end_s and reading.start_s < 1:
                recalled = {stop.person_id for stop in reading.stops if stop.since_s < 0}
                recalled |= {pause.person_id for pause in reading.pauses if pause.start_s < 0}
                self._roster.restart(recalled)
                self._log.restart(recalled)
            self._roster.update(time, reading)
            window_s = reading.end_s - reading.start_s
            span_s = max(0.0, min(time - previous_time, window_s))
            state = STATES.index(reading.state)
            spans.extend((time, span_s, window_s, state, len(reading.people), bool(reading.motion)))
            for person in reading.people:
                intervals_ms = measure_intervals_ms(person) or (math.nan, math.nan)
                row = index, time, span_s, person.rate_bpm, person.confidence, *intervals_ms
                self._detections[self._roster.key(person.id)].extend(row)
            for logged, pause in self._log.update(time, reading):
                self._keep_waveform(logged, pause)
            if reading.state == "unknown":
                self._add_reason(reading.reason or "no reason given", span_s)
            previous_time, previous_end_s = time, reading.end_s
        return np.array(spans).reshape(-1, 6)

    def _number_keys(self, renumber: bool) -> dict[Key, int]:
        if not renumber:
            return {key: key.id for key in self._roster.number_keys()}
        scored_s = np.cumsum(self.span_s * ~self.in_state("unknown"))
        tracks = {
            key: RateTrack.from_rows(np.reshape(rows, (-1, _TRACK_COLUMNS))) for key, rows in self._detections.items()
        }
        return self._roster.number_keys(find_continued(tracks, lambda time: scored_s[np.searchsorted(self.time, time)]))

    def _add_reason(self, reason: str, span_s: float) -> None:
        kind = re.sub(r"[0-9.]+", "", reason)
        self._reasons[kind] = self._reasons.get(kind, (0.0,))[0] + span_s, reason

    def _keep_waveform(self, logged: LoggedPause, pause: Pause) -> None:
        self._waveforms[logged] = pause
        if len(self._waveforms) > MAX_PAUSES_DRAWN:
            del self._waveforms[min(self._waveforms, key=lambda one: one.duration_s)]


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
