"""The presence model that gates every rate."""

import json
import os
from functools import cache

import numpy as np

from multibreath._files import replacing, shipped_model
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.forest import Forest
from multibreath._recording import Recording

DEFAULT_FILE = "presence.model"


class PresenceModel:
    """Tells an occupied room from an empty one. Get one from `default`, `load` or `train`."""

    def __init__(self, forest: Forest, summary: dict[str, object]) -> None:
        self._forest, self._summary = forest, summary

    @staticmethod
    @cache
    def default() -> "PresenceModel":
        """The model that ships, learnt from simulated rooms alone."""
        return PresenceModel.load(shipped_model(DEFAULT_FILE))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "PresenceModel":
        with np.load(path) as file:
            forest = Forest(**{name: file[name] for name in Forest.__dataclass_fields__})
            return PresenceModel(forest, json.loads(str(file["header"]))["summary"])

    def save(self, path: str | os.PathLike[str]) -> None:
        header = {"version": 1, "features": FEATURE_NAMES, "summary": self._summary}
        with replacing(path) as file:
            np.savez_compressed(file, header=json.dumps(header), **vars(self._forest))

    def chances(self, features: np.ndarray) -> np.ndarray:
        """The chance of being occupied for each row of (window, feature)."""
        return self._forest.predict(features)

    def check_device(self, packets: Recording) -> None:
        """Warn if the model was taught on another device."""
