"""Scores readings against a label."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._monitor.readings import Reading
from multibreath._teaching.takes import Take

TOLERANCE_BPM, CLOSE_BPM = 2.0, 0.5
FIGURES = {
    "presence": "share of readings that are right about occupancy; unknown is wrong",
    "count": "share with one rate for each still person",
    "hit": f"share with the right count and every rate within {TOLERANCE_BPM:g} bpm",
    "ghost": f"share with a rate that is nobody's: one too many, or over {TOLERANCE_BPM:g} bpm off",
    "close": f"share of true rates that are given within {CLOSE_BPM:g} bpm",
    "error_bpm": f"mean error of the rates that are within {TOLERANCE_BPM:g} bpm",
    "unknown": "share of readings whose state is unknown",
}

Figures = dict[str, float]


def score_reading(reading: Reading, take: Take) -> Figures:
    """Only the figures that the label says enough for."""
    rates_bpm = sorted(person.rate_bpm for person in reading.people)
    figures = {"presence": float(reading.occupied == take.occupied), "unknown": float(reading.occupied is None)}
    people = take.people if take.label in ("still", "occupied") or take.rates_bpm else 0
    if people is not None:
        figures["ghost"] = float(len(rates_bpm) > people)
    if people:
        figures["count"] = float(len(rates_bpm) == people)
    if take.rates_bpm:
        errors_bpm = _paired_errors_bpm(take.rates_bpm, rates_bpm)
        figures["hit"] = float(len(errors_bpm) == len(rates_bpm) == people)
        figures["ghost"] = float(len(rates_bpm) > len(errors_bpm))
        figures["close"] = sum(error <= CLOSE_BPM for error in errors_bpm) / len(take.rates_bpm)
        if errors_bpm:
            figures["error_bpm"] = fmean(errors_bpm)
    return figures


def mean_figures(many: Sequence[Mapping[str, float]]) -> Figures:
    """Each figure's mean over those that have it."""
    values = {name: [one[name] for one in many if name in one] for name in FIGURES}
    return {name: fmean(values[name]) for name in FIGURES if values[name]}


def _paired_errors_bpm(true_bpm: Sequence[float], found_bpm: Sequence[float]) -> list[float]:
    """Of the one-to-one pairing with the most pairs within tolerance, and then the least error."""
    errors_bpm = np.abs(np.subtract.outer(true_bpm, found_bpm))
    pairs = linear_sum_assignment(np.where(errors_bpm <= TOLERANCE_BPM, errors_bpm, 1000))
    return [float(error) for error in errors_bpm[pairs] if error <= TOLERANCE_BPM]
