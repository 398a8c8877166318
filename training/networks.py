"""Fits the small networks."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from multibreath._dsp.network import Network


def fit_network(
    inputs: Sequence[str], rows: np.ndarray, labels: np.ndarray, *, sizes: tuple[int, ...], decay: float, seed: int
) -> Network:
    """With several columns of labels, the network learns all and gives the mean of their log odds."""
    limits = np.quantile(rows, [0.0005, 0.9995], axis=0)
    rows = np.clip(rows, *limits)
    centre, spread = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    scaled = ((rows - centre) / spread).astype(np.float32)
    network = MLPClassifier(sizes, alpha=decay, batch_size=min(256, len(rows)), random_state=seed)
    passes = int(np.clip(2e6 / len(rows), 8, 40))
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        network.set_params(max_iter=passes, learning_rate_init=2e-3).fit(scaled, labels)
        network.set_params(max_iter=passes // 3, learning_rate_init=2e-4, warm_start=True).fit(scaled, labels)
    layers = [np.vstack(layer).astype(float) for layer in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[-1] = layers[-1].mean(axis=1, keepdims=True)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= centre @ layers[0][:-1]
    return Network(tuple(inputs), limits.astype(np.float32), tuple(layer.astype(np.float32) for layer in layers))


def averaged(members: Sequence[Network]) -> Network:
    """One wide network that gives the mean of its members' log odds."""
    firsts, *middles, lasts = zip(*(member.layers for member in members), strict=True)
    layers = [np.hstack(firsts)]
    for same in middles:
        layers.append(
            np.vstack([block_diag(*(layer[:-1] for layer in same)), np.hstack([layer[-1] for layer in same])])
        )
    layers.append(np.vstack([*(layer[:-1] for layer in lasts), sum(layer[-1] for layer in lasts)]) / len(members))
    return Network(members[0].inputs, members[0].limits, tuple(layers))
