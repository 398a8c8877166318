"""Draws the stages one under another."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator, NullLocator

from multibreath._readings import Reading
from multibreath._report.explanation.trace import SHOWN_TRACKS, Trace, TrackerTrace
from multibreath._report.listing import clock
from multibreath._report.readings_plot import STATE_COLOURS
from multibreath._separation.map_features import RATES_BPM
from multibreath._separation.sources import HANKEL_CP, SOBI
from multibreath._signal.signal import SAMPLE_RATE_HZ

LONGEST_WAVEFORMS_S = 900.0
WHY_COLOURS = {
    "a rate": STATE_COLOURS["breathing"],
    "nobody": STATE_COLOURS["empty"],
    "moving": STATE_COLOURS["moving"],
    "too_faint": "#6f94c9",
    "out_of_band": "#8468d8",
    "stopped": "#b23a48",
    "starting": "#a9b0b8",
    "weak_link": "#b5838d",
    "too_few_packets": "#6b7280",
    "no_packets": "#30353c",
}
_SEPARATORS = {SOBI: ("SOBI", "#4c9ed9"), HANKEL_CP: ("Hankel CP", "#d9734e")}
_MOTION_COLOURS = {"rest": STATE_COLOURS["empty"], "fidget": "#f2d49b", "walk": STATE_COLOURS["moving"]}
_ROOM_COLOURS = {"empty": STATE_COLOURS["empty"], "detected": "#3b5b8c", "undetected": WHY_COLOURS["too_faint"]}
_PERSON_COLOURS = {
    "breathing": STATE_COLOURS["breathing"],
    "paused": WHY_COLOURS["stopped"],
    "undetected": WHY_COLOURS["too_faint"],
}
_MAX_SHOWN_PEOPLE = 10
_TICKS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)


def draw_stages(traces: Sequence[Trace], hindsight: Sequence[Reading]) -> Figure:
    """From the readings at the top down to the packets."""
    readings = [trace.reading for trace in traces]
    edges_s = np.array([max(readings[0].end_s - 5, 0), *(reading.end_s for reading in readings)])
    steps_by_id = Counter(id_ for trace in traces if trace.tracker for id_ in trace.tracker.people)
    ids = sorted(id_ for id_, _ in steps_by_id.most_common(_MAX_SHOWN_PEOPLE))
    heights = {"why": 0.5, "people": 0.25 * max(len(ids), 1), "room": 0.25, "motion": 0.25, "probabilities": 1.4}
    heights |= {"map": 2.2, "sources": 1.5, "separator": 0.2, "waveforms": 1.3, "packets": 0.6}
    if edges_s[-1] - edges_s[0] > LONGEST_WAVEFORMS_S:
        del heights["waveforms"]
    figure = Figure(figsize=(12, sum(heights.values()) + 0.4 * len(heights)), layout="constrained")
    rows = figure.subplots(len(heights), sharex=True, height_ratios=list(heights.values()))
    axes = dict(zip(heights, rows, strict=True))

    def collect(pick: Callable[[TrackerTrace], Any], missing: Any = "") -> list[Any]:
        return [pick(trace.tracker) if trace.tracker else missing for trace in traces]

    whys: dict[str, list[str]] = {
        name: [reading.why or "a rate" for reading in each]
        for name, each in (("live", readings), ("hindsight", hindsight))
    }
    _draw_strips(axes["why"], edges_s, whys, WHY_COLOURS, "Readings: a rate, or why there is none")
    people = {f"person {id_}": [known.get(id_, "") for known in collect(lambda one: one.people, {})] for id_ in ids}
    _draw_strips(axes["people"], edges_s, people or {"nobody": [""] * len(traces)}, _PERSON_COLOURS, "Person")
    _draw_strips(axes["room"], edges_s, {"": collect(lambda one: one.room)}, _ROOM_COLOURS, "Room")
    _draw_strips(axes["motion"], edges_s, {"": collect(lambda one: one.motion)}, _MOTION_COLOURS, "Motion")
    probabilities = {
        "presence": ("#8468d8", collect(lambda one: one.presence, np.nan)),
        "detected": (_ROOM_COLOURS["detected"], collect(lambda one: one.detected, np.nan)),
        "occupied": ("black", [reading.occupied_chance for reading in readings]),
        "best track's confidence": (WHY_COLOURS["a rate"], collect(lambda one: one.best_confidence, np.nan)),
    }
    _draw_probabilities(axes["probabilities"], edges_s, probabilities)

    blank = np.full(RATES_BPM.shape, np.nan)
    counts = collect(lambda one: one.latest_pass.expected_counts, blank)
    _draw_over_rates(axes["map"], edges_s, counts, "Rate map", norm=PowerNorm(0.6, 0, 0.5))
    _draw_rates(axes["map"], readings, hindsight)
    _draw_over_rates(axes["sources"], edges_s, collect(lambda one: one.latest_pass.powers, blank), "Sources")
    kinds = {"": collect(lambda one: _SEPARATORS[one.latest_pass.separator][0])}
    _draw_strips(axes["separator"], edges_s, kinds, dict(_SEPARATORS.values()), "Separator")
    if "waveforms" in axes:
        _draw_waveforms(axes["waveforms"], traces)
    axes["packets"].stairs([reading.packet_rate_hz for reading in readings], edges_s, color="0.6", fill=True)
    _set_title(axes["packets"], "Usable packets a second")
    _set_time_axis(axes["packets"], edges_s[0], max(edges_s[-1], edges_s[0] + 1))
    return figure


def _draw_probabilities(axes: Axes, edges_s: np.ndarray, lines: dict[str, tuple[str, list[Any]]]) -> None:
    """Each is thinner than the one under it, since they often coincide."""
    for (label, (colour, values)), width in zip(lines.items(), (3.6, 2.6, 1.6, 1.0), strict=True):
        axes.stairs(np.array(values, float), edges_s, baseline=None, color=colour, label=label, linewidth=width)
    axes.axhline(0.5, color="0.7", linewidth=0.8, linestyle=":")
    axes.set_ylim(-0.05, 1.05)
    _add_legend(axes, "Probabilities")


def _draw_rates(axes: Axes, live: Sequence[Reading], hindsight: Sequence[Reading]) -> None:
    for readings, label, look in (
        (hindsight, "rates with hindsight", {"marker": "_", "color": "#d81b60", "s": 30}),
        (live, "live rates", {"marker": ".", "color": "black", "s": 9}),
    ):
        points = [(reading.end_s, person.rate_bpm) for reading in readings for person in reading.people]
        axes.scatter(*np.reshape(points, (-1, 2)).T, label=label, **cast(dict[str, Any], look))
    _add_legend(axes)


def _set_title(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")


def _add_legend(axes: Axes, title: str | None = None, handles: list[Patch] | None = None) -> None:
    if title:
        _set_title(axes, title)
    axes.legend(
        handles=handles,
        ncols=10,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.2,
        frameon=False,
        fontsize=9,
    )


def _draw_strips(
    axes: Axes, edges_s: np.ndarray, rows: dict[str, list[str]], colours: dict[str, str], title: str
) -> None:
    for row, words in enumerate(rows.values()):
        spans = [(word, [at for at, _ in group]) for word, group in groupby(enumerate(words), key=lambda pair: pair[1])]
        for word, colour in colours.items():
            bars = [
                (edges_s[steps[0]], edges_s[steps[-1] + 1] - edges_s[steps[0]]) for one, steps in spans if one == word
            ]
            axes.broken_barh(bars, (row - 0.45, 0.9), color=colour, linewidth=0)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    seen = {word for words in rows.values() for word in words}
    _add_legend(axes, title, [Patch(color=colour, label=word) for word, colour in colours.items() if word in seen])


def _draw_over_rates(
    axes: Axes, edges_s: np.ndarray, values: list[np.ndarray], title: str, norm: PowerNorm | None = None
) -> None:
    edges_bpm = np.interp(np.arange(len(RATES_BPM) + 1) - 0.5, np.arange(len(RATES_BPM)), RATES_BPM)
    axes.pcolormesh(edges_s, edges_bpm, np.ma.masked_invalid(np.transpose(values)), cmap="Blues", norm=norm)
    axes.set(yscale="log", ylabel="breaths a minute", ylim=(edges_bpm[0], edges_bpm[-1]), facecolor="0.9")
    axes.set_yticks(ticks := (5, 10, 15, 20, 30, 45, 70), list(map(str, ticks)))
    axes.yaxis.set_minor_locator(NullLocator())
    _set_title(axes, title)


def _draw_waveforms(axes: Axes, traces: Sequence[Trace]) -> None:
    """Each separation pass adds what is new since the one before. A track keeps its row."""
    drawn_s, rows = 0.0, dict[int, int]()
    for latest in dict.fromkeys(trace.tracker.latest_pass for trace in traces if trace.tracker):
        rows = {number: row for number, row in rows.items() if number in latest.waveforms}
        for number, waveform in latest.waveforms.items():
            row = rows.setdefault(number, min(set(range(SHOWN_TRACKS)) - set(rows.values()), default=0))
            time_s = latest.end_s - (np.arange(len(waveform))[::-1] + 0.5) / SAMPLE_RATE_HZ
            heights = np.clip(waveform / (6 * waveform.std() + 1e-12), -0.5, 0.5) - row
            axes.plot(time_s[time_s > drawn_s], heights[time_s > drawn_s], color="0.25", linewidth=0.7)
        drawn_s = latest.end_s
    axes.set_yticks(-np.arange(SHOWN_TRACKS), [f"track {place + 1}" for place in range(SHOWN_TRACKS)])
    axes.set_ylim(0.5 - SHOWN_TRACKS, 0.5)
    _set_title(axes, "Tracks")


def _set_time_axis(axes: Axes, start_s: float, end_s: float) -> None:
    axes.set(xlim=(start_s, end_s), xlabel="time from the first packet")
    axes.xaxis.set_major_locator(
        MultipleLocator(next((tick_s for tick_s in _TICKS_S if end_s - start_s < 14 * tick_s), end_s / 10))
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at_s, _: clock(max(at_s, 0))))
