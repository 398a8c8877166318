"""The belief's few fitted weights. `training/belief.py` fits them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._files import shipped_model
from multibreath._tracking.activity import ACTIVITY_FEATURES, ActivityWeights
from multibreath._tracking.count import TRACK_FEATURES, CountWeights

BELIEF_FILE = "belief.json"
_INPUTS = {"activity_inputs": list(ACTIVITY_FEATURES), "track_inputs": list(TRACK_FEATURES)}


@dataclass(frozen=True, eq=False)
class TrustWeights:
    """`drowning` is what a rate's log odds lose when somebody surely walks."""

    drowning: np.ndarray

    def lowered(self, chances: np.ndarray, gate_chance: np.ndarray | float, moving: np.ndarray | float) -> np.ndarray:
        # A sleeper's fidgets make a walk seem somewhat likely, and the map has allowed for those already.
        kept = chances * (gate_chance * np.exp(-self.drowning * moving**4))
        return kept / (kept + 1 - chances + 1e-12)


@dataclass(frozen=True, eq=False)
class Weights:
    activity: ActivityWeights
    count: CountWeights
    trust: TrustWeights

    def save(self, path: Path) -> None:
        fitted = {
            name: np.round(value, 6).tolist() for part in vars(self).values() for name, value in vars(part).items()
        }
        lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in (_INPUTS | fitted).items()]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: Path) -> "Weights":
        stored = json.loads(path.read_text())
        if any(stored.get(name) != inputs for name, inputs in _INPUTS.items()):
            raise MultibreathError(f"{path.name} was trained on other inputs; reinstall multibreath")
        kinds = cls.__annotations__.values()
        return cls(*(kind(**{name: np.array(stored[name]) for name in kind.__annotations__}) for kind in kinds))


@cache
def shipped_weights() -> Weights:
    return Weights.load(shipped_model(BELIEF_FILE))
