"""Each person's record of a night. The report, the trend and JSON all show these figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import Annotated

import numpy as np

from multibreath._engine.pause_log import LoggedPause
from multibreath._json_form import Json
from multibreath._report.night.figures import SPREAD_PERCENTILES, NightFigures
from multibreath._report.night.intervals import pool_intervals_ms
from multibreath._report.night.people import RateTrack

HOUR_S = 3600.0


@dataclass(frozen=True, kw_only=True)
class Figures:
    """What is measured of one person, in one hour or in the whole night."""

    start_s: Annotated[float, Json("Seconds from the start of the night or report")]
    end_s: float
    followed_s: Annotated[
        float, Json("Occupied time from first to last detection; the denominator of restless_minutes")
    ]
    observed_s: Annotated[float, Json("Time with a rate or in a pause; the denominator of pauses_per_hour")]
    rated_s: float
    median_bpm: float | None
    pauses: int
    restless_minutes: Annotated[int, Json("Minutes of followed_s in which anybody in the room moved")]
    interval_ms: Annotated[int | None, Json("Mean breath interval in ms", key="RRV_MeanBB")]
    interval_sd_ms: Annotated[int | None, Json("Standard deviation of the breath intervals in ms", key="RRV_SDBB")]

    @property
    def pauses_per_hour(self) -> Annotated[float | None, Json("Not an apnoea index", digits=2, after="pauses")]:
        return HOUR_S * self.pauses / self.observed_s if self.observed_s else None

    @property
    def interval_cv(self) -> Annotated[float | None, Json("RRV_SDBB over RRV_MeanBB", digits=3, key="RRV_CVBB")]:
        return (self.interval_sd_ms or 0) / self.interval_ms if self.interval_ms else None


@dataclass(frozen=True, kw_only=True)
class _Identity:
    id: int
    name: str | None
    other_ids: Annotated[tuple[int, ...], Json("Further people of the report who are taken for this sleeper")]


@dataclass(frozen=True, kw_only=True)
class PersonRecord(Figures, _Identity):
    """From the person's first detection to their last."""

    low_bpm: Annotated[float | None, Json("10th percentile")]
    high_bpm: Annotated[float | None, Json("90th percentile")]
    confidence: float | None
    stops: Annotated[int, Json("Those of the pauses that were listed while they lasted")]
    longest_pause_s: float
    hours: Annotated[tuple[Figures, ...], Json("Each hour in which the person was followed")]


def find_hour_origin(night: NightFigures, zone: tzinfo | None) -> float:
    """A Unix time at which the clock shows a whole hour. Some zones are half an hour from UTC."""
    return (
        datetime.fromtimestamp(night.start, UTC).astimezone(zone).replace(minute=0, second=0, microsecond=0).timestamp()
    )


def list_records(night: NightFigures, hour_origin: float = 0.0) -> list[PersonRecord]:
    return [build_record(night, [number], hour_origin) for number in sorted(set(night.numbers.values()))]


def build_record(night: NightFigures, numbers: Sequence[int], hour_origin: float = 0.0) -> PersonRecord:
    """Of the people with some numbers, taken as one. Hours and minutes count from `hour_origin`."""
    person = PersonReadings(night, numbers, hour_origin)
    track, pauses = person.track, person.pauses
    starts = [*(track.time - track.span_s)[:1], *(pause.time for pause in pauses)]
    ends = [*track.time[-1:], *(pause.time + pause.duration_s for pause in pauses)]
    start, end = max(min(starts, default=0), night.start), max([*ends, night.start])
    edges = np.arange(start - (start - hour_origin) % HOUR_S, end, HOUR_S).tolist()
    hours = (person.measure(max(edge, night.start), min(edge + HOUR_S, night.end)) for edge in edges)
    low_bpm, _, high_bpm = (
        np.percentile(track.rate_bpm, SPREAD_PERCENTILES).round(2).tolist() if len(track.time) else [None] * 3
    )
    whole = person.measure(night.start, night.end)
    whole = replace(whole, start_s=round(float(start - night.start), 1), end_s=round(float(end - night.start), 1))
    return PersonRecord(
        id=numbers[0],
        name=night.names.get(numbers[0]),
        other_ids=tuple(numbers[1:]),
        **vars(whole),
        low_bpm=low_bpm,
        high_bpm=high_bpm,
        confidence=round(float(track.confidence.mean()), 2) if len(track.time) else None,
        stops=sum(pause.was_stop for pause in pauses),
        longest_pause_s=round(max((pause.duration_s for pause in pauses), default=0.0), 1),
        hours=tuple(hour for hour in hours if hour.followed_s or hour.pauses),
    )


def count_restless_minutes(night: NightFigures, chosen: np.ndarray, origin: float = 0.0) -> int:
    """The minutes on the clock in which any of the chosen readings has movement."""
    restless = chosen & night.restless
    minutes = np.ceil((night.time[restless] - origin) / 60)
    _, first = np.unique(minutes, return_index=True)
    return int(np.maximum(np.round(night.span_s[restless][first] / 60), 1).sum())  # a long hop stands for several


class PersonReadings:
    """One person's part in a night.

    Attributes:
        rated: A mask of the readings with their rate.
        observed: Of those, and of the ones that end during their pauses.
        followed: Of those, and of the other occupied readings of their stays.
    """

    def __init__(self, night: NightFigures, numbers: Sequence[int], hour_origin: float = 0.0) -> None:
        self._night, self._origin = night, hour_origin
        self.track: RateTrack = night.join_tracks(numbers)
        self.pauses: list[LoggedPause] = [pause for pause in night.pauses if night.numbers[pause.key] in numbers]
        self.rated, paused = np.zeros((2, night.readings), bool)
        self.rated[self.track.index] = True
        for pause in self.pauses:
            paused[slice(*night.time.searchsorted([pause.time, pause.time + pause.duration_s + 0.1]))] = True
        self.observed = self.rated | paused
        self.followed = self.observed | night.find_followed(numbers)
        # A window that reaches into a pause, a movement or a gap has breaths missing.
        disturbed = night.find_windows_with(night.time[paused | night.restless | ~self.rated])
        self._undisturbed = ~disturbed[self.track.index] & (self.track.interval_ms > 0) & (self.track.span_s > 0)

    def measure(self, since: float, until: float) -> Figures:
        night, track = self._night, self.track
        inside = (night.time > since) & (night.time <= until)
        detected = inside[track.index]
        interval_ms = interval_sd_ms = None
        if (steady := detected & self._undisturbed).any():
            pooled_ms = pool_intervals_ms(track.interval_ms[steady], track.interval_sd_ms[steady], track.span_s[steady])
            interval_ms, interval_sd_ms = map(round, pooled_ms)
        followed_s, observed_s, rated_s = (
            round(float(night.span_s[inside & mask].sum()), 1) for mask in (self.followed, self.observed, self.rated)
        )
        return Figures(
            start_s=round(since - night.start, 1),
            end_s=round(until - night.start, 1),
            followed_s=followed_s,
            observed_s=observed_s,
            rated_s=rated_s,
            median_bpm=round(float(np.median(track.rate_bpm[detected])), 2) if detected.any() else None,
            pauses=sum(since <= max(pause.time, night.start) < until for pause in self.pauses),
            restless_minutes=count_restless_minutes(night, inside & self.followed, self._origin),
            interval_ms=interval_ms,
            interval_sd_ms=interval_sd_ms,
        )
