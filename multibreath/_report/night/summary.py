"""A night in a few numbers, which are kept after its readings are deleted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Annotated

import numpy as np

from multibreath._json_form import HIDDEN, Json
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.records import (
    PersonReadings,
    PersonRecord,
    build_record,
    count_restless_minutes,
    find_hour_origin,
)
from multibreath._report.night.sleepers import count_together, find_sleepers

# On the clock, from the midnight before the evening. Whoever gets up for good before the early hour is out of bed.
EVENING_HOUR, BEDTIME_HOUR, EARLY_HOUR, MORNING_HOUR = 20, 22, 24 + 5, 24 + 7
# Somebody has gone to bed once they are there for most of so long. Less is a visit to the room.
SETTLING_S, SETTLED_SHARE = 1800.0, 0.7


@dataclass(frozen=True)
class RestingRate:
    """One sleeper's median rate, and its 10th and 90th percentiles. A resident's has their name."""

    low_bpm: float
    median_bpm: float
    high_bpm: float
    name: str | None = None


@dataclass(frozen=True)
class Attendance:
    """When a resident was there. Hours are on the clock, from the midnight before the evening.

    Attributes:
        missing_h: The longest gap in their detections while others were detected: its start, and its end if any.
        missing_s: For how long the others were, until the early hour if the resident did not return.
    """

    name: str
    bedtime_h: float | None
    missing_h: tuple[float, ...]
    missing_s: float


@dataclass(frozen=True)
class NightSummary:
    """The three times `occupied_s`, `empty_s` and `unscored_s` add up to the time from `since` to `until`.

    Release 0.2 stored no field from `alert_types` on, and 0.3 none from `people` on.
    """

    date: date  # of the evening
    since: Annotated[float, Json(unix_time=True)]
    until: Annotated[float, Json(unix_time=True)]
    readings: int
    first_reading: Annotated[float, HIDDEN]  # its Unix time
    occupied_s: float
    empty_s: float
    unscored_s: Annotated[float, Json("Unknown readings, and time that no reading covers")]
    rated_s: Annotated[float, Json("The part of occupied_s with a trusted rate")]
    resting_rates: Annotated[tuple[RestingRate, ...], Json("One for each sleeper, slowest first")]
    movements: int
    pauses: int
    longest_pause_s: float
    stops: int
    alerts: int
    alert_types: Annotated[dict[str, int], Json("How many alerts there were of each type")] = field(
        default_factory=dict
    )
    out_of_bed_s: Annotated[float | None, Json("Empty time from 22:00 to 07:00, once somebody had been there")] = None
    unwatched_s: Annotated[float | None, Json("Unscored time from 22:00 to 07:00")] = None
    people: Annotated[tuple[PersonRecord, ...], Json("Each sleeper's record, in the order of resting_rates")] = ()
    night_occupied_s: Annotated[float | None, Json("Occupied time from 22:00 to 07:00")] = None
    night_still_s: Annotated[float | None, Json("The part of that with neither a rate nor movement")] = None
    restless_minutes: Annotated[int | None, Json("Minutes of that in which somebody moved")] = None
    bedtime_h: Annotated[float | None, Json("When somebody first settled; 22.5 is 22:30, and 28 is 04:00")] = None
    attendance: Annotated[tuple[Attendance, ...], HIDDEN] = ()
    corrections: Annotated[str, HIDDEN] = ""  # a digest of those that were applied


def hour_of(evening: date, hour: int, zone: tzinfo | None) -> float:
    """The Unix time at which the clock shows so many hours after the midnight before an evening."""
    return (datetime(evening.year, evening.month, evening.day, tzinfo=zone) + timedelta(hours=hour)).timestamp()


def summarize(
    night: NightFigures, evening: date, *, alerts: Sequence[str] = (), zone: tzinfo | None = None
) -> NightSummary:
    """`alerts` has the type of each."""
    clock = _NightClock(night, evening, zone)
    bedtime, early, morning = clock.bedtime, clock.early, clock.morning
    at_night = night.occupied & (night.time > bedtime) & (night.time <= morning)
    there = night.time[at_night]

    def spent_s(chosen: np.ndarray, since: float = bedtime, until: float = morning) -> float:
        return round(float(night.spent_s(chosen, [since, until])[0]), 1)

    origin = find_hour_origin(night, zone)
    people = [build_record(night, numbers, origin) for numbers in find_sleepers(night)]
    people.sort(key=lambda person: person.median_bpm or 0)
    return NightSummary(
        date=evening,
        since=night.start,
        until=night.end,
        readings=night.readings,
        first_reading=night.first_reading,
        occupied_s=round(night.occupied_s, 1),
        empty_s=round(night.state_s["empty"], 1),
        unscored_s=round(night.unscored_s, 1),
        rated_s=round(night.state_s["breathing"], 1),
        resting_rates=tuple(
            RestingRate(one.low_bpm or 0, one.median_bpm or 0, one.high_bpm or 0, one.name) for one in people
        ),
        movements=night.movements,
        pauses=len(night.pauses),
        longest_pause_s=round(max((pause.duration_s for pause in night.pauses), default=0.0), 1),
        stops=len(night.stops),
        alerts=len(alerts),
        alert_types=dict(Counter(alerts)),
        out_of_bed_s=spent_s(night.in_state("empty"), there[0], max(there[-1], early)) if len(there) else None,
        unwatched_s=round(max(morning - bedtime - spent_s(~night.in_state("unknown")), 0.0), 1),
        people=tuple(people),
        night_occupied_s=spent_s(night.occupied),
        night_still_s=spent_s(night.in_state("still")),
        restless_minutes=count_restless_minutes(night, at_night, origin),
        bedtime_h=clock.find_bedtime_h(night.occupied),
        attendance=tuple(clock.find_attendance(person.id, person.name) for person in people if person.name),
    )


class _NightClock:
    """What happened when, by the home's clock. Its times are Unix times, and reach no further than the night has."""

    def __init__(self, night: NightFigures, evening: date, zone: tzinfo | None) -> None:
        self._night, self._zone = night, zone
        self._midnight = datetime(evening.year, evening.month, evening.day, tzinfo=zone)
        hours = EVENING_HOUR, BEDTIME_HOUR, EARLY_HOUR, MORNING_HOUR
        self.evening, self.bedtime, self.early, self.morning = (
            min(hour_of(evening, hour, zone), night.end) for hour in hours
        )

    def find_bedtime_h(self, there: np.ndarray) -> float | None:
        """None if they never settled, or if the room was not watched just before."""
        night = self._night
        starts = (night.time - night.span_s)[there & (night.time > self.evening) & (night.time <= self.morning)]
        total_s = np.cumsum(night.span_s * there)
        ahead_s = (
            np.diff(np.interp([starts, starts + SETTLING_S], night.time, total_s), axis=0)[0] if len(starts) else starts
        )
        settled = starts[ahead_s >= SETTLED_SHARE * SETTLING_S]
        if not len(settled):
            return None
        (watched_s,) = night.spent_s(~night.in_state("unknown"), [settled[0] - SETTLING_S, settled[0]])
        return self._to_hour(settled[0]) if watched_s else None

    def find_attendance(self, number: int, name: str) -> Attendance:
        night, person = self._night, PersonReadings(self._night, [number])
        seen = night.time[person.observed & (night.time > self.evening) & (night.time <= self.morning)]
        # With as many rates as ever, the resident is there and has only lost their name.
        others = ~person.observed & (night.people_counts > 0) & (night.people_counts < count_together(night))
        gaps_s = night.spent_s(others & (night.time > self.bedtime), [*seen, max([self.early, *seen[-1:]])])
        bedtime_h = self.find_bedtime_h(person.followed)
        if not gaps_s.any():
            return Attendance(name, bedtime_h, (), 0.0)
        longest = int(gaps_s.argmax())
        return Attendance(
            name, bedtime_h, tuple(map(self._to_hour, seen[longest : longest + 2])), round(float(gaps_s[longest]), 1)
        )

    def _to_hour(self, time: float) -> float:
        return round((datetime.fromtimestamp(time, self._zone) - self._midnight) / timedelta(hours=1), 3)
