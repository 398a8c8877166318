"""Makes a room's forest: the default's trees, corrected where the room's windows fall, and new ones beside them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from multibreath._presence.forest import Forest, merge
from multibreath._teaching.windows import Windows

# A leaf's old chance counts as much as this share of a class's windows.
_PRIOR_WEIGHT = 0.01
_MOST_COLUMNS = 48
_NEED_BY_ERROR = (0.25, 0.5), (0.15, 1.0)
_RECORDED_SHARE = {False: 0.5, True: 0.3}  # of the empty and the occupied class; the rest is simulated


@dataclass(frozen=True, eq=False)
class Fit:
    """`importances` has, for each feature, its share in how the new trees tell the classes apart."""

    forest: Forest
    importances: np.ndarray


def fit(default: Forest, windows: Windows, seed: int) -> Fit:
    importances = np.zeros(windows.features.shape[1])
    if windows.occupied.all() or not windows.occupied.any() or windows.simulated.all():
        return Fit(default, importances)
    weights, columns, need = _weights(windows, default), _trusted_columns(default), _need(windows, default)
    trees = math.ceil(need * len(default.roots))
    classifier = ExtraTreesClassifier(trees, min_samples_leaf=4, max_features=0.2, random_state=seed)
    classifier.fit(windows.features[:, columns], windows.occupied, weights)
    new = Forest.from_sklearn(classifier)
    importances[columns] = classifier.feature_importances_
    new = replace(new, features=columns[new.features].astype(np.int32))
    return Fit(merge(_corrected(default, windows, weights, need), new), importances)


def _need(windows: Windows, default: Forest) -> float:
    """How far to leave the default, up to 1. Where it is right by a wide margin, a change only loses faint people."""
    recorded = windows[~windows.simulated]
    errors = np.abs(default.predict(recorded.features) - recorded.occupied)
    worst = max(np.quantile(errors[recorded.occupied == occupied], 0.95) for occupied in np.unique(recorded.occupied))
    return float(np.interp(worst, *_NEED_BY_ERROR))


def _weights(windows: Windows, default: Forest) -> np.ndarray:
    """Each class gets the same share, however long its recordings are."""
    weights = np.zeros(len(windows))
    for occupied, share in _RECORDED_SHARE.items():
        members = windows.occupied == occupied
        for group, group_share in ((members & ~windows.simulated, share), (members & windows.simulated, 1 - share)):
            weights[group] = group_share / max(group.sum(), 1)
        weights[members] /= weights[members].sum()
    # A simulated person too faint to show would teach that the empty room is occupied.
    staged = windows.simulated & windows.occupied
    weights[staged] *= np.maximum(default.predict(windows.features[staged]) ** 2, 1e-3)
    return weights


def _corrected(default: Forest, windows: Windows, weights: np.ndarray, need: float) -> Forest:
    """Leaves that the room's windows reach move towards their labels. The rest keep what they know of other rooms."""
    leaves = default.leaves_reached(windows.features)
    total, occupied = (
        np.bincount(leaves.ravel(), np.repeat(counted, leaves.shape[1]), len(default.chances))
        for counted in (weights, weights * windows.occupied)
    )
    chances = (occupied + _PRIOR_WEIGHT * default.chances) / (total + _PRIOR_WEIGHT)
    return replace(default, chances=np.clip(need * chances + (1 - need) * default.chances, 0, 1))


def _trusted_columns(default: Forest) -> np.ndarray:
    """The features that the default tests nearest its roots.

    They hold across many rooms. Of all the features, some would tell a few minutes' classes apart by accident.
    """
    use, leaves = np.zeros(default.features.max() + 1), default.leaves
    nodes, weight = default.roots, 1.0
    while len(nodes := nodes[~leaves[nodes]]):
        np.add.at(use, default.features[nodes], weight)
        nodes, weight = default.children[nodes].ravel(), weight / 3
    return np.sort(np.argsort(-use, kind="stable")[:_MOST_COLUMNS])
