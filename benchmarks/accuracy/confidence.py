"""Misses against false positives as `min_confidence` varies."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import checks_of, labelled, mixed
from benchmarks.accuracy.simulated import Check
from benchmarks.tables import markdown
from multibreath._tracking.parameters import shipped_parameters
from multibreath._training.scoring import rate_errors_bpm

_THRESHOLDS = (0.1, 0.2, 0.3, 0.6, 0.75, 0.9)
_ALONE, _MIXTURES, _EMPTY = ("single", "paced", "esp32_rate"), ("intel2", "intel3", "esp2"), ("empty", "esp32_empty")


def confidence_curve(shared: Path) -> str:
    """From one run at the lowest threshold, whose rates are then dropped by their confidence."""
    lowest = min(_THRESHOLDS)
    sets = {"one person": checks_of(labelled(shared, _ALONE, min_confidence=lowest))}
    sets |= {f"`{name}`": mixed(shared, name, min_confidence=lowest) for name in _MIXTURES}
    empty, default = checks_of(labelled(shared, _EMPTY, min_confidence=lowest)), shipped_parameters().min_confidence
    rows = []
    for threshold in sorted({default, *_THRESHOLDS}):
        cells = ["{:.2f}; {:.2f}".format(*measure_errors(checks, threshold)) for checks in sets.values()]
        label = f"{threshold:g}" + " (default)" * (threshold == default)
        rows.append([label, *cells, f"{measure_errors(empty, threshold)[1]:.3f}"])
    first, *others = sets
    return markdown(["`min_confidence`", f"{first}: misses; false positives", *others, "empty: false positives"], rows)


def measure_errors(checks: Sequence[Check], threshold: float) -> tuple[float, float]:
    """The share of true rates that are not given, and the share of readings with a rate that is nobody's."""
    right = []
    for reading, true_bpm in checks:
        people = tuple(person for person in reading.people if person.confidence >= threshold)
        right.append(np.isfinite(rate_errors_bpm(replace(reading, people=people), true_bpm)))
    true_rates = sum(len(true_bpm) for _, true_bpm in checks)
    missed = true_rates - sum(int(one.sum()) for one in right)
    return missed / max(true_rates, 1), float(np.mean([not one.all() for one in right]))
