"""Fits the belief's weights by replaying whole sequences, so that evidence is worth what is new in it and no more."""

from collections.abc import Callable, Iterator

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
from multibreath._tracking.weights import TrustWeights
from training.followed import Followed

_GIVEN_COUNT_WEIGHT = 0.25
_STATES = {"empty": NOBODY, "breathing": AT_REST, "moving": MOVING, "silent": -1}
_PRESENCE = [
    ACTIVITY_FEATURES.index(name) for name in ("gate_odds", "any_movement", "walking_share_last_15s", "long_walk")
]
# A taught forest is surer than the default one, and must be able to decide. A real walker on a noisy link shows in
# nothing but the time spent walking, which few simulated rooms teach.
_LEAST_WEIGHTS = (0.4, 0, 0, 1.8)
# Coming and going: while all is calm, after a fidget, and after a walk.
_FIRST_CHANGES = [[0.002, 0.02, 0.1], [0.001, 0.005, 0.05]]
_FURTHEST_FROM_GUESS = 1.5
_MISS_COST, _MOVING_SHIFT, _DECAY = 1.8, -0.7, 1e-4


def learn_count(rooms: list[Followed]) -> CountWeights:
    """By the log loss of each track's chance, with the count unknown and with it given.

    The count is of those who are heard at some time: many simulated people are too faint for that.
    """
    rooms = sorted(
        (room for room in rooms if _heard_in(room) and not room.walked), key=lambda room: -len(room.searches)
    )
    searches, real = _searches_of(rooms), _by_step([[one.real for one in room.searches] for room in rooms])
    given = np.eye(len(ANY_COUNT))[list(map(_heard_in, rooms))]
    priors, shares = np.stack([np.broadcast_to(ANY_COUNT, given.shape), given]), np.array([1, _GIVEN_COUNT_WEIGHT])

    def weights_of(parameters: np.ndarray) -> CountWeights:
        return CountWeights(parameters[:-3], *np.exp(parameters[-3:]))

    def loss(parameters: np.ndarray) -> float:
        steps = zip(real, _track_chances(searches, priors, weights_of(parameters)), strict=True)
        losses = (-np.log(np.where(truth, chances, 1 - chances) + 1e-3).sum(axis=(1, 2)) for truth, chances in steps)
        return float(np.sum(list(losses), axis=0) @ shares / sum(map(len, real)))

    rows, labels = np.concatenate([rows for rows, _ in searches]), np.concatenate(real)
    alone = LogisticRegression(fit_intercept=False).fit(rows[rows[..., 0] > 0], labels[rows[..., 0] > 0])
    guess = np.concatenate([alone.coef_[0], np.log([0.3, 0.02, 0.001])])
    return weights_of(_fitted(loss, guess))


def learn_activity(rooms: list[Followed]) -> ActivityWeights:
    """So that the filtered chances are right as often as they can be. Somebody who has stopped is not its concern."""
    rooms = sorted(rooms, key=lambda room: -len(room.steps))
    features = _by_step([_activity_rows(room) for room in rooms])
    rows, labels = np.concatenate(features), np.concatenate(_by_step([_states(room) for room in rooms]))
    costs = np.concatenate(_by_step([[room.searches[at].lifelikeness for at, *_ in room.steps] for room in rooms]))
    costs *= np.array([1 / costs[labels == NOBODY].sum(), *[_MISS_COST / costs[labels > NOBODY].sum()] * 2, 0])[labels]
    motion = _motion_weights(rows[labels > NOBODY], labels[labels > NOBODY] == MOVING)
    guess = np.log([1, 0.1, 0.3, 0.3, 0.3, *np.ravel(_FIRST_CHANGES)])

    def weights_of(parameters: np.ndarray) -> ActivityWeights:
        (start_odds,), told, changes = np.split(np.exp(parameters), [1, 1 + len(_PRESENCE)])
        # No constant: for every forest, taught ones too, a chance of one half is no evidence either way.
        presence = np.zeros(len(ACTIVITY_FEATURES))
        presence[_PRESENCE] = told + _LEAST_WEIGHTS
        start = np.array([1, 0.8 * start_odds, 0.2 * start_odds]) / (1 + start_odds)
        return ActivityWeights(start, changes.reshape(2, -1), presence, motion)

    def loss(parameters: np.ndarray) -> float:
        nobody = np.hstack(list(_activities(features, weights_of(parameters))))[NOBODY]
        # Bounded, since some simulated people are too faint to show at all, and log loss would serve them alone.
        return float(np.abs(nobody - (labels == NOBODY)) ** 1.5 @ costs + _DECAY * ((parameters - guess) ** 2).sum())

    return weights_of(_fitted(loss, guess))


