"""What shows in the room: nobody or somebody, as a hidden Markov model, and whether they rest or move about.

States and features lie along the first axis. With a second, training replays thousands of rooms at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from multibreath._presence.motion import MOTION_FEATURES

NOBODY, AT_REST, MOVING = range(3)
STEP_S = 5.0
# For this long after the first search, each holds all the samples of those before, and takes their place.
FIRST_STEPS_S = 15.0
ACTIVITY_FEATURES = ("one", "gate_odds", "any_movement", "person_odds_in_movement", *MOTION_FEATURES, "long_walk")
_PEAK, _WALKING = (ACTIVITY_FEATURES.index(f"{name}_last_15s") for name in ("peak_movement", "walking_share"))
_WALK_FROM = (2.5 / 15) ** 0.5  # the feature is the root of a share


@dataclass(frozen=True, eq=False)
class ActivityWeights:
    """For steps of `STEP_S`.

    Attributes:
        start: The chance of each state before anything is heard.
        changes: A row of the chances of coming and one of going: if the last 15 s held calm, a fidget, and a walk.
        presence: Each feature's weight in the log likelihood of somebody over nobody. This is where the gate speaks.
        motion: Each feature's weight in the log odds that they move. The features span half a minute.
    """

    start: np.ndarray
    changes: np.ndarray
    presence: np.ndarray
    motion: np.ndarray


def activity_features(gate_chance: float, person_odds: float, motion: np.ndarray) -> np.ndarray:
    """One value for each of `ACTIVITY_FEATURES`. Each is bounded, so no step decides alone."""
    gate_odds, moved = np.log((gate_chance + 0.02) / (1.02 - gate_chance)), bool(motion.any())
    return np.concatenate([[1, gate_odds, moved, moved * min(max(person_odds, -4), 2)], motion, motion[-1:] ** 4])


def next_activity(nobody: np.ndarray, features: np.ndarray, share: float, weights: ActivityWeights) -> np.ndarray:
    """The chances of the states after a step that lasts `share` of `STEP_S`, from the chance of nobody before it."""
    stirred = np.maximum(features[_PEAK] > 0, 2 * (features[_WALKING] > _WALK_FROM))
    coming, going = share * weights.changes[:, stirred]
    nobody = nobody * (1 - coming) + (1 - nobody) * going
    nobody = nobody / (nobody + (1 - nobody) * np.exp(share * (weights.presence @ features)))
    moving = (1 - nobody) * expit(weights.motion @ features)
    return np.array([nobody, 1 - nobody - moving, moving])
