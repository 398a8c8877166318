"""The rate map: how many people breathe at each rate just now, and which source carries each best.

A small network convolves along the rates, with the same weights for every source. Between its layers each source
is given the maximum over sources at that rate and at its harmonics. `training/network.py` is the same in torch.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._files import shipped_model
from multibreath._separation.map_features import DOUBLE, HALF, MAP_FEATURES, THIRD

MAP_FILE = "rate_map.npz"
NEAR_BPM = 1.8
SOURCE_DILATIONS, ROOM_DILATIONS = (1, 2, 5), (1, 2)
RESIDUAL_SHARE, SUM_SHARE, MOST_LOG_BREATHERS = 0.7, 0.2, 1.5


class RateMap(NamedTuple):
    """One value for each of `RATES_BPM` along the last axis.

    Attributes:
        expected_counts: The expected number. A person is a peak that sums to about one.
        log_odds: Shaped (2, rate): the log-odds that anybody breathes near the rate, and that two do.
        shares: Shaped (source, rate): how well each source carries that breathing. They sum to one.
    """

    expected_counts: np.ndarray
    log_odds: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True, eq=False)
class MapNetwork:
    """Each layer is a matrix whose last row is the bias."""

    layers: dict[str, np.ndarray]

    @classmethod
    def load(cls, path: Path) -> "MapNetwork":
        with np.load(path) as file:
            if tuple(file["inputs"].tolist()) != MAP_FEATURES:
                raise MultibreathError(f"{path.name} was trained on other inputs; reinstall multibreath")
            return cls({name: file[name].astype(np.float32) for name in file if name != "inputs"})

    def save(self, path: Path) -> None:
        layers = {name: layer.astype(np.float16) for name, layer in self.layers.items()}
        np.savez_compressed(path, allow_pickle=False, inputs=np.array(MAP_FEATURES), **layers)

    def __call__(self, features: np.ndarray) -> RateMap:
        """From features shaped (source, rate, feature)."""
        each = np.maximum(self._apply("enter", features), 0)
        for block, dilation in enumerate(SOURCE_DILATIONS):
            change = self._apply(f"source_near_{block}", _neighbours(each, 3, dilation))
            change += self._apply(f"source_whole_{block}", each.max(axis=1))[:, None]
            change += self._apply(f"source_others_{block}", _with_harmonics(each.max(axis=0)))
            each += RESIDUAL_SHARE * np.maximum(change, 0)
        pooled = np.hstack([each.max(axis=0), SUM_SHARE * each.sum(axis=0)])
        room = np.maximum(self._apply("pool", _neighbours(pooled, 3, 1)), 0)
        for block, dilation in enumerate(ROOM_DILATIONS):
            change = self._apply(f"room_near_{block}", _neighbours(room, 5, dilation))
            change += self._apply(f"room_whole_{block}", np.hstack([room.max(axis=0), room.mean(axis=0)]))
            change += self._apply(f"room_harmonics_{block}", _with_harmonics(room))
            room += RESIDUAL_SHARE * np.maximum(change, 0)
        log_counts, *log_odds = self._apply("leave", _neighbours(room, 3, 1)).T
        merits = self._apply("merit", each)[..., 0]
        shares = np.exp(merits - merits.max(axis=0))
        expected_counts = np.exp(np.minimum(log_counts, MOST_LOG_BREATHERS))
        return RateMap(expected_counts, np.array(log_odds), shares / shares.sum(axis=0))

    def _apply(self, name: str, values: np.ndarray) -> np.ndarray:
        layer = self.layers[name]
        return (values.reshape(-1, values.shape[-1]) @ layer[:-1] + layer[-1]).reshape(*values.shape[:-1], -1)


@cache
def map_network() -> MapNetwork:
    return MapNetwork.load(shipped_model(MAP_FILE))


def _neighbours(values: np.ndarray, taps: int, dilation: int) -> np.ndarray:
    """Each rate's channels beside those of its neighbours, from (..., rate, channel)."""
    *outer, rates, channels = values.shape
    reach = taps // 2 * dilation
    padded = np.zeros((*outer, rates + 2 * reach, channels), np.float32)
    padded[..., reach:-reach, :] = values
    return np.concatenate([padded[..., tap * dilation :, :][..., :rates, :] for tap in range(taps)], axis=-1)


def _with_harmonics(values: np.ndarray) -> np.ndarray:
    padded = np.vstack([values, np.zeros_like(values[0])])
    return np.hstack([values, padded[HALF], padded[THIRD], padded[DOUBLE]])
