"""One hidden Markov model of the room over time.

Its states are empty, silent, still, breathing and moving. Somebody who is *silent* looks exactly like an empty room, so
only the way in tells the two apart: nobody arrives or leaves without moving. `training/` fits the `OccupancyModel`;
the times set here are longer than its scenes, or follow from the length of a search.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._files import shipped_model
from multibreath._presence.motion import MOTION_FEATURES

OCCUPANCY_FILE = "occupancy.json"
STATES = ("empty", "silent", "still", "breathing", "moving")
EMPTY, SILENT, STILL, BREATHING, MOVING = range(5)
STEP_S = 5.0
# How a false `occupied` ends when nobody walks out: after this long with no sign of anybody, empty is the likelier.
SILENT_HALF_LIFE_S = 1800.0
_FORGOTTEN_IN_S = 300.0  # of time with no signal, in which anybody may have come or gone
# Until the first window is full, each search holds all the samples of the one before, and may overrule it.
_FIRST_STEPS_S, _FIRST_STEPS_FORGOTTEN = 20.0, 0.3
OCCUPANCY_FEATURES = ("one", "gate_odds", "person_odds", "baseline_excess", *MOTION_FEATURES)
# A search holds the breathing from before a short walk for another minute, so a departure can show that late.
_WALK_SHOWS_FOR_S, _STAYED_AFTER_S = 65.0, 20.0
# Fainter movement is no sign of leaving: real sleepers fidget for as long as a walk to the door takes.
_WALKING = [OCCUPANCY_FEATURES.index(f"walking_share_last_{span_s}s") for span_s in (5, 15)]
_LEAST_WALK_S = 0.7  # one twitch, or one step of the channel, lasts up to 0.6 s
_MOVED = [OCCUPANCY_FEATURES.index(f"{name}_last_15s") for name in ("peak_movement", "walking_share")]


def gate_odds(chance: np.ndarray | float) -> np.ndarray:
    return np.log((chance + 0.02) / (1.02 - chance))


def occupancy_features(
    gate_chance: np.ndarray | float, person_odds: np.ndarray | float, excess: np.ndarray | float, motion: np.ndarray
) -> np.ndarray:
    """One value for each of `OCCUPANCY_FEATURES` along the last axis. Each is bounded, so no step decides alone."""
    gate = gate_odds(gate_chance)
    odds, excess = np.minimum(np.maximum(person_odds, -5), 1), np.minimum(np.maximum(excess - 1, 0), 4)
    return np.concatenate([np.array([np.ones_like(gate), gate, odds, excess]).T, motion], axis=-1)


@dataclass(frozen=True, eq=False)
class OccupancyModel:
    """For steps of `STEP_S`.

    Attributes:
        start: The chance of each state before anything is heard.
        transitions: Shaped (2, from, to): while nothing has moved for 15 s, and when something has.
        presence: For each feature, its weight in the log likelihood that somebody shows, over that of an empty room.
            This is where the gate speaks.
        kinds: Shaped (feature, 3): weights of a softmax that shares that likelihood among still, breathing and moving.
    """

    start: np.ndarray
    transitions: np.ndarray
    presence: np.ndarray
    kinds: np.ndarray

    def save(self, path: Path) -> None:
        stored = {"states": STATES, "features": OCCUPANCY_FEATURES}
        stored_arrays = {name: array.round(7).tolist() for name, array in vars(self).items()}
        lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in (stored | stored_arrays).items()]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: Path) -> "OccupancyModel":
        stored = json.loads(path.read_text())
        if (tuple(stored.pop("states")), tuple(stored.pop("features"))) != (STATES, OCCUPANCY_FEATURES):
            raise MultibreathError(f"{path.name} was trained on other inputs; reinstall multibreath")
        return cls(**{name: np.array(values) for name, values in stored.items()})

    def step(self, chances: np.ndarray, features: np.ndarray, share: float = 1.0) -> np.ndarray:
        """The chances of the states after a step that lasts `share` of `STEP_S`. Rows are rooms."""
        quiet, stirred = chances @ self.transitions
        chances = chances + share * (np.where(something_moved(features)[..., None], stirred, quiet) - chances)
        kinds = np.exp(features @ self.kinds)
        kinds *= np.exp(features @ self.presence)[..., None] / kinds.sum(axis=-1, keepdims=True)
        chances[..., STILL:] *= kinds**share
        return chances / chances.sum(axis=-1, keepdims=True)


def something_moved(features: np.ndarray) -> np.ndarray:
    return features[..., _MOVED].max(axis=-1) > 0


def _walking_s(features: np.ndarray) -> float:
    """How many of the last 15 s held walking, if the last 5 s did."""
    share_of_5s, share_of_15s = features[_WALKING] ** 2  # the features are roots
    return 15 * float(share_of_15s) if share_of_5s else 0.0


@cache
def occupancy_model() -> OccupancyModel:
    return OccupancyModel.load(shipped_model(OCCUPANCY_FILE))


class Occupancy:
    def __init__(self, model: OccupancyModel | None = None) -> None:
        self._model = model or occupancy_model()
        self.chances = self._start = self._model.start
        self._end_s: float | None = None
        self._heard_s, self._walked_s = 0.0, -math.inf

    @property
    def occupied_chance(self) -> float:
        return float(1 - self.chances[EMPTY])

    @property
    def showing_chance(self) -> float:
        """That somebody is there who is not silent."""
        return float(self.chances[STILL:].sum())

    @property
    def moving(self) -> bool:
        return bool(self.chances[MOVING] > self.occupied_chance / 2)

    @property
    def may_have_left(self) -> bool:
        """Whether somebody has just walked, and has not been heard plainly since."""
        return self._end_s is not None and self._end_s - self._walked_s < _WALK_SHOWS_FOR_S

    def recall_breathing(self, ago_s: float) -> None:
        """Before the first step: an earlier run heard somebody breathing, and no movement after it."""
        stayed = math.exp(-max(ago_s, 0) / _FORGOTTEN_IN_S)
        self.chances = self._start = (1 - stayed) * self._model.start + stayed * np.eye(len(STATES))[SILENT]

    def update(self, end_s: float, features: np.ndarray) -> None:
        elapsed_s = STEP_S if self._end_s is None else end_s - self._end_s
        forgotten = 1 - math.exp(-max(elapsed_s - STEP_S, 0) / _FORGOTTEN_IN_S)
        self._heard_s += min(elapsed_s, STEP_S)
        if starting := self._heard_s <= _FIRST_STEPS_S:
            forgotten = max(forgotten, _FIRST_STEPS_FORGOTTEN * min(elapsed_s / STEP_S, 1))
        chances = self.chances + forgotten * ((self._start if starting else self._model.start) - self.chances)
        self._end_s = end_s
        if _walking_s(features) > _LEAST_WALK_S:
            self._walked_s = end_s
        if self.may_have_left:
            left = chances[SILENT] * (1 - 0.5 ** (min(elapsed_s, STEP_S) / STEP_S))
            chances[[EMPTY, SILENT]] += left, -left
        self.chances = self._model.step(chances, features, min(elapsed_s / STEP_S, 1))

    def note_breathing(self, end_s: float) -> None:
        """Somebody is heard plainly. If that is well after a walk, they stayed."""
        if end_s - self._walked_s >= _STAYED_AFTER_S:
            self._walked_s = -math.inf

    def hold(self) -> None:
        """Somebody's breathing has stopped while they lay still, so they have not gone anywhere."""
        self.chances, self._walked_s = self.chances.copy(), -math.inf
        self.chances[SILENT] += self.chances[EMPTY]
        self.chances[EMPTY] = 0
