"""What went wrong in a night, in words and in the order in which a carer asks."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from multibreath._report.night.rendering import ALERT_NAMES, duration
from multibreath._report.night.summary import NightSummary

USUAL_NIGHTS, FEWEST_USUAL_NIGHTS = 14, 3
# Less than these is an ordinary night: a trip to the bathroom, a restart, a rate within the error of measuring it.
LEAST_OUT_OF_BED_S, LEAST_UNWATCHED_S, LEAST_RATE_CHANGE_BPM = 900.0, 600.0, 3.0

Kind = Literal["stops", "alerts", "out_of_bed", "unwatched", "unusual_rate"]


class Finding(NamedTuple):
    kind: Kind
    text: str


def list_findings(summaries: Sequence[NightSummary]) -> list[list[Finding]]:
    """For each night, oldest first. A quiet night has none."""
    return [list(_examine_night(night, usual_rates_bpm(summaries[: at + 1]))) for at, night in enumerate(summaries)]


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
        usual_bpm.append(float(np.median(own[-USUAL_NIGHTS:])) if len(own) >= FEWEST_USUAL_NIGHTS else None)
    return usual_bpm


def _examine_night(night: NightSummary, usual_bpm: Sequence[float | None]) -> Iterator[Finding]:
    if night.stops:
        yield Finding("stops", f"{night.stops} stop{'s' * (night.stops > 1)} in breathing")
    if night.alerts:
        counts = [(name.lower(), night.alert_types.get(kind)) for kind, name in ALERT_NAMES.items()]
        kinds = ", ".join(name + f" ({count})" * (count > 1) for name, count in counts if count)
        yield Finding("alerts", f"{night.alerts} alert{'s' * (night.alerts > 1)}" + f": {kinds}" * bool(kinds))
    if night.out_of_bed_s is not None and night.out_of_bed_s >= LEAST_OUT_OF_BED_S:
        yield Finding("out_of_bed", f"Out of bed for {_format_minutes(night.out_of_bed_s)}")
    if night.unwatched_s is not None and night.unwatched_s >= LEAST_UNWATCHED_S:
        yield Finding("unwatched", f"Not watched for {_format_minutes(night.unwatched_s)}")
    for rate, usual in zip(night.resting_rates, usual_bpm, strict=False):
        if usual is not None and abs(rate.median_bpm - usual) >= LEAST_RATE_CHANGE_BPM:
            pace = "faster" if rate.median_bpm > usual else "slower"
            who = f"{rate.name} breathed" if rate.name else "Breathed"
            yield Finding("unusual_rate", f"{who} {pace} than usual: {rate.median_bpm:.1f} a minute, not {usual:.1f}")


def _format_minutes(seconds: float) -> str:
    return duration(60 * round(seconds / 60))
