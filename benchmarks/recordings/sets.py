"""Scores recordings as they are. A set's figure is a mean over its recordings, so long ones do not outweigh short."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any

from joblib import Parallel, delayed

from benchmarks.recordings.collection import HOP_S, WINDOW_S, Collection, Label
from multibreath import MultibreathError, MultibreathWarning, Reading, analyze
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.scoring import score_reading

FIGURES = ("presence", "motion", "count", "hit", "ghost", "close", "mae")

Figures = dict[str, float]
Scores = dict[str, Figures]


def score_sets(
    collection: Collection, names: Iterable[str] | None = None, *, known_count: bool = False, **options: Any
) -> Scores:
    """By file and by set. `options` go to `analyze`. With a `known_count`, only still people are scored."""
    names = collection.set_names if names is None else list(names)
    labels = [label for label in collection.labels if label.set_name in names]
    labels = [label for label in labels if label.span.label == "still" or not known_count]
    found = Parallel(n_jobs=-1)(
        delayed(_score_recording)(label, options | ({"people": label.span.people} if known_count else {}))
        for label in labels
    )
    by_set = defaultdict(list)
    for label, figures in zip(labels, found, strict=True):
        by_set[label.set_name].append(figures)
    by_file = {label.file: figures for label, figures in zip(labels, found, strict=True)}
    return by_file | {name: average(many) for name, many in by_set.items()}


def score_readings(readings: list[Reading], span: LabelledSpan) -> Figures:
    """The span is checked every 10 s from 30 s on, or once at its end if it is shorter."""
    assert span.end_s is not None
    checks = []
    for end_s in range(int(span.start_s) + WINDOW_S, int(span.end_s) + 1, HOP_S) or [span.end_s]:
        reading = find_reading(readings, end_s)
        figures = score_reading(reading, span)
        if "error_bpm" in figures:
            figures["mae"] = figures["error_bpm"]
        if span.label == "moving":
            figures["motion"] = float(reading.state == "moving")
        checks.append({name: figures[name] for name in FIGURES if name in figures})
    return average(checks)


def find_reading(readings: list[Reading], end_s: float) -> Reading:
    """The nearest within half a hop. A missing one counts as `unknown`."""
    near = [reading for reading in readings if abs(reading.end_s - end_s) <= HOP_S / 2]
    return min(near, key=lambda one: abs(one.end_s - end_s), default=Reading("", end_s - WINDOW_S, end_s, "unknown"))


def average(checks: Iterable[Mapping[str, float]]) -> Figures:
    """Each figure's mean over the checks that have it."""
    values = defaultdict(list)
    for check in checks:
        for name, value in check.items():
            values[name].append(value)
    return {name: fmean(many) for name, many in values.items()}


def _score_recording(label: Label, options: dict[str, Any]) -> Figures:
    """A recording that a method refuses, as for having one antenna, counts as missed."""
    readings: list[Reading] = []
    try:
        with warnings.catch_warnings(action="ignore", category=MultibreathWarning):
            readings.extend(analyze(label.path, hop_s=HOP_S, **options))
    except MultibreathError as error:
        print(f"counted as missed: {label.file}: {error}", file=sys.stderr)
    return score_readings(readings, label.span)
