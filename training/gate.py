"""Learns the default presence model: the random forest."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from multibreath._presence.features import FEATURE_NAMES, odds_features
from multibreath._presence.forest import Forest, merge
from multibreath._presence.model import PresenceModel
from training.followed import FollowedScene

MISS_COST = 2.4  # calling a sleeper's room empty is this many times as bad as the reverse
_LINE_ODDS = FEATURE_NAMES.index("best_line_odds")


def learn_gate(scenes: list[FollowedScene], *, seed: int, jobs: int) -> PresenceModel:
    """Half of the trees grow on each half of the scenes. Fills in each search's `gate_chance` from the other half's."""
    halves = [[search for scene in scenes if scene.half == half for search in scene.searches] for half in (0, 1)]
    tables, forests = [], []
    for half in halves:
        features = np.array([search.gate_features for search in half])
        for row, search in zip(features, half, strict=True):
            row[_LINE_ODDS : _LINE_ODDS + 3] = odds_features(row[_LINE_ODDS, None], search.person_odds)
        occupied = np.array([search.occupied for search in half])
        weights = np.where(occupied, MISS_COST / occupied.mean(), 1 / (1 - occupied.mean()))
        classifier = RandomForestClassifier(30, min_samples_leaf=20, max_features=0.2, random_state=seed, n_jobs=jobs)
        classifier.fit(features, occupied, weights)
        tables.append(features)
        forests.append(Forest.from_sklearn(classifier))
    for half, features, unseen in zip(halves, tables, forests[::-1], strict=True):
        for search, chance in zip(half, unseen.predict(features).tolist(), strict=True):
            search.gate_chance = chance
    count = sum(search.occupied for half in halves for search in half)
    summary = {"data": "simulated", "seed": seed, "empty": sum(map(len, halves)) - count, "occupied": count}
    return PresenceModel(merge(*forests), dict(summary))
