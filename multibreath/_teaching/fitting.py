"""Makes a room's forest: the default's trees, corrected where the room's windows fall, and new ones beside them."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from multibreath._presence.corrections import Corrections, Mistakes, marks_of
from multibreath._presence.forest import Forest, merge
from multibreath._teaching.mistakes import mistakes_of
from multibreath._teaching.windows import Windows

# A leaf's old chance counts as much as this share of a class's windows.
_PRIOR_WEIGHT = 0.01
_MOST_COLUMNS = 48
_RECORDED_SHARE = {False: 0.5, True: 0.3}  # of the empty and the occupied class; the rest is simulated
_WEIGHT_IF_RIGHT = 0.2  # so that ten wrong minutes are not lost in a right night
_WEIGHT_IF_HIDDEN = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    """
    Attributes:
        corrections: None if the default makes no mistake that can be mended.
        importances: For each feature, its share in how the new trees tell the classes apart.
    """

    corrections: Corrections | None
    importances: np.ndarray


def fit(default: Forest, windows: Windows, seed: int) -> Fit:
    importances = np.zeros(windows.features.shape[1])
    if windows.simulated.all():
        return Fit(None, importances)
    mistakes = mistakes_of(default, windows)
    weights = _weights(windows, default, mistakes)
    forest = _corrected(default, windows, weights)
    columns = _trusted_columns(default)
    columns = columns[np.isfinite(windows.features[:, columns]).all(axis=0)]
    if len(columns) and 0 < windows.occupied.sum() < len(windows):
        classifier = ExtraTreesClassifier(len(default.roots), min_samples_leaf=4, max_features=0.2, random_state=seed)
        new = Forest.from_sklearn(classifier.fit(windows.features[:, columns], windows.occupied, weights))
        importances[columns] = classifier.feature_importances_
        forest = merge(forest, replace(new, features=columns[new.features].astype(np.int32)))
    return Fit(None if mistakes is None else Corrections(forest, mistakes), importances)


def _weights(windows: Windows, default: Forest, mistakes: Mistakes | None) -> np.ndarray:
    """Each class gets the same share, and each lesson the same share of it, however long its recordings are."""
    chances, weights = default.predict(windows.features), np.zeros(len(windows))
    merits = np.where(windows.simulated, 1, _WEIGHT_IF_RIGHT + (chances - windows.occupied) ** 2)
    for occupied, share in _RECORDED_SHARE.items():
        members = windows.occupied == occupied
        for kind, kind_share in ((members & ~windows.simulated, share), (members & windows.simulated, 1 - share)):
            for group in (kind & (windows.lesson == lesson) for lesson in np.unique(windows.lesson[kind])):
                weights[group] = kind_share * merits[group] / merits[group].sum()
        weights[members] /= weights[members].sum() or 1
    # A simulated person who does not stand out from the noise, or a neighbour, would teach that they are somebody.
    staged = windows.simulated & windows.occupied
    weights[staged] *= np.maximum(chances[staged] ** 2, 1e-3)
    if mistakes is not None:
        hidden = mistakes.trust(marks_of(windows.features[staged]), windows.shapes[staged], occupied=False)
        weights[staged] *= np.maximum(1 - np.nan_to_num(hidden), _WEIGHT_IF_HIDDEN)
    return weights


def _corrected(default: Forest, windows: Windows, weights: np.ndarray) -> Forest:
    """Leaves that the room's windows reach move towards their labels. The rest keep what they know of other rooms."""
    leaves = default.leaves_reached(windows.features)
    total, occupied = (
        np.bincount(leaves.ravel(), np.repeat(counted, leaves.shape[1]), len(default.chances))
        for counted in (weights, weights * windows.occupied)
    )
    chances = (occupied + _PRIOR_WEIGHT * default.chances) / (total + _PRIOR_WEIGHT)
    return replace(default, chances=np.clip(chances, 0, 1))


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
