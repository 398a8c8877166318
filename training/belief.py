"""Fits the belief's weights by replaying whole sequences, so that evidence is worth what is new in it and no more."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize
from sklearn.linear_model import LogisticRegression

from multibreath._tracking.activity import (
    ACTIVITY_FEATURES,
    AT_REST,
    FIRST_STEPS_S,
    MOVING,
    NOBODY,
    STEP_S,
    ActivityWeights,
    activity_features,
    next_activity,
)
from multibreath._tracking.count import ANY_COUNT, CountWeights, counted, loosened, track_odds
from training.followed import Followed

_GIVEN_COUNT_WEIGHT = 0.25
_STATES = {"empty": NOBODY, "breathing": AT_REST, "moving": MOVING, "silent": -1}
_PRESENCE = [
    ACTIVITY_FEATURES.index(name)
    for name in ("gate_odds", "any_movement", "walking_share_last_15s", "walking_share_last_30s")
]
_LEAST_GATE_WEIGHT = 0.4  # a taught forest is surer than the default one, and must be able to decide
# While all is calm, and after a movement: nobody comes or goes without one.
_FIRST_CHANGES = [[0.002, 0.002], [0.03, 0.03]]
_FURTHEST_FROM_GUESS = 1.5
_MISS_COST, _MOVING_SHIFT, _DECAY = 1.8, -0.7, 1e-4


def learn_count(rooms: list[Followed]) -> CountWeights:
    """By the log loss of each track's chance, with the count unknown and with it given.

    The count is of those who are heard at some time: many simulated people are too faint for that.
    """
    rooms = sorted(
        (room for room in rooms if _heard_in(room) and not room.walked), key=lambda room: -len(room.searches)
    )
    features, real, elapsed_s = (
        _by_step([[one.track_features for one in room.searches] for room in rooms]),
        _by_step([[one.real for one in room.searches] for room in rooms]),
        _by_step([list(np.diff([one.end_s for one in room.searches], prepend=0)) for room in rooms]),
    )
    given = np.eye(len(ANY_COUNT))[list(map(_heard_in, rooms))]
    priors, shares = np.stack([np.broadcast_to(ANY_COUNT, given.shape), given]), np.array([1, _GIVEN_COUNT_WEIGHT])

    def weights_of(parameters: np.ndarray) -> CountWeights:
        return CountWeights(parameters[:-3], *np.exp(parameters[-3:]))

    def loss(parameters: np.ndarray) -> float:
        weights, counts, total = weights_of(parameters), priors, 0.0
        for rows, truth, since_s in zip(features, real, elapsed_s, strict=True):
            counts = loosened(counts[:, : len(rows)], priors[:, : len(rows)], weights.change_per_s * since_s)
            counts, chances = counted(counts, track_odds(rows, weights)[None], since_s, weights)
            total -= np.log(np.where(truth, chances, 1 - chances) + 1e-3).sum(axis=(1, 2)) @ shares
        return total / sum(map(len, real))

    rows, labels = np.concatenate(features).reshape(-1, features[0].shape[-1]), np.concatenate(real).ravel()
    alone = LogisticRegression(fit_intercept=False).fit(rows[rows[:, 0] > 0], labels[rows[:, 0] > 0])
    guess = np.concatenate([alone.coef_[0], np.log([0.3, 0.02, 0.001])])
    return weights_of(_fitted(loss, guess))


def learn_activity(rooms: list[Followed]) -> ActivityWeights:
    """So that the filtered chances are right as often as they can be. Somebody who has stopped is not its concern."""
    rooms = sorted(rooms, key=lambda room: -len(room.steps))
    features = _by_step([list(_activity_rows(room)) for room in rooms])
    states = _by_step([[_STATES[state] for *_, state in room.steps] for room in rooms])
    rows, labels = np.concatenate(features), np.concatenate(states)
    costs = np.array([1 / (labels == NOBODY).sum(), *[_MISS_COST / (labels > NOBODY).sum()] * 2, 0])
    motion = _motion_weights(rows[labels > NOBODY], labels[labels > NOBODY] == MOVING)
    guess = np.log([1, 0.1, 0.3, 0.3, 0.3, *np.ravel(_FIRST_CHANGES)])

    def weights_of(parameters: np.ndarray) -> ActivityWeights:
        (start_odds,), told, changes = np.split(np.exp(parameters), [1, 1 + len(_PRESENCE)])
        # No constant: for every forest, taught ones too, a chance of one half is no evidence either way.
        presence = np.zeros(len(ACTIVITY_FEATURES))
        presence[_PRESENCE] = told + np.eye(len(told))[0] * _LEAST_GATE_WEIGHT
        start = np.array([1, 0.8 * start_odds, 0.2 * start_odds]) / (1 + start_odds)
        return ActivityWeights(start, changes.reshape(2, 2), presence, motion)

    def loss(parameters: np.ndarray) -> float:
        weights, total = weights_of(parameters), 0.0
        for at, (step, state) in enumerate(zip(features, states, strict=True)):
            if at * STEP_S <= FIRST_STEPS_S:
                chances = np.tile(weights.start, (len(rooms), 1))
            chances = next_activity(chances[: len(step)], step, 1.0, weights)
            # Bounded, since some simulated people are too faint to show at all, and log loss would serve them alone.
            total += np.abs(chances[:, NOBODY] - (state == NOBODY)) ** 1.5 @ costs[state]
        return total + _DECAY * float(((parameters - guess) ** 2).sum())

    return weights_of(_fitted(loss, guess))


def _motion_weights(rows: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """Without the gate, which a user may replace. People rest far more than they walk, hence the shift."""
    regression = LogisticRegression(C=0.01, class_weight="balanced", max_iter=300)
    weights = regression.fit(rows * (np.arange(rows.shape[1]) > _PRESENCE[0]), moving).coef_[0]
    return np.r_[regression.intercept_ + _MOVING_SHIFT, weights[1:]]


def _fitted(loss: Callable[[np.ndarray], float], guess: np.ndarray) -> np.ndarray:
    bounds = Bounds(guess - _FURTHEST_FROM_GUESS, guess + _FURTHEST_FROM_GUESS)
    return minimize(loss, guess, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "eps": 1e-6}).x


def _heard_in(room: Followed) -> int:
    return int(np.quantile([search.real.sum() for search in room.searches], 0.7, method="higher"))


def _activity_rows(room: Followed) -> np.ndarray:
    indices, motion, _ = zip(*room.steps, strict=True)
    chances, odds = np.array([(one.gate_chance, one.person_odds) for one in room.searches])[list(indices)].T
    return activity_features(chances, odds, np.array(motion))


def _by_step(sequences: list[list]) -> list[np.ndarray]:
    """For each step, the entries of the sequences that last so long. The longest must come first."""
    return [np.array([one[at] for one in sequences if len(one) > at]) for at in range(len(sequences[0]))]
