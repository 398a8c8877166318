"""Scores which tracks are people. One network looks at each track alone; a second sees the others too.

So the count is joint: a track counts only if no likelier one explains it as its harmonic, its echo or its copy.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._files import shipped_model
from multibreath._tracking.relations import RELATION_FEATURES, Relations, relation_features
from multibreath._tracking.track_features import TRACK_FEATURES

TRACKS_FILE, PEOPLE_FILE = "tracks.npz", "people.npz"
PERSON_FEATURES = (*TRACK_FEATURES, *RELATION_FEATURES)
HOPELESS_LOG_ODDS = -7.0


@dataclass(frozen=True, eq=False)
class TrackClassifier:
    alone: Network
    among_others: Network

    def person_odds(self, features: np.ndarray, relations: Relations) -> np.ndarray:
        """Each track's log odds of being a person, at the right rate, whom no better track stands for."""
        alone = self.alone.log_odds(features)
        distinct = self.among_others.log_odds(np.hstack([features, relation_features(relations, alone)]))
        return np.where(alone > HOPELESS_LOG_ODDS, distinct, np.minimum(distinct, alone))


@cache
def track_classifier() -> TrackClassifier:
    alone = Network.load(shipped_model(TRACKS_FILE), TRACK_FEATURES)
    return TrackClassifier(alone, Network.load(shipped_model(PEOPLE_FILE), PERSON_FEATURES))
