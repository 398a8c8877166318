"""A night's figures as a page."""

from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from multibreath._report.night import drawing
from multibreath._report.night.summary import SPREAD_PERCENTILES, Night, TimedPause, Track, binned_rates

STATE_BINS = 480
RATE_BINS = 160
MAX_PEOPLE_LISTED = 12
MAX_REASONS_LISTED = 5
COLOURS = 6


def night_page(
    night: Night, *, title: str, wall_clock: bool = False, simulated: bool = False, notes: Sequence[str] = ()
) -> str:
    """One HTML page that needs no other file and runs no script.

    Args:
        night: At least one reading.
        title: The capture's or room's name.
        wall_clock: Whether the night's times are Unix times, shown as local time, or seconds from the first packet.
        simulated: Says so at the top of the page.
        notes: Warnings from reading the capture.
    """
    end = max(night.end, night.start + 1)
    by_length = night.longest_followed(len(night.tracks))
    listed = sorted(by_length[:MAX_PEOPLE_LISTED])
    colours = {person: f"p{index}" for index, person in enumerate(sorted(by_length[:COLOURS]))}
    shares = night.state_shares(np.linspace(night.start, end, STATE_BINS + 1))

    def clock(time: float) -> str:
        if not wall_clock:
            return drawing.elapsed(time)
        return datetime.fromtimestamp(time).strftime("%a %H:%M:%S" if night.duration_s > 86400 else "%H:%M:%S")

    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "duration": duration,
        "share": share,
        "clock": clock,
        "colour": lambda person: colours.get(person, "other"),
        "across": lambda time: f"{np.clip(100 * (time - night.start) / (end - night.start), 0, 100):.2f}%",
    }
    return environment.get_template("night.html").render(
        title=title.encode(errors="replace").decode(),
        period=_period(night) if wall_clock else None,
        simulated=simulated,
        notes=[note.encode(errors="replace").decode() for note in notes],
        night=night,
        marks=drawing.time_marks(night.start, end, wall_clock=wall_clock),
        lanes={state: drawing.bars_path(values) for state, values in shares.items()},
        chart=_rate_chart(night, end) if night.tracks else None,
        people=[_person(person, night.tracks[person]) for person in listed],
        unlisted=[float(night.tracks[person].span_s.sum()) for person in by_length[MAX_PEOPLE_LISTED:]],
        pause_counts=night.pause_counts(),
        pauses=[_pause(timed) for timed in night.longest_pauses],
        reasons=night.reasons()[:MAX_REASONS_LISTED],
        version=version("multibreath"),
    )


def duration(seconds: float) -> str:
    if round(seconds) >= 3600:
        hours, minutes = divmod(round(seconds / 60), 60)
        return f"{hours} h {minutes:02} min"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes and rest else f"{minutes} min" if minutes else f"{rest} s"


def share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only when that is exactly so."""
    if whole <= 0:
        return "–"
    percent = 100 * part / whole
    return "<1%" if 1e-4 < percent < 1 else ">99%" if 99 < percent < 100 - 1e-4 else f"{percent:.0f}%"


def _period(night: Night) -> str:
    first, last = (datetime.fromtimestamp(time).astimezone() for time in (night.start, night.end))
    until = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%a %d %b, %H:%M}"
    return f"{first:%a %d %b %Y, %H:%M} to {until} {last:%Z}"


def _person(person: int, track: Track) -> dict[str, Any]:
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


def _rate_chart(night: Night, end: float) -> dict[str, Any]:
    edges = np.linspace(night.start, end, max(1, min(RATE_BINS, night.readings)) + 1)
    binned = {person: binned_rates(track, edges) for person, track in night.tracks.items()}
    everything = np.concatenate(list(binned.values()))
    axis = drawing.rate_axis(float(np.nanmin(everything)), float(np.nanmax(everything)))
    low, high = axis[0], axis[-1]
    return {
        "bin_s": edges[1] - edges[0],
        "axis": [(100 * (high - rate) / (high - low), rate) for rate in axis],
        "series": [
            (
                person,
                drawing.band_path(rates[:, 0], rates[:, 2], low, high),
                drawing.line_path(rates[:, 1], low, high),
            )
            for person, rates in binned.items()
        ],
    }


def _pause(timed: TimedPause) -> dict[str, Any]:
    pause = timed.pause
    shown = {"time": timed.time, "person": timed.person, "duration_s": pause.duration_s, "path": None}
    if np.isfinite(pause.waveform).sum() < 2:
        return shown
    low, high = float(np.nanmin(pause.waveform)), float(np.nanmax(pause.waveform))
    margin = 0.12 * (high - low) or 1.0
    length_s = len(pause.waveform) / pause.waveform_rate_hz
    return shown | {
        "path": drawing.line_path(pause.waveform, low - margin, high + margin),
        "length_s": length_s,
        "left": drawing.WIDTH * (pause.start_s - pause.waveform_start_s) / length_s,
        "width": drawing.WIDTH * pause.duration_s / length_s,
    }
