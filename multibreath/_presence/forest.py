"""A random forest as plain arrays. scikit-learn grows it; this predicts the same without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees in one run. A leaf's two children are itself; any other node's come after it.

    Attributes:
        roots: The first node of each tree.
        features: For each node, the column that it tests.
        thresholds: For each node, the largest value that goes to the first child.
        children: Shaped (node, 2).
        chances: For each node, the share of its training windows that were occupied.
    """

    roots: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    children: np.ndarray
    chances: np.ndarray

    @classmethod
    def from_sklearn(cls, classifier: Any) -> "Forest":
        """From a fitted `RandomForestClassifier` whose classes are empty, then occupied."""
        trees = [estimator.tree_ for estimator in classifier.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for root, tree in zip(roots, trees, strict=True):
            pairs = np.c_[tree.children_left, tree.children_right]
            children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
        values = np.concatenate([tree.value[:, 0] for tree in trees])
        return cls(
            roots=roots.astype(np.int32),
            features=np.concatenate([np.maximum(tree.feature, 0) for tree in trees]).astype(np.int32),
            thresholds=np.concatenate([tree.threshold for tree in trees]),
            children=np.concatenate(children).astype(np.int32),
            chances=values[:, 1] / values.sum(axis=1),
        )

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """The chance of being occupied for each row of (window, feature)."""
        rows = rows.astype(np.float32, copy=False)
        nodes, windows = np.tile(self.roots, (len(rows), 1)), np.arange(len(rows))[:, None]
        while True:
            beyond = rows[windows, self.features[nodes]] > self.thresholds[nodes]
            following = self.children[nodes, beyond.view(np.int8)]
            if (following == nodes).all():
                return self.chances[nodes].mean(axis=1)
            nodes = following
