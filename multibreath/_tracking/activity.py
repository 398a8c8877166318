"""What shows in the room, as a hidden Markov model: nobody, somebody at rest, or somebody who moves about.

Every function takes any number of leading axes, so training replays thousands of rooms at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from multibreath._presence.motion import MOTION_FEATURES

NOBODY, AT_REST, MOVING = range(3)
STEP_S = 5.0
ACTIVITY_FEATURES = ("one", "gate_odds", "any_movement", "person_odds_in_movement", *MOTION_FEATURES)
_MOVED = [ACTIVITY_FEATURES.index(f"{name}_last_15s") for name in ("peak_movement", "walking_share")]


@dataclass(frozen=True, eq=False)
class ActivityWeights:
    """For steps of `STEP_S`.

    Attributes:
        start: The chance of each state before anything is heard.
        transitions: Shaped (2, from, to): while nothing has moved for 15 s, and when something has.
        presence: Each feature's weight in the log likelihood of somebody over nobody. This is where the gate speaks.
        motion: Each feature's weight in the log odds that they move.
    """

    start: np.ndarray
    transitions: np.ndarray
    presence: np.ndarray
    motion: np.ndarray


def activity_features(
    gate_chance: np.ndarray | float, person_odds: np.ndarray | float, motion: np.ndarray
) -> np.ndarray:
    """One value for each of `ACTIVITY_FEATURES` along the last axis. Each is bounded, so no step decides alone."""
    gate_odds = np.log((gate_chance + 0.02) / (1.02 - gate_chance))
    moved = motion.any(axis=-1)
    first = np.stack([np.ones_like(gate_odds), gate_odds, moved, moved * np.clip(person_odds, -4, 2)], axis=-1)
    return np.concatenate([first, motion], axis=-1)


def next_activity(chances: np.ndarray, features: np.ndarray, share: float, weights: ActivityWeights) -> np.ndarray:
    """The chances of the states after a step that lasts `share` of `STEP_S`."""
    stirred = features[..., _MOVED].max(axis=-1, keepdims=True) > 0
    chances = chances + share * (np.where(stirred, *(chances @ weights.transitions[::-1])) - chances)
    somebody, moving = np.exp(features @ weights.presence), expit(features @ weights.motion)
    somebody /= np.maximum(moving, 1 - moving)  # so that motion only shares out what the gate has said
    chances = chances * np.stack([np.ones_like(moving), somebody * (1 - moving), somebody * moving], axis=-1) ** share
    return chances / chances.sum(axis=-1, keepdims=True)
