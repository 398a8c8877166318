"""What shows in the room: nobody or somebody, as a hidden Markov model, and whether they rest or move about.

Every function takes any number of leading axes, so training replays thousands of rooms at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from multibreath._presence.motion import MOTION_FEATURES

NOBODY, AT_REST, MOVING = range(3)
STEP_S = 5.0
# For this long after the first search, each holds all the samples of those before, and takes their place.
FIRST_STEPS_S = 15.0
ACTIVITY_FEATURES = ("one", "gate_odds", "any_movement", "person_odds_in_movement", *MOTION_FEATURES)
_MOVED = [ACTIVITY_FEATURES.index(f"{name}_last_15s") for name in ("peak_movement", "walking_share")]


@dataclass(frozen=True, eq=False)
class ActivityWeights:
    """For steps of `STEP_S`.

    Attributes:
        start: The chance of each state before anything is heard.
        changes: The chances of coming and of going: in one row while nothing has moved for 15 s, and in one if it has.
        presence: Each feature's weight in the log likelihood of somebody over nobody. This is where the gate speaks.
        motion: Each feature's weight in the log odds that they move. The features span half a minute.
    """

    start: np.ndarray
    changes: np.ndarray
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
    stirred = features[..., _MOVED].max(axis=-1) > 0
    coming, going = np.moveaxis(share * weights.changes[stirred.astype(int)], -1, 0)
    nobody = chances[..., NOBODY] * (1 - coming) + (1 - chances[..., NOBODY]) * going
    moving = expit(features @ weights.motion)
    # Movement speaks for somebody, but only a little: a radio's faults look like it, and the gate knows them apart.
    likelihood = np.exp(features @ weights.presence) * (1 + moving**2)
    nobody = nobody / (nobody + (1 - nobody) * likelihood**share)
    return np.stack([nobody, (1 - nobody) * (1 - moving), (1 - nobody) * moving], axis=-1)
