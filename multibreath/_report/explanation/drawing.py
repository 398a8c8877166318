"""Draws the stages one under another."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator, NullLocator

from multibreath._readings import Reading
from multibreath._report.explanation.trace import SHOWN_TRACKS, Inside, Trace
from multibreath._report.listing import clock
from multibreath._report.readings_plot import STATE_COLOURS
from multibreath._separation.map_features import RATES_BPM
from multibreath._separation.sources import HANKEL_CP, KEPT, SOBI
from multibreath._settings import MAX_PEOPLE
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
_SEPARATORS = {SOBI: ("SOBI", "#4c9ed9"), HANKEL_CP: ("Hankel CP", "#d9734e"), KEPT: ("kept filter", "#8a9a2b")}
_TICKS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)


def stages_figure(traces: Sequence[Trace], hindsight: Sequence[Reading]) -> Figure:
    ends_s = np.array([trace.reading.end_s for trace in traces])
    edges_s = np.concatenate([[max(ends_s[0] - 5, 0)], ends_s])
    short = edges_s[-1] - edges_s[0] <= LONGEST_WAVEFORMS_S
    heights = {
        "why": 0.55,
        "map": 2.3,
        "sources": 1.6,
        "separator": 0.18,
        "waves": 1.3,
        "belief": 1.5,
        "count": 0.9,
        "packets": 0.6,
    }
    heights = {name: height for name, height in heights.items() if short or name != "waves"}
    figure = Figure(figsize=(12, sum(heights.values()) + 2.2), layout="constrained")
    axes = dict(
        zip(heights, figure.subplots(len(heights), sharex=True, height_ratios=list(heights.values())), strict=True)
    )

    def series(of: Callable[[Inside], object], size: tuple[int, ...] = ()) -> np.ndarray:
        return np.array([of(trace.inside) if trace.inside else np.full(size, np.nan) for trace in traces])

    readings = [trace.reading for trace in traces]
    words = [[reading.why or "a rate" for reading in each] for each in (readings, hindsight)]
    _strips(axes["why"], edges_s, words, WHY_COLOURS, ["live", "hindsight"], "Why there is no rate")
    _over_rates(
        axes["map"],
        edges_s,
        series(lambda one: one.breathers, RATES_BPM.shape),
        "Rate map: breathers expected",
        norm=PowerNorm(0.6, 0, 0.5),
    )
    for each, label, look in (
        (hindsight, "with hindsight", {"marker": "_", "color": "#d81b60", "s": 30}),
        (readings, "rates given live", {"marker": ".", "color": "black", "s": 9}),
    ):
        points = [(reading.end_s, person.rate_bpm) for reading in each for person in reading.people]
        axes["map"].scatter(*np.reshape(points, (-1, 2)).T, label=label, **look)
    _legend(axes["map"])
    powers = series(lambda one: one.powers, RATES_BPM.shape)
    _over_rates(axes["sources"], edges_s, powers, "Sources: the most that any holds at each rate, over 30 s")
    kinds = [[_SEPARATORS[trace.inside.separator][0] if trace.inside else "" for trace in traces]]
    _strips(
        axes["separator"], edges_s, kinds, dict(_SEPARATORS.values()), [""], "The source that carries the map's peak"
    )
    if short:
        _waveforms(axes["waves"], traces)
    chances = {
        "gate: anybody": ("#8468d8", series(lambda one: one.gate_chance)),
        "belief: occupied": ("black", np.array([reading.occupied_chance for reading in readings], float)),
        "belief: moving": (WHY_COLOURS["moving"], series(lambda one: one.moving_chance)),
        "belief: best track is a person": (WHY_COLOURS["a rate"], series(lambda one: one.best_chance)),
    }
    for label, (colour, values) in chances.items():
        axes["belief"].stairs(values, edges_s, baseline=None, color=colour, label=label, linewidth=1.3)
    axes["belief"].axhline(0.5, color="0.7", linewidth=0.8, linestyle=":")
    axes["belief"].set(ylim=(-0.05, 1.05), ylabel="chance")
    _legend(axes["belief"], "The gate and the belief")
    counts = series(lambda one: one.count, (MAX_PEOPLE + 1,))
    axes["count"].pcolormesh(edges_s, np.arange(MAX_PEOPLE + 2) - 0.5, counts.T, cmap="Greens", vmin=0, vmax=1)
    axes["count"].set(ylabel="people", yticks=range(MAX_PEOPLE + 1))
    _title(axes["count"], "The belief's count, if anybody is there")
    axes["packets"].stairs([reading.packet_rate_hz for reading in readings], edges_s, color="0.6", fill=True)
    _title(axes["packets"], "Usable packets a second")
    _time_axis(axes["packets"], edges_s[0], max(edges_s[-1], edges_s[0] + 1))
    return figure


def _title(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")


def _legend(axes: Axes, title: str | None = None, handles: list[Patch] | None = None) -> None:
    if title:
        _title(axes, title)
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


def _strips(
    axes: Axes,
    edges_s: np.ndarray,
    rows: Sequence[Sequence[str]],
    colours: dict[str, str],
    names: list[str],
    title: str,
) -> None:
    for row, words in enumerate(rows):
        spans = [(word, [at for at, _ in group]) for word, group in groupby(enumerate(words), key=lambda pair: pair[1])]
        for word, colour in colours.items():
            bars = [
                (edges_s[steps[0]], edges_s[steps[-1] + 1] - edges_s[steps[0]]) for one, steps in spans if one == word
            ]
            axes.broken_barh(bars, (row - 0.45, 0.9), color=colour, linewidth=0)
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    seen = {word for words in rows for word in words}
    _legend(axes, title, [Patch(color=colour, label=word) for word, colour in colours.items() if word in seen])


def _over_rates(axes: Axes, edges_s: np.ndarray, values: np.ndarray, title: str, norm: PowerNorm | None = None) -> None:
    edges_bpm = np.interp(np.arange(len(RATES_BPM) + 1) - 0.5, np.arange(len(RATES_BPM)), RATES_BPM)
    axes.pcolormesh(edges_s, edges_bpm, np.ma.masked_invalid(values.T), cmap="Blues", norm=norm)
    axes.set(yscale="log", ylabel="breaths a minute", ylim=(edges_bpm[0], edges_bpm[-1]), facecolor="0.9")
    axes.set_yticks(ticks := (5, 10, 15, 20, 30, 45, 70), list(map(str, ticks)))
    axes.yaxis.set_minor_locator(NullLocator())
    _title(axes, title)


def _waveforms(axes: Axes, traces: Sequence[Trace]) -> None:
    """Each search adds what is new since the one before. A track keeps its row."""
    drawn_s, rows = 0.0, dict[tuple[float, int], int]()
    for trace in traces:
        if not (waveforms := trace.inside.waveforms if trace.inside else {}):
            continue
        rows = {key: place for key, place in rows.items() if key in waveforms}
        for key, waveform in waveforms.items():
            place = rows.setdefault(key, min(set(range(SHOWN_TRACKS)) - set(rows.values()), default=0))
            time_s = trace.reading.end_s - (np.arange(len(waveform))[::-1] + 0.5) / SAMPLE_RATE_HZ
            heights = np.clip(waveform / (6 * waveform.std() + 1e-12), -0.5, 0.5) - place
            axes.plot(time_s[time_s > drawn_s], heights[time_s > drawn_s], color="0.25", linewidth=0.7)
        drawn_s = trace.reading.end_s
    axes.set_yticks(-np.arange(SHOWN_TRACKS), [f"track {place + 1}" for place in range(SHOWN_TRACKS)])
    axes.set_ylim(0.5 - SHOWN_TRACKS, 0.5)
    _title(axes, "What the leading tracks hear, whether they are people or not")


def _time_axis(axes: Axes, start_s: float, end_s: float) -> None:
    axes.set(xlim=(start_s, end_s), xlabel="time from the first packet")
    axes.xaxis.set_major_locator(
        MultipleLocator(next((tick_s for tick_s in _TICKS_S if end_s - start_s < 14 * tick_s), end_s / 10))
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at_s, _: clock(max(at_s, 0))))
