"""A night's figures as a page."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from multibreath._readings import Pause
from multibreath._report.night import drawing
from multibreath._report.night.figures import SPREAD_PERCENTILES, NightFigures, bin_rates
from multibreath._report.night.people import RateTrack
from multibreath._report.night.rendering import ALERT_NAMES, render

STATE_BINS = 480
RATE_BINS = 160
MAX_PEOPLE_LISTED = 12
MAX_REASONS_LISTED = 5
MAX_ROWS_LISTED = 50
COLOURS = 6
LONGEST_DAY_S = 25 * 3600  # when the clocks go back


class ShownAlert(NamedTuple):
    """An alert of the service. `until` is None while it lasts, and equal to `since` if its end was not stored."""

    type: str
    message: str
    since: float
    until: float | None
    acknowledged: float | None = None
    person_id: int | None = None
    acknowledged_by: str | None = None
    closed_by: str | None = None


def render_night(
    night: NightFigures,
    *,
    title: str,
    wall_clock: bool = False,
    zone: tzinfo | None = None,
    simulated: bool = False,
    notes: Sequence[str] = (),
    alerts: Sequence[ShownAlert] = (),
) -> str:
    """One HTML page that needs no other file and runs no script.

    Args:
        night: At least one reading.
        title: The capture's or room's name.
        wall_clock: Whether the night's times are Unix times, shown as local time, or seconds from the first packet.
        zone: Of that local time; None for the machine's.
        simulated: Says so at the top of the page.
        notes: Warnings from reading the capture.
        alerts: Oldest first.
    """
    end = max(night.end, night.start + 1)
    by_length = night.longest_tracked(len(night.tracks))
    listed = sorted(by_length[:MAX_PEOPLE_LISTED])
    colours = {person: f"p{index}" for index, person in enumerate(sorted(by_length[:COLOURS]))}
    shares = night.state_shares(np.linspace(night.start, end, STATE_BINS + 1))

    def clock(time: float) -> str:
        if not wall_clock:
            return drawing.format_elapsed(time)
        needs_day = night.duration_s > LONGEST_DAY_S or not night.start - 3600 <= time <= end + 3600
        moment = _to_local_time(time, zone)
        face = datetime.fromtimestamp(time, zone)
        comes_twice = face.replace(fold=0).timestamp() != face.replace(fold=1).timestamp()
        return moment.strftime("%a " * needs_day + "%H:%M:%S" + " %Z" * comes_twice)

    return render(
        "night.html",
        title=title,
        period=_describe_period(night, zone) if wall_clock else None,
        simulated=simulated,
        notes=notes,
        night=night,
        clock=clock,
        colour=lambda person: colours.get(person, "other"),
        across=lambda time: float(np.clip(100 * (time - night.start) / (end - night.start), 0, 100)),
        marks=drawing.place_time_marks(night.start, end, wall_clock=wall_clock, zone=zone),
        lanes={state: drawing.draw_bars(values) for state, values in shares.items()},
        chart=_draw_rate_chart(night, end) if night.tracks else None,
        people=[_describe_person(person, night.tracks[person]) for person in listed],
        unlisted=[float(night.tracks[person].span_s.sum()) for person in by_length[MAX_PEOPLE_LISTED:]],
        pause_counts=night.pause_counts(),
        pauses=[_draw_pause(timed.time, night.number(timed.key), timed.drawn) for timed in night.pauses if timed.drawn],
        alerts=[_renumber(alert, night) for alert in alerts],
        alert_names=ALERT_NAMES,
        max_rows=MAX_ROWS_LISTED,
        reasons=night.reasons()[:MAX_REASONS_LISTED],
    )


def _renumber(alert: ShownAlert, night: NightFigures) -> ShownAlert:
    """An alert names a person by the id that they had at the time."""
    if alert.person_id is None:
        return alert
    number = night.number_at(alert.since, alert.person_id)
    return alert._replace(message=re.sub(rf"(?<=[Pp]erson ){alert.person_id}\b", str(number), alert.message))


def _to_local_time(time: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(time, UTC).astimezone(zone)


def _describe_period(night: NightFigures, zone: tzinfo | None) -> str:
    first, last = (_to_local_time(time, zone) for time in (night.start, night.end))
    until = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%a %d %b, %H:%M}"
    first_zone = f" {first:%Z}" if first.utcoffset() != last.utcoffset() else ""
    return f"{first:%a %d %b %Y, %H:%M}{first_zone} to {until} {last:%Z}"


def _describe_person(person: int, track: RateTrack) -> dict[str, Any]:
    low, median, high = np.percentile(track.rate_bpm, SPREAD_PERCENTILES)
    return {
        "id": person,
        "first": track.time[0] - track.span_s[0],
        "last": track.time[-1],
        "rated_s": track.span_s.sum(),
        "low": low,
        "median": median,
        "high": high,
        "confidence": track.confidence.mean(),
    }


def _draw_rate_chart(night: NightFigures, end: float) -> dict[str, Any]:
    edges = np.linspace(night.start, end, max(1, min(RATE_BINS, night.readings)) + 1)
    binned = {person: bin_rates(track, edges) for person, track in night.tracks.items()}
    axis = drawing.RateAxis.enclosing(np.concatenate(list(binned.values())))
    low, high = axis.low, axis.high
    return {
        "bin_s": edges[1] - edges[0],
        "axis": axis.marks,
        "series": [
            (
                person,
                drawing.draw_band(rates[:, 0], rates[:, 2], low, high),
                drawing.draw_line(rates[:, 1], low, high),
            )
            for person, rates in binned.items()
        ],
    }


def _draw_pause(time: float, person: int, pause: Pause) -> dict[str, Any]:
    shown = {"time": time, "person": person, "duration_s": pause.duration_s, "path": None}
    if np.isfinite(pause.waveform).sum() < 2:
        return shown
    low, high = float(np.nanmin(pause.waveform)), float(np.nanmax(pause.waveform))
    margin = 0.12 * (high - low) or 1.0
    length_s = len(pause.waveform) / pause.waveform_rate_hz
    return shown | {
        "path": drawing.draw_line(pause.waveform, low - margin, high + margin),
        "length_s": length_s,
        "left": drawing.WIDTH * (pause.start_s - pause.waveform_start_s) / length_s,
        "width": drawing.WIDTH * pause.duration_s / length_s,
    }
