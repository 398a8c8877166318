"""What went wrong in a night, in words and in the order in which a carer asks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from multibreath._report.night.rendering import ALERT_NAMES, duration
from multibreath._report.night.summary import EARLY_HOUR, NightSummary

USUAL_NIGHTS, FEWEST_USUAL_NIGHTS = 14, 3
# Less than these is an ordinary night: a trip to the bathroom, a restart, a rate within the error of measuring it.
LEAST_OUT_OF_BED_S, LEAST_UNWATCHED_S, LEAST_RATE_CHANGE_BPM = 900.0, 600.0, 3.0

LEAST_PAUSES, LONG_PAUSE_S = 10, 30.0
LEAST_LATE_H, LEAST_MISSING_S = 2.0, 3600.0
ASSUMED_BEDTIME_H = 24.0  # until there are enough nights to know the usual one
# Time with no rate, or restless: so long, or half of the time in the room if that is not very short.
LEAST_DISTURBED_S, LEAST_DISTURBED_OF_HALF_S = 2 * 3600.0, 1800.0

Kind = Literal[
    "stops", "alerts", "pauses", "missing", "late", "out_of_bed", "no_rate", "restless", "unwatched", "unusual_rate"
]


class Finding(NamedTuple):
    kind: Kind
    text: str


def list_findings(summaries: Sequence[NightSummary]) -> list[list[Finding]]:
    """For each night, oldest first. A quiet night has none."""
    return [list(_examine_night(night, summaries[:at])) for at, night in enumerate(summaries)]


def usual_rates_bpm(summaries: Sequence[NightSummary]) -> list[float | None]:
    """For each sleeper of the last night, their median over the nights before, if there are enough.

    A resident's are the nights with their name. Anybody else's are those that had as many sleepers.
    """
    if not summaries:
        return []
    *earlier, latest = (summary.resting_rates for summary in summaries)
    usual_bpm = []
    for rank, sleeper in enumerate(latest):
        by_name = [rate for night in earlier for rate in night if sleeper.name and rate.name == sleeper.name]
        by_rank = [night[rank] for night in earlier if len(night) == len(latest)]
        by_rank = [rate for rate in by_rank if not sleeper.name or rate.name in (None, sleeper.name)]
        own = [rate.median_bpm for rate in (by_name if len(by_name) >= FEWEST_USUAL_NIGHTS else by_rank)]
        usual_bpm.append(_find_usual(own))
    return usual_bpm


def _find_usual(values: Iterable[float | None]) -> float | None:
    """The median of the latest nights that have a value, if there are enough."""
    known = [value for value in values if value is not None][-USUAL_NIGHTS:]
    return float(np.median(known)) if len(known) >= FEWEST_USUAL_NIGHTS else None


def _examine_night(night: NightSummary, earlier: Sequence[NightSummary]) -> Iterator[Finding]:
    if night.stops:
        yield Finding("stops", f"{night.stops} stop{'s' * (night.stops > 1)} in breathing")
    if night.alerts:
        counts = [(name.lower(), night.alert_types.get(kind)) for kind, name in ALERT_NAMES.items()]
        kinds = ", ".join(name + f" ({count})" * (count > 1) for name, count in counts if count)
        yield Finding("alerts", f"{night.alerts} alert{'s' * (night.alerts > 1)}" + f": {kinds}" * bool(kinds))
    yield from _examine_pauses(night, earlier)
    yield from _examine_attendance(night, earlier)
    if night.out_of_bed_s is not None and night.out_of_bed_s >= LEAST_OUT_OF_BED_S:
        yield Finding("out_of_bed", f"Out of bed for {_format_minutes(night.out_of_bed_s)}")
    yield from _examine_rest(night)
    if night.unwatched_s is not None and night.unwatched_s >= LEAST_UNWATCHED_S:
        yield Finding("unwatched", f"Not watched for {_format_minutes(night.unwatched_s)}")
    for rate, usual in zip(night.resting_rates, usual_rates_bpm([*earlier, night]), strict=False):
        if usual is not None and abs(rate.median_bpm - usual) >= LEAST_RATE_CHANGE_BPM:
            pace = "faster" if rate.median_bpm > usual else "slower"
            who = f"{rate.name} breathed" if rate.name else "Breathed"
            yield Finding("unusual_rate", f"{who} {pace} than usual: {rate.median_bpm:.1f} a minute, not {usual:.1f}")


def _examine_pauses(night: NightSummary, earlier: Sequence[NightSummary]) -> Iterator[Finding]:
    if night.pauses >= LEAST_PAUSES:
        usual = _find_usual(one.pauses for one in earlier if one.rated_s)
        text = f"{night.pauses} pauses in breathing" + (f", where {usual:.0f} is usual" if usual is not None else "")
        whose = ", ".join(f"{person.name} {person.pauses}" for person in night.people if person.name and person.pauses)
        yield Finding("pauses", text + f" ({whose})" * bool(whose))
    elif night.longest_pause_s >= LONG_PAUSE_S and not night.stops:
        yield Finding("pauses", f"A pause in breathing of {duration(night.longest_pause_s)}")


def _examine_attendance(night: NightSummary, earlier: Sequence[NightSummary]) -> Iterator[Finding]:
    recent, reached_h = earlier[-FEWEST_USUAL_NIGHTS:], 12 + (night.until - night.since) / 3600
    usual_h = _find_usual(one.bedtime_h for one in earlier)
    if room_is_late := _describe_lateness(night.bedtime_h, usual_h):
        yield Finding("late", f"First in bed {room_is_late}")
    for resident in night.attendance:
        own_h = _find_usual(one.bedtime_h for past in earlier for one in past.attendance if one.name == resident.name)
        if not room_is_late and (late := _describe_lateness(resident.bedtime_h, own_h or usual_h)):
            yield Finding("late", f"{resident.name} was first in bed {late}")
        if resident.missing_s >= LEAST_MISSING_S:
            gap = " to ".join(map(_format_hour, resident.missing_h)) + " on" * (len(resident.missing_h) == 1)
            yield Finding("missing", f"{resident.name} was not detected from {gap}, while somebody else was")
    if len(recent) < FEWEST_USUAL_NIGHTS or reached_h < EARLY_HOUR or (night.unwatched_s or 0) >= LEAST_UNWATCHED_S:
        return
    if night.night_occupied_s == 0 and any(one.resting_rates and one.out_of_bed_s is not None for one in recent):
        yield Finding("missing", "Nobody was here at night, unlike on recent nights")
    elif night.resting_rates and all(rate.name for rate in night.resting_rates):
        regulars = set.intersection(*({rate.name for rate in one.resting_rates} for one in recent))
        for name in sorted(filter(None, regulars - {rate.name for rate in night.resting_rates})):
            yield Finding("missing", f"{name} was not detected all night")


def _describe_lateness(bedtime_h: float | None, usual_h: float | None) -> str | None:
    if bedtime_h is None or bedtime_h - (usual_h or ASSUMED_BEDTIME_H) < LEAST_LATE_H:
        return None
    return f"at {_format_hour(bedtime_h)}" + (f", where {_format_hour(usual_h)} is usual" if usual_h else "")


def _examine_rest(night: NightSummary) -> Iterator[Finding]:
    if night.night_occupied_s is None:  # summarised by an earlier release, and its readings are gone
        if night.occupied_s >= LEAST_DISTURBED_S and not night.rated_s:
            yield Finding("no_rate", f"In the room for {_format_minutes(night.occupied_s)} with no breathing rate")
        return
    least_s = min(LEAST_DISTURBED_S, max(night.night_occupied_s / 2, LEAST_DISTURBED_OF_HALF_S))
    if (still_s := night.night_still_s or 0) >= least_s:
        yield Finding("no_rate", f"In the room for {_format_minutes(still_s)} with no breathing rate")
    if (restless_s := 60 * (night.restless_minutes or 0)) >= least_s:
        yield Finding("restless", f"Restless for {_format_minutes(restless_s)}")


def _format_hour(hour: float) -> str:
    minutes = round(60 * hour)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def _format_minutes(seconds: float) -> str:
    return duration(60 * round(seconds / 60))
