"""Learns the default presence model: the random forest."""

from collections.abc import Collection

import numpy as np
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier

from multibreath._presence.features import FEATURE_NAMES, odds_features
from multibreath._presence.forest import Forest, merge
from multibreath._presence.model import PresenceModel
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._tracking.count import CountWeights, track_odds
from training.followed import Followed, Searched

WITHOUT_PDH_FILE = "without-pdh.model"  # kept in the work folder, for the benchmark of what PDH adds
_PERSON_ODDS, _EXCESS = map(FEATURE_NAMES.index, ("best_person_odds", "baseline_excess"))
_LEAST_EXCESS = 2.0  # standard deviations


def learn_gate(
    rooms: list[Followed], count: CountWeights, *, seed: int, jobs: int, without: Collection[str] = ()
) -> PresenceModel:
    """Half of the trees grow on each half of the rooms. Fills in each search's `gate_chance` from the other half's.

    `without` names features to leave out, to measure what they add.
    """
    for room in rooms:
        left_s = -np.inf
        for search in room.searches:
            search.person_odds = track_odds(search.track_features, count).max()
            left_s = search.end_s if search.occupied else left_s
            search.lifelikeness = 1.0 if search.occupied else _lifelikeness(search, search.end_s - left_s)
    halves = [[search for room in rooms if room.half == half for search in room.searches] for half in (0, 1)]
    tables, forests = [], []
    for half in halves:
        features = np.array([search.gate_features for search in half]) * [name not in without for name in FEATURE_NAMES]
        # That a room has a baseline at all only says that it read empty before, which must not keep it so.
        features[:, _EXCESS] = np.maximum(features[:, _EXCESS], _LEAST_EXCESS)
        for row, search in zip(features, half, strict=True):
            row[_PERSON_ODDS : _PERSON_ODDS + 2] = odds_features(0, track_odds(search.track_features, count))[1:]
        occupied = np.array([search.occupied for search in half])
        likeness = np.array([search.lifelikeness for search in half]) * ~occupied
        weights = np.where(occupied, 1 / occupied.mean(), likeness / likeness.mean())
        classifier = RandomForestClassifier(40, min_samples_leaf=30, max_features=0.3, random_state=seed, n_jobs=jobs)
        classifier.fit(features, occupied, weights)
        tables.append(features)
        forests.append(Forest.from_sklearn(classifier))
    for half, features, unseen in zip(halves, tables, forests[::-1], strict=True):
        for search, chance in zip(half, unseen.predict(features).tolist(), strict=True):
            search.gate_chance = chance
    occupied_count = sum(search.occupied for half in halves for search in half)
    counts = {"empty": sum(map(len, halves)) - occupied_count, "occupied": occupied_count}
    return PresenceModel(merge(*forests), {"data": "simulated", "seed": seed, **counts})


def _lifelikeness(search: Searched, empty_for_s: float) -> float:
    """How often a real empty room looks like this simulated one, against the simulator's share.

    Simulated clutter is made hard on purpose. It sounds like a breather in 20% of searches, where real rooms do in 1%,
    though both have chance lines in their first half minute, and hold the breaths of somebody who has just left.
    It also jolts and shifts more often.
    """
    seen = dict(zip(FEATURE_NAMES, search.gate_features.tolist(), strict=True))
    breathing = expit(2 * search.person_odds + 1) * (1 if search.end_s > 30 else 0.1) * (empty_for_s >= MAP_SPAN_S)
    shifted = seen["peak_restlessness"] > 3 and seen["largest_shift"] > 0.08
    return float(1 / (1 + 20 * breathing) / (1 + 4 * shifted))
