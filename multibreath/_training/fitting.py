"""Fits a room's calibration to labelled examples, and grows its own forest if there are sessions to test it on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from multibreath._presence.features import FEATURE_NAMES, KEPT_COLUMNS
from multibreath._presence.forest import Forest
from multibreath._presence.room_fit import FEWEST_SAMPLES_OF_A_BREATHER, RATE_WIDTH, RoomFit, Weights, to_log_odds
from multibreath._presence.view import LINK_COLUMNS, LOG_ODDS, LOUDNESS, RATE_BPM
from multibreath._training.sessions import Example, thin, thin_classes

_MOST_EXAMPLES, _MOST_SAMPLES = 600, 400
# The bias is lowered until this share of the empty examples read empty.
_EMPTY_QUANTILE = 0.8
_IGNORED_MARGIN = 1.5  # in log-odds, by which a room with only an ignored breather in it reads empty
# The L2 penalty that shrinks the weights to those from the empty room alone, against the mean log loss.
_PENALTY = 0.03
_BOUNDS = (None, None), (-0.7, None), (0, None), (None, 0)  # no evidence may count the wrong way round
# A breather is ignored who is detected at one rate in this share of a session's empty examples, or in so many.
_DETECTED_LOG_ODDS, _STEADY_SHARE, _STEADY_EXAMPLES = -2.0, 0.4, 24
_FOREST_SHARES, _LEAST_GAIN, _MOST_FOLDS = (0.0, 0.25, 0.5, 0.75), 0.02, 4


class Fit(NamedTuple):
    """`importances` are those of the room's forest for each of `FEATURE_NAMES`, and zero if it was not kept."""

    room_fit: RoomFit
    importances: np.ndarray


def fit_room(default: Forest, examples: Sequence[Example], seed: int) -> Fit:
    examples = thin_classes(examples, _MOST_EXAMPLES)
    calibrated = _calibrate(default, examples)
    if not (share := _choose_forest_share(default, examples, seed)):
        return Fit(calibrated, np.zeros(len(FEATURE_NAMES)))
    forest, importances = _grow_forest(examples, seed)
    return Fit(replace(calibrated, forest=forest, forest_share=share), importances)


def _calibrate(default: Forest, examples: Sequence[Example]) -> RoomFit:
    if not (empty := [example for example in examples if not example.occupied]):
        return RoomFit()
    links = np.array(thin([link for example in empty for link in example.view.links], _MOST_SAMPLES), np.float32)
    fit = RoomFit(empty_links=links.reshape(-1, LINK_COLUMNS), ignored_breathers=_find_steady_breathers(empty))
    offsets = np.array([to_log_odds(probability) for probability in default.predict(_features(examples))])
    views, occupied, importance = [example.view for example in examples], _labels(examples), _balance(examples)
    inputs = np.array([fit.inputs(view, at, fit.empty_levels(view)) for view, at in zip(views, offsets, strict=True)])
    weights = _fit_to_empty(inputs[~occupied], offsets[~occupied], importance[~occupied])
    if occupied.any():
        weights = _fit_logistic(inputs, offsets, occupied, importance, prior=weights)
    return replace(fit, weights=Weights(*(round(float(weight), 4) for weight in weights)))


def _fit_to_empty(inputs: np.ndarray, offsets: np.ndarray, importance: np.ndarray) -> Weights:
    """One class cannot fit a regression, but it says how far the log-odds must come down."""
    log_odds, ignoring = offsets + inputs @ Weights(), inputs[:, Weights._fields.index("ignored")] > 0.5

    def upper_quantile(chosen: np.ndarray) -> float:
        if not chosen.any():
            return -np.inf
        return float(np.quantile(log_odds[chosen], _EMPTY_QUANTILE, weights=importance[chosen], method="inverted_cdf"))

    return Weights(bias=min(-upper_quantile(~ignoring), 0), ignored=min(-upper_quantile(ignoring) - _IGNORED_MARGIN, 0))


def _fit_logistic(
    inputs: np.ndarray, offsets: np.ndarray, occupied: np.ndarray, importance: np.ndarray, prior: Weights
) -> Weights:
    """scikit-learn's logistic regression takes no offset, prior mean or bounds."""

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds, change = offsets + inputs @ weights, weights - prior
        loss = importance @ (np.logaddexp(0, log_odds) - occupied * log_odds) + _PENALTY * change @ change / 2
        return loss, inputs.T @ (importance * (expit(log_odds) - occupied)) + _PENALTY * change

    return Weights(*minimize(loss_and_gradient, np.array(prior), jac=True, bounds=_BOUNDS, method="L-BFGS-B").x)


