"""Learns the default presence model: the random forest."""

from collections.abc import Collection

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from multibreath._presence.features import FEATURE_NAMES, odds_features
from multibreath._presence.forest import Forest, merge
from multibreath._presence.model import PresenceModel
from multibreath._tracking.count import CountWeights, track_odds
from training.followed import Followed

WITHOUT_PDH_FILE = "without-pdh.model"  # kept in the work folder, for the benchmark of what PDH adds
MISS_COST = 1.1  # calling a sleeper's room empty is this many times as bad as the reverse
_PERSON_ODDS = FEATURE_NAMES.index("best_person_odds")


def learn_gate(
    rooms: list[Followed], count: CountWeights, *, seed: int, jobs: int, without: Collection[str] = ()
) -> PresenceModel:
    """Half of the trees grow on each half of the rooms. Fills in each search's `gate_chance` from the other half's.

    `without` names features to leave out, to measure what they add.
    """
    halves = [[search for room in rooms if room.half == half for search in room.searches] for half in (0, 1)]
    tables, forests = [], []
    for half in halves:
        features = np.array([search.gate_features for search in half]) * [name not in without for name in FEATURE_NAMES]
        for row, search in zip(features, half, strict=True):
            odds = track_odds(search.track_features, count)
            row[_PERSON_ODDS : _PERSON_ODDS + 2], search.person_odds = odds_features(0, odds)[1:], odds.max()
        occupied = np.array([search.occupied for search in half])
        weights = np.where(occupied, MISS_COST / occupied.mean(), 1 / (1 - occupied.mean()))
        classifier = RandomForestClassifier(40, min_samples_leaf=30, max_features=0.2, random_state=seed, n_jobs=jobs)
        classifier.fit(features, occupied, weights)
        tables.append(features)
        forests.append(Forest.from_sklearn(classifier))
    for half, features, unseen in zip(halves, tables, forests[::-1], strict=True):
        for search, chance in zip(half, unseen.predict(features).tolist(), strict=True):
            search.gate_chance = chance
    occupied_count = sum(search.occupied for half in halves for search in half)
    counts = {"empty": sum(map(len, halves)) - occupied_count, "occupied": occupied_count}
    return PresenceModel(merge(*forests), {"data": "simulated", "seed": seed, **counts})
