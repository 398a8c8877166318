"""A night in a few numbers, which are kept after its readings are deleted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Annotated

import numpy as np

from multibreath._json_form import HIDDEN, Json
from multibreath._report.night.figures import SPREAD_PERCENTILES, NightFigures

SHORTEST_REST_S = 300.0
# So many sleepers were detected together for this share of the time with a rate. A visitor or a false rate falls short.
SLEEPERS_SHARE = 0.25
# On the clock, from the midnight before the evening. Whoever gets up for good before the early hour is out of bed.
BEDTIME_HOUR, EARLY_HOUR, MORNING_HOUR = 22, 24 + 5, 24 + 7


@dataclass(frozen=True)
class RestingRate:
    """One sleeper's median rate, and its 10th and 90th percentiles. A resident's has their name."""

    low_bpm: float
    median_bpm: float
    high_bpm: float
    name: str | None = None


@dataclass(frozen=True)
class NightSummary:
    """The three times `occupied_s`, `empty_s` and `unscored_s` add up to the time from `since` to `until`.

    Release 0.2 stored none of the last three fields.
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


def hour_of(evening: date, hour: int, zone: tzinfo | None) -> float:
    """The Unix time at which the clock shows so many hours after the midnight before an evening."""
    return (datetime(evening.year, evening.month, evening.day, tzinfo=zone) + timedelta(hours=hour)).timestamp()


def summarize(
    night: NightFigures, evening: date, *, alerts: Sequence[str] = (), zone: tzinfo | None = None
) -> NightSummary:
    """`alerts` has the type of each."""
    hours = BEDTIME_HOUR, EARLY_HOUR, MORNING_HOUR
    bedtime, early, morning = (min(hour_of(evening, hour, zone), night.end) for hour in hours)
    watched_s = sum(spent_s for state, spent_s in night.spent_s(bedtime, morning).items() if state != "unknown")
    there = night.occupied_times(bedtime, morning)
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
        resting_rates=resting_rates(night),
        movements=night.movements,
        pauses=len(night.pauses),
        longest_pause_s=round(max((pause.duration_s for pause in night.pauses), default=0.0), 1),
        stops=len(night.stops),
        alerts=len(alerts),
        alert_types=dict(Counter(alerts)),
        out_of_bed_s=round(night.spent_s(there[0], max(there[-1], early))["empty"], 1) if len(there) else None,
        unwatched_s=round(max(morning - bedtime - watched_s, 0.0), 1),
    )


def resting_rates(night: NightFigures) -> tuple[RestingRate, ...]:
    """Each resident who was named for long enough takes the place of the sleeper who breathed most like them."""
    unnamed, named = list(_rates_by_order(night)), []
    for name, rates_bpm in night.rates_by_name(SHORTEST_REST_S).items():
        low_bpm, median_bpm, high_bpm = np.percentile(rates_bpm, SPREAD_PERCENTILES).round(2).tolist()
        named.append(RestingRate(low_bpm, median_bpm, high_bpm, name))
        if unnamed:
            del unnamed[np.argmin([abs(rate.median_bpm - median_bpm) for rate in unnamed])]
    return tuple(sorted(named + unnamed, key=lambda rate: rate.median_bpm))


def _rates_by_order(night: NightFigures) -> tuple[RestingRate, ...]:
    """Only readings with a rate for every sleeper count: in the others it is not known whose rate is missing."""
    spans_s = night.spans_by_count_s()
    at_least_s = np.cumsum(spans_s[::-1])[::-1]
    enough = (spans_s >= SHORTEST_REST_S) & (at_least_s >= SLEEPERS_SHARE * spans_s[1:].sum())
    sleepers = int(np.flatnonzero(enough).max(initial=0))
    if not sleepers:
        return ()
    percentiles = np.percentile(np.sort(night.concurrent_rates(sleepers)), SPREAD_PERCENTILES, axis=0)
    return tuple(RestingRate(*sleeper) for sleeper in percentiles.T.round(2).tolist())
