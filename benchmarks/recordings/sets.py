"""Scores recordings as they are. A set's figure is a mean over its recordings, so long ones do not outweigh short."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from joblib import Parallel, delayed

from benchmarks.recordings.collection import HOP_S, WINDOW_S, Collection, Label
from multibreath import MultibreathError, MultibreathWarning, Reading
from multibreath._engine.analysis import Capture, bundles_of, room_readings
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.scoring import score_reading

FIGURES = ("presence", "motion", "count", "hit", "ghost", "close", "mae")

Figures = dict[str, float]
Scores = dict[str, Figures]
Check = tuple[Reading, list[float]]  # with the true rates, if any are known


class Trial(NamedTuple):
    """One run of the engine on one recording or mixture: its figures, and the readings that they come from."""

    name: str
    figures: Figures
    checks: list[Check]


def run_sets(
    collection: Collection, names: Iterable[str] | None = None, *, known_count: bool = False, **options: Any
) -> dict[str, list[Trial]]:
    """By set. `options` go to the engine. With a `known_count`, only still people are scored."""
    names = collection.set_names if names is None else list(names)
    labels = [label for label in collection.labels if label.set_name in names]
    labels = [label for label in labels if label.span.label == "still" or not known_count]
    trials = Parallel(n_jobs=-1)(
        delayed(_run_recording)(label, options | ({"people": label.span.people} if known_count else {}))
        for label in labels
    )
    by_set = defaultdict(list)
    for label, trial in zip(labels, trials, strict=True):
        by_set[label.set_name].append(trial)
    return dict(by_set)


def score_sets(collection: Collection, names: Iterable[str] | None = None, **options: Any) -> Scores:
    """By file and by set. The options are those of `run_sets`."""
    by_set = run_sets(collection, names, **options)
    by_file = {trial.name: trial.figures for trials in by_set.values() for trial in trials}
    return by_file | {name: average_trials(trials) for name, trials in by_set.items()}


def run_engine(captures: Sequence[Capture], **options: Any) -> list[Reading]:
    """`analyze_room`, with the engine's private options too."""
    with warnings.catch_warnings(action="ignore", category=MultibreathWarning):
        return list(room_readings(list(map(bundles_of, captures)), **options))


def score_readings(readings: list[Reading], span: LabelledSpan) -> Figures:
    checks = []
    for reading in _select_readings(readings, span):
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


def average_trials(trials: Iterable[Trial]) -> Figures:
    return average(trial.figures for trial in trials)


def _select_readings(readings: list[Reading], span: LabelledSpan) -> list[Reading]:
    """The span is checked every 10 s from 30 s on, or once at its end if it is shorter."""
    assert span.end_s is not None
    ends_s = range(int(span.start_s) + WINDOW_S, int(span.end_s) + 1, HOP_S) or [span.end_s]
    return [find_reading(readings, end_s) for end_s in ends_s]


def _run_recording(label: Label, options: dict[str, Any]) -> Trial:
    """A recording that a method refuses, as for having one antenna, counts as missed."""
    try:
        readings = run_engine([label.path], hop_s=HOP_S, **options)
    except MultibreathError as error:
        print(f"counted as missed: {label.file}: {error}", file=sys.stderr)
        readings = []
    checks = [(reading, list(label.span.rates_bpm)) for reading in _select_readings(readings, label.span)]
    return Trial(label.file, score_readings(readings, label.span), checks)
