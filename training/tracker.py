"""Fits what the tracker learns from the episodes: the confidence of a track, and the pause classifier."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from multibreath._dsp.network import Network
from multibreath._tracking.parameters import Parameters
from multibreath._tracking.pauses import NOT_COMPARED, PAUSE_FEATURES, ROOM_FEATURES
from multibreath._tracking.people import LEAST_PRESENCE_FOR_PAUSE
from training.episodes import Episode

_RESTARTED_SHARE = 0.15
_REAL_TO_SIMULATED_ODDS = 1.3  # that a doubtful track is a person, since simulated clutter is made hard on purpose
_ENSEMBLE, _HIDDEN_UNITS, _WEIGHT_DECAY = 3, 24, 1.0
_PRESENCE = PAUSE_FEATURES.index("presence")


def fit_confidence(episodes: list[Episode]) -> Parameters:
    """A logistic regression, with no bounds on its weights."""
    features, real = map(np.array, zip(*(row for episode in episodes for row in episode.tracks), strict=True))
    regression = LogisticRegression(fit_intercept=False, class_weight={True: _REAL_TO_SIMULATED_ODDS, False: 1})
    return Parameters(tuple(regression.fit(features, real).coef_[0].tolist()))


def train_pause_classifier(episodes: list[Episode], *, seed: int) -> Network:
    rows = [row for episode in episodes for row in episode.candidates if row[0][_PRESENCE] > LEAST_PRESENCE_FOR_PAUSE]
    features, paused = map(np.array, zip(*rows, strict=True))
    # Few scenes hold a restart, so some of all candidates are shown as they would be after one.
    restarted = np.random.default_rng(seed).random(len(features)) < _RESTARTED_SHARE
    features[np.ix_(restarted, np.isin(PAUSE_FEATURES, ROOM_FEATURES))] = NOT_COMPARED
    return _average([_fit_network(features, paused, seed + member) for member in range(_ENSEMBLE)])


def _fit_network(rows: np.ndarray, labels: np.ndarray, seed: int) -> Network:
    limits = np.quantile(rows, [0.0005, 0.9995], axis=0)
    rows = np.clip(rows, *limits)
    centre, spread = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    scaled = ((rows - centre) / spread).astype(np.float32)
    network = MLPClassifier((_HIDDEN_UNITS,), alpha=_WEIGHT_DECAY, batch_size=min(256, len(rows)), random_state=seed)
    passes = int(np.clip(2e6 / len(rows), 8, 40))
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        network.set_params(max_iter=passes, learning_rate_init=2e-3).fit(scaled, labels)
        network.set_params(max_iter=passes // 3, learning_rate_init=2e-4, warm_start=True).fit(scaled, labels)
    layers = [np.vstack(layer).astype(float) for layer in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= centre @ layers[0][:-1]
    return Network(PAUSE_FEATURES, limits.astype(np.float32), tuple(layer.astype(np.float32) for layer in layers))


def _average(members: Sequence[Network]) -> Network:
    """One wide network that gives the mean of its members' log odds."""
    firsts, *middles, lasts = zip(*(member.layers for member in members), strict=True)
    layers = [np.hstack(firsts)]
    for same in middles:
        layers.append(
            np.vstack([block_diag(*(layer[:-1] for layer in same)), np.hstack([layer[-1] for layer in same])])
        )
    layers.append(np.vstack([*(layer[:-1] for layer in lasts), sum(layer[-1] for layer in lasts)]) / len(members))
    return Network(members[0].inputs, members[0].limits, tuple(layers))
