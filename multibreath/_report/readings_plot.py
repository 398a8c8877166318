"""Draws one source's readings: state, rates and each person's waveform."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from multibreath._engine.pause_log import PauseLog
from multibreath._engine.roster import Roster
from multibreath._readings import Person, Reading
from multibreath._report.listing import ALIGNED_BY, device_name, one_line

STATE_COLOURS = {
    "empty": "#dfe3e8",
    "breathing": "#2a9d8f",
    "still": "#a8d5cf",
    "moving": "#e9a23b",
    "unknown": "#6b7280",
}
PERSON_COLOURS = ("#1f6fb2", "#c2457a", "#5b8c2a", "#7a52b3", "#b5651d", "#444444")
_LOST_COLOUR = "#b3261e"
_LONGEST_WAVEFORM_S = 600.0


def draw_readings(readings: Sequence[Reading], *, true_rates_bpm: Sequence[Sequence[float]] = ()) -> Figure:
    """`true_rates_bpm` has the true rates at each reading, where they are known."""
    seen = Counter(person.id for reading in readings for person in reading.people)
    shown = sorted(person_id for person_id, _ in seen.most_common(len(PERSON_COLOURS)))
    figure = Figure(figsize=(11, 4.2 + 1.15 * len(shown)), layout="constrained")
    lost = sorted({device for reading in readings for device in reading.lost_devices})
    heights = [0.35 + 0.25 * len(lost), 2.6, *[1] * len(shown)]
    states, rates, *waves = figure.subplots(len(heights), 1, height_ratios=heights)
    figure.suptitle(one_line(readings[0].source), parse_math=False)
    aligned = f" The devices were aligned by {ALIGNED_BY[readings[0].alignment]}." if readings[0].alignment else ""
    figure.supxlabel(f"Estimates from WiFi. Not a medical device.{aligned}", fontsize="small", color="#666666")
    end_s = max(readings[-1].end_s, 1)
    unit_s, unit = (1, "s") if end_s <= _LONGEST_WAVEFORM_S else (60, "min") if end_s < 3 * 3600 else (3600, "h")
    times = np.array([reading.end_s for reading in readings]) / unit_s
    hop_s = readings[1].end_s - readings[0].end_s if len(readings) > 1 else end_s
    log = PauseLog(Roster())
    for reading in readings:
        log.update(reading.end_s, reading)

    _draw_states(states, readings, lost, hop_s, unit_s)
    true_points = [(time, rate) for time, truth in zip(times, true_rates_bpm, strict=False) for rate in truth]
    if true_points:
        rates.plot(*zip(*true_points, strict=True), "_", color="#999999", markersize=9, label="truth")
    for person_id, colour, axes in zip(shown, PERSON_COLOURS, waves, strict=False):
        found = [next((one for one in reading.people if one.id == person_id), None) for reading in readings]
        rates_bpm = [np.nan if one is None else one.rate_bpm for one in found]
        rates.plot(times, rates_bpm, ".-", color=colour, markersize=4, linewidth=1, label=f"person {person_id}")
        _draw_waveform(axes, readings, found, colour)
        axes.set(ylabel=f"person {person_id}", yticks=[])
        for pause in (pause for pause in log.pauses if pause.key.id == person_id):
            span_s = np.array([pause.time, pause.time + pause.duration_s])
            look: dict[str, Any] = {"color": colour, "alpha": 0.15}
            label = f"pause of person {person_id}"
            if pause.followed_by != "breathing":
                look = {"facecolor": "none", "edgecolor": colour, "hatch": "//", "alpha": 0.5}
                label = f"person {person_id} not breathing"
            rates.axvspan(*span_s / unit_s, label=label, **look)
            axes.axvspan(*span_s, **look)
    for axes in waves:
        if end_s <= _LONGEST_WAVEFORM_S:
            axes.set_xlim(0, end_s)
    if waves:
        waves[-1].set_xlabel("time (s)" if unit_s == 1 else "time (s): the last two minutes of each waveform")
    if not waves or unit_s > 1:
        rates.set_xlabel(f"time ({unit})")
    _finish_rates(rates, others=len(seen) - len(shown))
    for axes in (states, rates):
        axes.set_xlim(0, end_s / unit_s)
    return figure


def _draw_states(axes: Axes, readings: Sequence[Reading], lost: Sequence[int], hop_s: float, unit_s: float) -> None:
    """A strip for the room's state, and under it one for each device that was ever lost."""
    strips: list[list[str | None]] = [[STATE_COLOURS[reading.state] for reading in readings]]
    strips += [[_LOST_COLOUR if device in one.lost_devices else None for one in readings] for device in lost]
    for row, colours in enumerate(strips):
        for colour, group in groupby(zip(colours, readings, strict=True), key=lambda pair: pair[0]):
            ends_s = [reading.end_s for _, reading in group]
            if colour:
                span = ((ends_s[0] - hop_s) / unit_s, (ends_s[-1] - ends_s[0] + hop_s) / unit_s)
                axes.broken_barh([span], (row - 0.5, 1), color=colour, linewidth=0)
    patches = [Patch(color=colour, label=state) for state, colour in STATE_COLOURS.items()]
    axes.legend(handles=patches, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    axes.set_yticks(range(len(strips)), ["state", *(f"{device_name(device)} lost" for device in lost)])
    axes.set(xticks=[], ylim=(len(strips) - 0.5, -0.5))
    axes.tick_params(length=0)


def _finish_rates(axes: Axes, *, others: int) -> None:
    labelled = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    axes.set_ylabel("breaths a minute")
    axes.grid(alpha=0.3)
    if not labelled:
        axes.text(0.5, 0.5, "no rate was found", transform=axes.transAxes, ha="center", color="#666666")
        axes.set_yticks([])
        return
    lowest_bpm, highest_bpm = axes.get_ylim()
    axes.set_ylim(max(lowest_bpm - 2, 0), highest_bpm + 3)
    title = f"{others} briefly seen not drawn" if others else None
    axes.legend(labelled.values(), labelled.keys(), ncols=6, loc="upper left", fontsize="small", title=title)


def _draw_waveform(axes: Axes, readings: Sequence[Reading], found: Sequence[Person | None], colour: str) -> None:
    """Each reading adds the part of its window that the one before did not have."""
    last_s = max(reading.end_s for reading, one in zip(readings, found, strict=True) if one is not None)
    drawn_s = 0.0 if readings[-1].end_s <= _LONGEST_WAVEFORM_S else max(last_s - 120, 0)
    axes.set_xlim(drawn_s, last_s)
    times_s, values = [np.empty(0)], [np.empty(0)]
    for (before, one), reading in zip(pairwise([None, *found]), readings, strict=True):
        if one is None or not len(one.waveform) or reading.end_s <= drawn_s:
            continue
        time_s = reading.end_s - np.arange(len(one.waveform))[::-1] / one.waveform_rate_hz
        fresh = time_s > drawn_s + 1e-6
        gap = [np.array([np.nan])] * (before is None or bool(time_s[0] > drawn_s + 1))
        times_s += [*gap, time_s[fresh]]
        values += [*gap, one.waveform[fresh] / (one.waveform.std() + 1e-12)]
        drawn_s = reading.end_s
    axes.plot(np.concatenate(times_s), np.concatenate(values), color=colour, linewidth=0.8)
