"""Compares reported rates with true ones."""

from collections.abc import Iterable, Sequence

import numpy as np

from multibreath import Reading
from multibreath._training.scoring import rate_errors_bpm


def figures(checks: Iterable[tuple[Reading, Sequence[float]]]) -> dict[str, float]:
    """`count`, `hit`, `ghost` and `mae` of readings beside their true rates."""
    scored = [(rate_errors_bpm(reading, true_bpm), len(true_bpm)) for reading, true_bpm in checks]
    right = np.concatenate([errors[np.isfinite(errors)] for errors, _ in scored])
    return {
        "count": float(np.mean([len(errors) == people for errors, people in scored])),
        "hit": float(np.mean([len(errors) == people and np.isfinite(errors).all() for errors, people in scored])),
        "ghost": float(np.mean([np.isinf(errors).any() for errors, _ in scored])),
        "mae": float(right.mean()) if len(right) else np.nan,
    }