def learn_trust(rooms: list[Followed], activity: ActivityWeights, count: CountWeights) -> TrustWeights:
    """By the log loss of each rate's confidence, in empty rooms and among walkers too."""
    steps = []
    for room in rooms:
        chances = [one[0] for one in _track_chances(_searches_of([room]), ANY_COUNT[None], count)]
        activities = _activities(_by_step([_activity_rows(room)]), activity)
        for (at, _, state), (nobody, _, moving) in zip(room.steps, activities, strict=True):
            search = room.searches[at]
            real = search.real & (state in ("breathing", "moving"))
            steps.append((chances[at], real, [search.gate_chance], nobody, moving, search.lifelikeness))
    chance, real, gate_chance, nobody, moving, costs = map(np.array, zip(*steps, strict=True))

    def loss(parameters: np.ndarray) -> float:
        confidences = (1 - nobody) * TrustWeights(*np.exp(parameters)).lowered(chance, gate_chance, moving)
        return float(-np.log(np.where(real, confidences, 1 - confidences) + 1e-2).sum(axis=1) @ costs / len(costs))

    return TrustWeights(*np.exp(_fitted(loss, np.log([3.0]))))


def _searches_of(rooms: list[Followed]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each search, the tracks' features and the time since the one before."""
    features = _by_step([[one.track_features for one in room.searches] for room in rooms])
    elapsed_s = _by_step([list(np.diff([one.end_s for one in room.searches], prepend=0)) for room in rooms])
    return list(zip(features, elapsed_s, strict=True))


def _track_chances(
    searches: list[tuple[np.ndarray, np.ndarray]], priors: np.ndarray, weights: CountWeights
) -> Iterator[np.ndarray]:
    counts = priors
    for rows, since_s in searches:
        counts = loosened(counts[..., : len(rows), :], priors[..., : len(rows), :], weights.change_per_s * since_s)
        odds = np.broadcast_to(track_odds(rows, weights), (*counts.shape[:-1], rows.shape[1]))
        counts, chances = counted(counts, odds, since_s, weights)
        yield chances


def _activities(features: list[np.ndarray], weights: ActivityWeights) -> Iterator[np.ndarray]:
    """For each step, shaped (state, room)."""
    for at, step in enumerate(features):
        if at * STEP_S <= FIRST_STEPS_S:
            chances = np.tile(weights.start[:, None], len(step))
        yield (chances := next_activity(chances[NOBODY, : len(step)], step.T, 1.0, weights))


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


def _states(room: Followed) -> list[int]:
    return [_STATES[state] for *_, state in room.steps]


def _activity_rows(room: Followed) -> list[np.ndarray]:
    steps = ((room.searches[at], motion) for at, motion, _ in room.steps)
    return [activity_features(search.gate_chance, search.person_odds, motion) for search, motion in steps]


def _by_step(sequences: list[list]) -> list[np.ndarray]:
    """For each step, the entries of the sequences that last so long. The longest must come first."""
    return [np.array([one[at] for one in sequences if len(one) > at]) for at in range(len(sequences[0]))]
