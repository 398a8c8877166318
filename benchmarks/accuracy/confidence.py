"""Misses against false positives as `min_confidence` varies."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import mean_over_trials, run_set
from benchmarks.recordings.sets import Trial
from benchmarks.tables import markdown
from multibreath._tracking.parameters import shipped_parameters
from multibreath._training.scoring import rate_errors_bpm

_THRESHOLDS = (0.25, 0.6, 0.75, 0.9)
_SETS = ("esp32_rate", "intel2", "intel3")


def confidence_curve(shared: Path) -> str:
    """A threshold under the default has a run of its own. Higher ones drop rates from the default's run."""
    rows, default = [], shipped_parameters().min_confidence
    for threshold in sorted({default, *_THRESHOLDS}):
        options = {"min_confidence": threshold} if threshold < default else {}
        row = [f"{threshold:g}" + " (default)" * (threshold == default)]
        for name in _SETS:
            trials = run_set(shared, name, **options)
            misses, false_positives = (
                mean_over_trials(trials, partial(measure, threshold=threshold))
                for measure in (measure_misses, measure_false_positives)
            )
            row.append(f"{misses:.2f}; {false_positives:.2f}")
        rows.append(row)
    first, *others = (f"`{name}`" for name in _SETS)
    return markdown(["`min_confidence`", f"{first}: misses; false positives", *others], rows)


def measure_misses(trial: Trial, threshold: float) -> float:
    """The share of true rates that are not given."""
    given = sum(int(right.sum()) for right in _judge_rates(trial, threshold))
    return 1 - given / sum(len(true_bpm) for _, true_bpm in trial.checks)


def measure_false_positives(trial: Trial, threshold: float) -> float:
    """The share of readings with a rate that is nobody's."""
    return float(np.mean([not right.all() for right in _judge_rates(trial, threshold)]))


def _judge_rates(trial: Trial, threshold: float) -> list[np.ndarray]:
    """For each reading, which of its rates from that confidence up are somebody's."""
    judged = []
    for reading, true_bpm in trial.checks:
        people = tuple(person for person in reading.people if person.confidence >= threshold)
        judged.append(np.isfinite(rate_errors_bpm(replace(reading, people=people), true_bpm)))
    return judged
