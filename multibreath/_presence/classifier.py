"""A user's fitted scikit-learn classifier, in the place of the forest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from multibreath._errors import MultibreathError
from multibreath._presence.features import FEATURE_NAMES, KEPT_NAMES

_EMPTY_CLASSES = ("empty", "vacant", "unoccupied", "nobody", "absent", "no", "false", "0", "0.0")


@dataclass(frozen=True, eq=False)
class Classifier:
    """
    Attributes:
        names: The features that it takes, in its order.
        empty: For each of its classes, whether that is the empty room.
    """

    estimator: Any
    names: tuple[str, ...]
    empty: np.ndarray

    @staticmethod
    def wrap(estimator: Any) -> "Classifier":
        kind = type(estimator).__name__
        if not hasattr(estimator, "classes_"):
            raise MultibreathError(f"the {kind} is not a fitted classifier; fit it to `multibreath.features` first")
        names = tuple(map(str, getattr(estimator, "feature_names_in_", KEPT_NAMES)))
        if unknown := [name for name in names if name not in KEPT_NAMES]:
            raise MultibreathError(f'the {kind} takes {unknown[0][:80]!r}, which is not in frame.attrs["features"]')
        if (count := getattr(estimator, "n_features_in_", len(names))) != len(names):
            raise MultibreathError(
                f'the {kind} takes {count} unnamed features; fit it to all {len(names)} of frame.attrs["features"], '
                "or to a frame of some of them"
            )
        classes = [str(label) for label in estimator.classes_]
        empty = np.array([label.strip().casefold() in _EMPTY_CLASSES for label in classes])
        if empty.all() or not empty.any():
            raise MultibreathError(
                f'the {kind} must have a class for the empty room ("empty", False or 0) and another, '
                f"not {', '.join(classes)[:80]}"
            )
        return Classifier(estimator, names, empty)

    @property
    def columns(self) -> list[int]:
        return [FEATURE_NAMES.index(name) for name in self.names]

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """The probability of being occupied for each row of (decision, feature)."""
        estimator, table = self.estimator, rows[:, self.columns]
        if hasattr(estimator, "feature_names_in_"):
            import pandas as pd  # it was fitted to a frame, and a pipeline may pick its columns by name

            table = pd.DataFrame(table, columns=list(self.names))
        if hasattr(estimator, "predict_proba"):
            return np.asarray(estimator.predict_proba(table))[:, ~self.empty].sum(axis=1)
        if hasattr(estimator, "decision_function") and len(self.empty) == 2:
            return expit(estimator.decision_function(table) * (2 if self.empty[0] else -2))
        return np.where(np.isin(estimator.predict(table), np.asarray(estimator.classes_)[self.empty]), 0.1, 0.9)
