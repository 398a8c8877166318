"""Runs each set of real recordings or mixtures once for each choice of options, however many tables draw on it."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.recordings.collection import Collection
from benchmarks.recordings.composites import COMPOSITES, run_composite
from benchmarks.recordings.sets import Trial, average_trials, run_sets

_RESAMPLES, _FEWEST_RESAMPLED = 2000, 3


@cache
def load_collection(shared: Path) -> Collection:
    return Collection.of(shared / "recordings")


@cache
def run_set(shared: Path, name: str, **options: Any) -> list[Trial]:
    """`options` go to `run_sets` or `run_composite`."""
    if name in COMPOSITES:
        return run_composite(load_collection(shared), name, **options)
    return run_sets(load_collection(shared), [name], **options)[name]


def mean_figure(trials: Iterable[Trial], figure: str) -> float:
    """NaN if no trial has it."""
    return average_trials(trials).get(figure, np.nan)


def mean_over_trials(trials: Iterable[Trial], measure: Callable[[Trial], float]) -> float:
    """Of a figure that is computed from the checks. Two people may have no labelled window in common."""
    return fmean(measure(trial) for trial in trials if trial.checks)


def format_interval(trials: Iterable[Trial], figure: str) -> str:
    """The mean over recordings, with its 95% percentile bootstrap interval."""
    values = np.array([trial.figures[figure] for trial in trials if figure in trial.figures])
    if len(values) < _FEWEST_RESAMPLED or not np.ptp(values):  # the resamples would claim a certainty that is not there
        return f"{values.mean():.2f}"
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))).mean(axis=1)
    return "{:.2f} ({:.2f} to {:.2f})".format(values.mean(), *np.quantile(means, [0.025, 0.975]))
