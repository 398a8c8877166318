"""Scores readings against a label."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._readings import Reading
from multibreath._training.labelled_spans import LabelledSpan

TOLERANCE_BPM, CLOSE_BPM = 2.0, 0.5
FIGURES = {
    "presence": "share of readings that are right about occupancy; unknown is wrong",
    "count": "share with one rate for each still person",
    "hit": f"share with the right count and every rate within {TOLERANCE_BPM:g} bpm",
    "ghost": f"share with a rate that is nobody's: one too many, or over {TOLERANCE_BPM:g} bpm off",
    "close": f"share of true rates that are given within {CLOSE_BPM:g} bpm",
    "error_bpm": f"mean error of the rates that are within {TOLERANCE_BPM:g} bpm",
    "error_all_bpm": "mean error of all the rates that were given, however far off",
    "coverage": "share of true rates for which a rate was given, right or wrong",
    "unknown": "share of readings whose state is unknown",
}

Figures = dict[str, float]


def score_reading(reading: Reading, span: LabelledSpan) -> Figures:
    """Only the figures that the label says enough for."""
    found = len(reading.people)
    figures = {"presence": float(reading.occupied == span.occupied), "unknown": float(reading.occupied is None)}
    people = span.people if span.label in ("still", "occupied") or span.rates_bpm else 0
    if people is not None:
        figures["ghost"] = float(found > people)
    if people:
        figures["count"] = float(found == people)
    if span.rates_bpm:
        errors_bpm = [float(error) for error in rate_errors_bpm(reading, span.rates_bpm) if error < np.inf]
        figures["hit"] = float(len(errors_bpm) == found == people)
        figures["ghost"] = float(found > len(errors_bpm))
        figures["close"] = sum(error <= CLOSE_BPM for error in errors_bpm) / len(span.rates_bpm)
        if errors_bpm:
            figures["error_bpm"] = fmean(errors_bpm)
        if found:
            figures["error_all_bpm"] = float(_all_errors_bpm(reading, span.rates_bpm).mean())
        figures["coverage"] = min(found / len(span.rates_bpm), 1.0)
    return figures


def mean_figures(many: Sequence[Mapping[str, float]]) -> Figures:
    """Each figure's mean over those that have it."""
    values = {name: [one[name] for one in many if name in one] for name in FIGURES}
    return {name: fmean(values[name]) for name in FIGURES if values[name]}


def rate_errors_bpm(reading: Reading, true_bpm: Sequence[float]) -> np.ndarray:
    """For each reported rate its error, or infinity if it is nobody's. The most rates possible are paired."""
    distances = _distances_bpm(reading, true_bpm)
    rows, columns = linear_sum_assignment(np.where(distances <= TOLERANCE_BPM, distances, 1000))
    errors_bpm = np.full(len(reading.people), np.inf)
    errors_bpm[rows] = distances[rows, columns]
    return np.where(errors_bpm <= TOLERANCE_BPM, errors_bpm, np.inf)


def _all_errors_bpm(reading: Reading, true_bpm: Sequence[float]) -> np.ndarray:
    """Rates are paired one to one for the least error. One that is left over is held against the nearest true rate."""
    distances = _distances_bpm(reading, true_bpm)
    errors_bpm, (rows, columns) = distances.min(axis=1), linear_sum_assignment(distances)
    errors_bpm[rows] = distances[rows, columns]
    return errors_bpm


def _distances_bpm(reading: Reading, true_bpm: Sequence[float]) -> np.ndarray:
    return np.abs(np.subtract.outer([person.rate_bpm for person in reading.people], true_bpm))
