"""The sheet of `compare`: for each method, its rates over time and its waveforms in one window."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multibreath._readings import Reading
from multibreath._report.comparison import Comparison, MethodRun
from multibreath._report.listing import one_line

_LONGEST_TITLE = 100


def draw_comparison(comparison: Comparison) -> Figure:
    """A row for each method that ran; those that could not are listed underneath."""
    runs, shown = [run for run in comparison.runs if run.readings], comparison.shown
    refusals = [run.refusal for run in comparison.runs if run.refusal]
    figure = Figure(figsize=(12, 1.2 + 1.1 * len(runs) + 0.2 * len(refusals)), layout="constrained")
    grid = figure.subplots(len(runs), 2, sharex="col", squeeze=False, width_ratios=(2, 3))
    rates_bpm = [one.rate_bpm for run in runs for reading in run.readings for one in reading.people] or [10, 20]
    for run, (rates, waveforms) in zip(runs, grid, strict=True):
        _draw_rates(rates, run)
        rates.axvspan(shown.start_s, shown.end_s, color="0.92", zorder=0)
        rates.set_ylim(min(rates_bpm) - 2, max(rates_bpm) + 2)
        _draw_waveforms(waveforms, run.at(shown.end_s))
    grid[0, 0].set_title("Rate (bpm) at the end of each window; × is no rate", fontsize=11)
    grid[0, 1].set_title("Waveforms in the shaded window; scale and sign are arbitrary", fontsize=11)
    grid[-1, 0].set_xlabel("Time (s)")
    grid[-1, 1].set(xlabel="Time (s)", xlim=(shown.start_s, max(shown.end_s, shown.start_s + 1)))
    name = one_line(comparison.source[-_LONGEST_TITLE:])
    figure.suptitle(name, parse_math=False)
    if refusals:
        figure.supxlabel("\n".join(refusals), fontsize=9, color="0.3")
    return figure


def _draw_rates(axes: Axes, run: MethodRun) -> None:
    for place in range(max(len(reading.people) for reading in run.readings)):
        points = [
            (reading.end_s, sorted(one.rate_bpm for one in reading.people)[place])
            for reading in run.readings
            if len(reading.people) > place
        ]
        axes.plot(*np.transpose(points), "o", color=f"C{place}", markersize=4)
    silent_s = [reading.end_s for reading in run.readings if not reading.people]
    axes.plot(silent_s, [0.08] * len(silent_s), "x", color="0.4", markersize=4, transform=axes.get_xaxis_transform())
    axes.set_ylabel(f"{run.method}\n{run.cpu_ms_per_window:.0f} ms", rotation=0, ha="right", va="center")
    axes.grid(axis="y", color="0.85")


def _draw_waveforms(axes: Axes, reading: Reading | None) -> None:
    axes.set_yticks([])
    if reading is None or not reading.people:
        state = "stopped" if reading is None else reading.state
        axes.text(0.5, 0.5, f"no rate: {state}", ha="center", va="center", color="0.4", transform=axes.transAxes)
        return
    for place, one in enumerate(sorted(reading.people, key=lambda one: one.rate_bpm)):
        time_s = reading.end_s - np.arange(len(one.waveform))[::-1] / one.waveform_rate_hz
        if len(one.waveform):
            scaled = (one.waveform - one.waveform.min()) / (np.ptp(one.waveform) or 1)
            axes.plot(time_s, scaled + 1.1 * place, color=f"C{place}", linewidth=1)
        axes.set_ylim(-0.05, 1.1 * place + 1.05)
        label = f" {one.rate_bpm:.1f} bpm"
        axes.text(1, 1.1 * place + 0.5, label, va="center", color=f"C{place}", transform=axes.get_yaxis_transform())
