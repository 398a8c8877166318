"""Two small networks that give each line its chance of being one person's breathing.

The first looks at a line alone. The second also sees the lines that the first believed, and throws out their
harmonics and copies. Both are learnt from simulated scenes by `training/`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from multibreath._files import shipped_model

CLASSIFIER_FILE = "breathers.npz"


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified layers, each a matrix whose last row is the bias. Inputs are held to the range that was learnt."""

    limits: np.ndarray
    layers: tuple[np.ndarray, ...]

    def log_odds(self, traits: np.ndarray) -> np.ndarray:
        values = np.clip(traits, *self.limits)
        for layer in self.layers[:-1]:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return (values @ self.layers[-1][:-1] + self.layers[-1][-1])[:, 0]


@dataclass(frozen=True, eq=False)
class LineClassifier:
    alone: Network
    among_rivals: Network

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{name}_{index}": array.astype(np.float32)
            for name, network in vars(self).items()
            for index, array in enumerate((network.limits, *network.layers))
        }


@cache
def shipped_classifier() -> LineClassifier:
    with np.load(shipped_model(CLASSIFIER_FILE)) as file:

        def network(name: str) -> Network:
            count = sum(key.startswith(name) for key in file)
            limits, *layers = (file[f"{name}_{index}"].astype(float) for index in range(count))
            return Network(limits, tuple(layers))

        return LineClassifier(network("alone"), network("among_rivals"))
