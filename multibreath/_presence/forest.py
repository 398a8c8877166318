"""A random forest as plain arrays. scikit-learn grows it; this predicts the same without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# A prediction takes time in proportion to each.
MAX_TREES, MAX_DEPTH = 2000, 200


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees in one run. A leaf's two children are itself; any other node's come after it.

    Attributes:
        roots: The first node of each tree.
        features: For each node, the column that it tests.
        thresholds: For each node, the largest value that goes to the first child.
        children: Shaped (node, 2).
        chances: For each node, the share of its training windows that were occupied. Model files use this name.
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

    @property
    def leaves(self) -> np.ndarray:
        """Which nodes are leaves."""
        return self.children[:, 0] == np.arange(len(self.children))

    @property
    def columns(self) -> np.ndarray:
        """Those that any tree tests."""
        return np.unique(self.features[~self.leaves])

    def fault(self, *, columns: int) -> str | None:
        """Why predicting from rows of so many columns could fail, take for ever or give no probability, if it could."""
        count = self.chances.size
        shapes = (self.features.shape, self.thresholds.shape, self.chances.shape, self.children.shape)
        if self.roots.ndim != 1 or shapes != ((count,), (count,), (count,), (count, 2)):
            return "the forest's arrays do not fit each other"
        if not 1 <= len(self.roots) <= MAX_TREES:
            return f"the forest must have 1 to {MAX_TREES:,} trees, not {len(self.roots):,}"
        own = np.arange(count)[:, None]
        onward = np.where(self.leaves[:, None], self.children == own, (self.children > own) & (self.children < count))
        if not onward.all() or not ((self.roots >= 0) & (self.roots < count)).all():
            return "a tree loops or leads to a node that does not exist"
        if not ((self.features >= 0) & (self.features < columns)).all():
            return "a tree tests a feature that has no name"
        if np.isnan(self.thresholds).any() or not ((self.chances >= 0) & (self.chances <= 1)).all():
            return "a threshold is not a number, or a chance is not between 0 and 1"
        nodes, leaves = self.roots, self.leaves
        for _ in range(MAX_DEPTH + 1):
            nodes = np.unique(self.children[nodes[~leaves[nodes]]])
        return f"a tree is deeper than {MAX_DEPTH}" if len(nodes) else None

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """The probability of being occupied for each row of (window, feature)."""
        return self.chances[self.leaves_reached(rows)].mean(axis=1)

    def leaves_reached(self, rows: np.ndarray) -> np.ndarray:
        """The node at which each row ends in each tree, shaped (window, tree)."""
        rows = rows.astype(np.float32, copy=False)
        nodes, windows = np.tile(self.roots, (len(rows), 1)), np.arange(len(rows))[:, None]
        while True:
            beyond = rows[windows, self.features[nodes]] > self.thresholds[nodes]
            following = self.children[nodes, beyond.view(np.int8)]
            if (following == nodes).all():
                return nodes
            nodes = following


def merge(first: Forest, second: Forest) -> Forest:
    """One forest of the trees of both."""
    offset = len(first.chances)
    return Forest(
        roots=np.concatenate([first.roots, second.roots + offset]),
        features=np.concatenate([first.features, second.features]),
        thresholds=np.concatenate([first.thresholds, second.thresholds]),
        children=np.concatenate([first.children, second.children + offset]),
        chances=np.concatenate([first.chances, second.chances]),
    )
