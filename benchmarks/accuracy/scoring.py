"""Compares reported rates with true ones, as ../shared/score.py does."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath import Reading

TOLERANCE_BPM = 2.0


def errors_bpm(reading: Reading, true_bpm: Sequence[float]) -> np.ndarray:
    """For each reported rate its error, or infinity if it is nobody's. The most rates possible are paired."""
    distances = np.abs(np.array([person.rate_bpm for person in reading.people])[:, None] - np.array(true_bpm))
    rows, columns = linear_sum_assignment(np.where(distances <= TOLERANCE_BPM, distances, 1e3))
    errors = np.full(len(reading.people), np.inf)
    errors[rows] = distances[rows, columns]
    return np.where(errors <= TOLERANCE_BPM, errors, np.inf)


def figures(checks: Iterable[tuple[Reading, Sequence[float]]]) -> dict[str, float]:
    """`count`, `hit`, `ghost` and `mae` of readings beside their true rates."""
    scored = [(errors_bpm(reading, true_bpm), len(true_bpm)) for reading, true_bpm in checks]
    right = np.concatenate([errors[np.isfinite(errors)] for errors, _ in scored])
    return {
        "count": float(np.mean([len(errors) == people for errors, people in scored])),
        "hit": float(np.mean([len(errors) == people and np.isfinite(errors).all() for errors, people in scored])),
        "ghost": float(np.mean([np.isinf(errors).any() for errors, _ in scored])),
        "mae": float(right.mean()) if len(right) else np.nan,
    }
