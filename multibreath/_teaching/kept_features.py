"""Which of the gate's features are kept for later teaching, and how another release reads them: by name."""

from collections.abc import Sequence

import numpy as np

from multibreath._presence.features import DEFAULT_AGES_S, FEATURE_NAMES, ages_of

KEPT_COLUMNS = [column for column in range(len(FEATURE_NAMES)) if set(ages_of([column])) <= set(DEFAULT_AGES_S)]
KEPT_NAMES = [FEATURE_NAMES[column] for column in KEPT_COLUMNS]


def on_our_columns(features: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Rows with a column for each of `FEATURE_NAMES`. What they lack is NaN, which a tree takes for a low value."""
    columns = {name: column for column, name in enumerate(names)}
    padded = np.c_[features, np.full(len(features), np.nan)].astype(np.float32)
    return padded[:, [columns.get(name, -1) for name in FEATURE_NAMES]]
