"""A small multilayer perceptron as plain arrays, with named inputs. scikit-learn fits it; this runs it without."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError


@dataclass(frozen=True, eq=False)
class Network:
    """ReLU layers, each a matrix whose last row is the bias. Inputs are clipped to the training range."""

    inputs: tuple[str, ...]
    limits: np.ndarray
    layers: tuple[np.ndarray, ...]

    @classmethod
    def load(cls, path: Path, inputs: Sequence[str]) -> "Network":
        """Raises a MultibreathError unless the file's inputs are `inputs`, in that order."""
        with np.load(path) as file:
            stored = tuple(file["inputs"].tolist())
            if stored != tuple(inputs):
                odd = sorted(set(stored) ^ set(inputs)) or ["their order"]
                raise MultibreathError(f"{path.name} was trained on other inputs ({odd[0]}); reinstall multibreath")
            return cls(stored, file["limits"], tuple(file[f"layer_{index}"] for index in range(len(file) - 2)))

    def save(self, path: Path) -> None:
        layers = {f"layer_{index}": layer.astype(np.float32) for index, layer in enumerate(self.layers)}
        limits = self.limits.astype(np.float32)
        np.savez_compressed(path, allow_pickle=False, inputs=np.array(self.inputs), limits=limits, **layers)

    def outputs(self, rows: np.ndarray) -> np.ndarray:
        """Shaped (row, output), from values shaped (row, input)."""
        values = np.minimum(np.maximum(rows, self.limits[0]), self.limits[1]).astype(np.float32, copy=False)
        for layer in self.layers[:-1]:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return values @ self.layers[-1][:-1] + self.layers[-1][-1]

    def log_odds(self, rows: np.ndarray) -> np.ndarray:
        return self.outputs(rows)[:, 0]
