"""A night's figures as a page."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from multibreath._engine.pause_log import LoggedPause
from multibreath._readings import Pause
from multibreath._report.night import drawing
from multibreath._report.night.figures import NightFigures, bin_rates
from multibreath._report.night.records import build_record
from multibreath._report.night.rendering import ALERT_NAMES, render
from multibreath._report.night.report import NightReport, ShownAlert

STATE_BINS = 480
RATE_BINS = 160
MAX_PEOPLE_LISTED = 12
MAX_REASONS_LISTED = 5
MAX_ROWS_LISTED = 50
COLOURS = 6
LONGEST_DAY_S = 25 * 3600  # when the clocks go back


class ReportLinks(NamedTuple):
    """Where a page that the service shows leads, relative to itself."""

    dashboard: str
    nights: str
    csv: str
    download: str | None = None


def render_night(report: NightReport, links: ReportLinks | None = None) -> str:
    """One HTML page that needs no other file and runs no script."""
    night, wall_clock, zone = report.night, report.wall_clock, report.zone
    end = max(night.end, night.start + 1)
    by_length = night.longest_tracked(len(night.tracks)) + sorted(set(night.numbers.values()) - night.tracks.keys())
    colours = {number: f"p{index}" for index, number in enumerate(sorted(by_length[:COLOURS]))}
    edges = np.linspace(night.start, end, STATE_BINS + 1)
    shares = night.state_shares(edges) | {
        "restless": (night.spent_s(night.restless, edges) / np.diff(edges)).clip(0, 1)
    }

    def clock(time: float, pattern: str = "%H:%M:%S") -> str:
        if not wall_clock:
            return drawing.format_elapsed(time)
        needs_day = night.duration_s > LONGEST_DAY_S or not night.start - 3600 <= time <= end + 3600
        moment = _to_local_time(time, zone)
        face = datetime.fromtimestamp(time, zone)
        comes_twice = face.replace(fold=0).timestamp() != face.replace(fold=1).timestamp()
        return moment.strftime("%a " * needs_day + pattern + " %Z" * comes_twice)

    return render(
        "night.html",
        title=report.title,
        links=links,
        restless_minutes=report.restless_minutes,
        corrections=report.corrections,
        period=_describe_period(night, zone) if wall_clock else None,
        simulated=report.simulated,
        notes=report.notes,
        night=night,
        clock=clock,
        colour=lambda person: colours.get(person, "other"),
        across=lambda time: float(np.clip(100 * (time - night.start) / (end - night.start), 0, 100)),
        marks=drawing.place_time_marks(night.start, end, wall_clock=wall_clock, zone=zone),
        lanes={state: drawing.draw_bars(values) for state, values in shares.items()},
        chart=_draw_rate_chart(night, end) if night.tracks else None,
        people=[build_record(night, [number], report.hour_origin) for number in sorted(by_length[:MAX_PEOPLE_LISTED])],
        unlisted=[float(night.join_tracks([number]).span_s.sum()) for number in by_length[MAX_PEOPLE_LISTED:]],
        pauses=[_draw_pause(logged, pause) for logged, pause in night.longest_pauses()],
        alerts=[_renumber(alert, night) for alert in report.alerts],
        alert_names=ALERT_NAMES,
        max_rows=MAX_ROWS_LISTED,
        reasons=night.reasons()[:MAX_REASONS_LISTED],
    )


def _renumber(alert: ShownAlert, night: NightFigures) -> ShownAlert:
    """An alert names a person by the id that they had at the time."""
    if alert.person_id is None:
        return alert
    number = night.number_at(alert.since, alert.person_id)

    def rename(found: re.Match[str]) -> str:
        return night.names.get(number) or f"{found[1]} {number}"

    return alert._replace(message=re.sub(rf"([Pp]erson) {alert.person_id}\b", rename, alert.message))


def _to_local_time(time: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(time, UTC).astimezone(zone)


def _describe_period(night: NightFigures, zone: tzinfo | None) -> str:
    first, last = (_to_local_time(time, zone) for time in (night.start, night.end))
    until = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%a %d %b, %H:%M}"
    first_zone = f" {first:%Z}" if first.utcoffset() != last.utcoffset() else ""
    return f"{first:%a %d %b %Y, %H:%M}{first_zone} to {until} {last:%Z}"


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


def _draw_pause(logged: LoggedPause, pause: Pause) -> dict[str, Any]:
    shown = {"time": logged.time, "key": logged.key, "duration_s": logged.duration_s, "path": None}
    if np.isfinite(pause.waveform).sum() < 2:
        return shown
    low, high = float(np.nanmin(pause.waveform)), float(np.nanmax(pause.waveform))
    margin = 0.12 * (high - low) or 1.0
    length_s = len(pause.waveform) / pause.waveform_rate_hz
    return shown | {
        "path": drawing.draw_line(pause.waveform, low - margin, high + margin),
        "length_s": length_s,
        "left": drawing.WIDTH * (pause.start_s - pause.waveform_start_s) / length_s,
        "width": drawing.WIDTH * logged.duration_s / length_s,
    }
