"""Fits the hidden Markov model of the room, so that its filtered chances are right as often as they can be."""

from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, minimize
from sklearn.linear_model import LogisticRegression

from multibreath._tracking.occupancy import (
    BREATHING,
    EMPTY,
    MOVING,
    OCCUPANCY_FEATURES,
    SILENT,
    SILENT_HALF_LIFE_S,
    STATES,
    STEP_S,
    STILL,
    OccupancyModel,
    occupancy_features,
    something_moved,
)
from training.followed import FollowedScene
from training.gate import MISS_COST

_GATE, _EXCESS, _WALKING = map(OCCUPANCY_FEATURES.index, ("gate_odds", "baseline_excess", "walking_share_last_15s"))
# Nobody can see who is silent, so these cannot be counted; they start from these guesses and are fitted.
_HIDDEN_TRANSITIONS = {
    (STILL, SILENT): 0.03,
    (BREATHING, SILENT): 0.003,
    (MOVING, SILENT): 0.004,
    (EMPTY, STILL): 0.0003,
}
_SAME = np.arange(len(STATES))
_LEAST_GATE_WEIGHT = 0.4  # a taught forest is surer than the default one, and must be able to decide
_LOSS_WEIGHTS = {"occupied": 1.0, "moving": 0.3}
_DECAY = 6e-4
_FURTHEST_FROM_GUESS = 2.0  # in log units


def learn_occupancy(scenes: list[FollowedScene]) -> OccupancyModel:
    """Transitions are counted and the kinds of presence are a logistic regression, both on the true states.

    Successive steps share most of their samples, so the evidence is then tempered, and the hidden
    transitions are set, to make the filtered chances as right as they can be.
    """
    features, states = _sequences(scenes)
    transitions, kinds = _counted_transitions(features, states), _kinds(features, states)
    excess_weight = _excess_weight(features, states)
    first_guess = np.log([0.15, 0.2, 1, *_HIDDEN_TRANSITIONS.values(), 0.05, 0.3, 0.5, 0.1])

    def model(parameters: np.ndarray) -> OccupancyModel:
        (temper, gate_weight, walking_weight), hidden, start = np.split(np.exp(parameters), [3, -4])
        presence, both, start = np.zeros(len(OCCUPANCY_FEATURES)), transitions.copy(), np.concatenate([[1], start])
        # No constant: for every forest, taught ones too, a chance of one half is no evidence either way.
        presence[[_GATE, _WALKING]] = _LEAST_GATE_WEIGHT + gate_weight, walking_weight
        presence[_EXCESS] = presence[_GATE] * excess_weight
        both[:, *np.array(list(_HIDDEN_TRANSITIONS)).T] = hidden
        # Silence must be no evidence either way, so a silent person shows up as seldom as a new one arrives.
        both[:, SILENT, STILL:] = both[:, EMPTY, STILL:]
        both[:, SILENT, EMPTY] = np.log(2) * STEP_S / SILENT_HALF_LIFE_S
        both[:, _SAME, _SAME] = 0
        both[:, _SAME, _SAME] = np.maximum(1 - both.sum(axis=2), 1e-3)
        return OccupancyModel(start / start.sum(), both, presence, temper * kinds)

    def loss(parameters: np.ndarray) -> float:
        return _loss(model(parameters), features, states) + _DECAY * float(((parameters - first_guess) ** 2).sum())

    bounds = Bounds(first_guess - _FURTHEST_FROM_GUESS, first_guess + _FURTHEST_FROM_GUESS)
    return model(minimize(loss, first_guess, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "eps": 1e-6}).x)


def _counted_transitions(features: list[np.ndarray], states: list[np.ndarray]) -> np.ndarray:
    counts = np.array([np.eye(len(STATES))] * 2)
    for (before, after), step in zip(pairwise(states), features[1:], strict=True):
        np.add.at(counts, (something_moved(step).astype(int), before[: len(after)], after), 1)
    # Every way out of the room leads through moving, and so does every way in that can be heard.
    counts[:, [STILL, BREATHING], EMPTY] = counts[:, EMPTY, [STILL, BREATHING]] = 0
    # Somebody who was heard at rest is near enough to be heard getting up.
    counts[0, [STILL, BREATHING], MOVING] = 0
    # How a walk ends does not depend on whether it was heard.
    counts[:, MOVING] = counts[:, MOVING].sum(axis=0)
    return counts / counts.sum(axis=2, keepdims=True)


def _kinds(features: list[np.ndarray], states: list[np.ndarray]) -> np.ndarray:
    rows, labels = np.concatenate(features), np.concatenate(states)
    rows[:, [0, _GATE, _EXCESS]] = 0
    regression = LogisticRegression(C=0.01, class_weight="balanced", max_iter=300)
    weights = regression.fit(rows[labels != EMPTY], labels[labels != EMPTY]).coef_.T.copy()
    weights[0] = regression.intercept_
    return weights


def _excess_weight(features: list[np.ndarray], states: list[np.ndarray]) -> float:
    """What the baseline adds to the gate's log odds, among the steps at rest that stand above one."""
    rows, labels = np.concatenate(features), np.concatenate(states)
    chosen = (rows[:, _EXCESS] > 0) & (labels != MOVING)
    if len(set(labels[chosen] == EMPTY)) < 2:
        return 0.0
    regression = LogisticRegression(C=0.1, class_weight="balanced")
    return max(float(regression.fit(rows[chosen][:, [_GATE, _EXCESS]], labels[chosen] != EMPTY).coef_[0, 1]), 0.0)


def _sequences(scenes: list[FollowedScene]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each step, the features and true states of the scenes that last so long, the longest first."""
    rows = []
    for scene in sorted(scenes, key=lambda scene: -len(scene.steps)):
        indices, motion, truths = zip(*scene.steps, strict=True)
        searches = [scene.searches[index] for index in indices]
        heard = np.array([(one.gate_chance, one.person_odds.max(), one.baseline_excess) for one in searches]).T
        found = [one.owners[one.person_odds.argmax()] >= 0 and one.person_odds.max() > -2 for one in searches]
        states = [STATES.index(truth) for truth in truths]
        states = [
            STILL if state == BREATHING and not is_found else state
            for state, is_found in zip(states, found, strict=True)
        ]
        rows.append((occupancy_features(heard[0], heard[1], heard[2], np.array(motion)), np.array(states)))
    steps = range(len(rows[0][0]))
    by_step = ([np.array([row[part][at] for row in rows if len(row[0]) > at]) for at in steps] for part in (0, 1))
    return next(by_step), next(by_step)


def _loss(model: OccupancyModel, features: list[np.ndarray], states: list[np.ndarray]) -> float:
    chances, total = np.tile(model.start, (len(features[0]), 1)), 0.0
    for step, state in zip(features, states, strict=True):
        chances = model.step(chances[: len(step)], step)
        said, truth = chances[:, [EMPTY, MOVING]], state[:, None] == [EMPTY, MOVING]
        # Bounded, since some simulated people are too faint to show at all, and log loss would serve them alone.
        losses = np.abs(said - truth) ** 1.5 @ list(_LOSS_WEIGHTS.values())
        total += losses @ np.where(state == EMPTY, 1, MISS_COST)
    return total / sum(map(len, features))