def _find_steady_breathers(empty: Sequence[Example]) -> np.ndarray:
    """The rate and loudness of those who keep breathing in the empty room, such as a neighbour or a pet."""
    found = []
    for group, count in Counter(example.group for example in empty).items():
        breathers = np.concatenate([example.view.breathers for example in empty if example.group == group])
        detected = breathers[breathers[:, LOG_ODDS] > _DETECTED_LOG_ODDS]
        log_rates = np.log(np.maximum(detected[:, RATE_BPM], 1))
        alike = (np.abs(log_rates[:, None] - log_rates) < RATE_WIDTH).sum(axis=1)
        steady = alike >= np.clip(_STEADY_SHARE * count, FEWEST_SAMPLES_OF_A_BREATHER, _STEADY_EXAMPLES)
        found += detected[steady][:, [RATE_BPM, LOUDNESS]].tolist()
    return np.array(thin(found, 3 * _MOST_SAMPLES), np.float32).reshape(-1, 2)


def _choose_forest_share(default: Forest, examples: Sequence[Example], seed: int) -> float:
    """The share with the best balanced accuracy on sessions left out; 0 unless it clearly beats the calibration."""
    occupied, groups = _labels(examples), _find_groups(examples)
    if groups is None:
        return 0.0
    from sklearn.model_selection import GroupKFold

    right = np.zeros((len(examples), len(_FOREST_SHARES)))
    for trained, tested in GroupKFold(min(len(set(groups)), _MOST_FOLDS)).split(groups, groups=groups):
        if len(set(occupied[trained])) < 2:
            continue
        training_set = [examples[at] for at in trained]
        fit = replace(_calibrate(default, training_set), forest=_grow_forest(training_set, seed)[0])
        candidates = [replace(fit, forest_share=share) for share in _FOREST_SHARES]
        for at, probability in zip(tested, default.predict(_features(examples)[tested]), strict=True):
            levels = fit.empty_levels(view := examples[at].view)
            right[at] = [(one.log_odds(view, probability, levels) > 0) == occupied[at] for one in candidates]
    scores = _balance(examples) @ right
    return _FOREST_SHARES[scores.argmax()] if scores.max() >= scores[0] + _LEAST_GAIN else 0.0


def _find_groups(examples: Sequence[Example]) -> np.ndarray | None:
    """What to leave out in turn: sessions, or in a lone one with many captures of each class, runs of those."""
    occupied = _labels(examples)
    groups, captures = np.array([(example.group, example.capture) for example in examples], int).reshape(-1, 2).T
    if len(set(groups)) > 1:
        return groups if min(len(set(groups[occupied])), len(set(groups[~occupied]))) > 1 else None
    for own in (occupied, ~occupied):
        distinct, ranks = np.unique(captures[own], return_inverse=True)
        if len(distinct) < _MOST_FOLDS:
            return None
        groups[own] = ranks * _MOST_FOLDS // len(distinct)
    return groups


def _grow_forest(examples: Sequence[Example], seed: int) -> tuple[Forest, np.ndarray]:
    from sklearn.ensemble import RandomForestClassifier

    features, importances = _features(examples), np.zeros(len(FEATURE_NAMES))
    columns = np.array([column for column in KEPT_COLUMNS if np.isfinite(features[:, column]).all()], np.int32)
    classifier = RandomForestClassifier(40, min_samples_leaf=3, random_state=seed)
    forest = Forest.from_sklearn(classifier.fit(features[:, columns], _labels(examples), _balance(examples)))
    importances[columns] = classifier.feature_importances_
    return replace(forest, features=np.where(forest.leaves, 0, columns[forest.features]).astype(np.int32)), importances


def _balance(examples: Sequence[Example]) -> np.ndarray:
    """Sample weights. Each class has half, and each session an equal part of that, however long it is."""
    sizes = Counter((example.occupied, example.group) for example in examples)
    groups = Counter(occupied for occupied, _ in sizes)
    return np.array([0.5 / groups[one.occupied] / sizes[one.occupied, one.group] for one in examples])


def _features(examples: Sequence[Example]) -> np.ndarray:
    return np.array([example.view.features for example in examples])


def _labels(examples: Sequence[Example]) -> np.ndarray:
    return np.array([example.occupied for example in examples], bool)
