"""How much somebody has moved in the last half minute, measured at every step."""

import numpy as np

from multibreath._signal.room_signal import LEAST_WALKING_S, RoomSignal
from multibreath._signal.signal import samples_in

_SPANS_S = (5, 15, 30)

MOTION_FEATURES = tuple(
    f"{name}_last_{span_s}s" for span_s in _SPANS_S for name in ("peak_movement", "movement_share", "walking_share")
)


def walk_length_s(features: np.ndarray) -> float:
    """How many of the last 15 s held movement, if it is as large as a walker's and went on in the last 5 s."""
    _, _, walking_now, _, moving, walking, *_ = (features**2).tolist()  # the shares are kept as roots
    return 15 * max(moving, walking) if walking_now and 15 * walking > LEAST_WALKING_S else 0.0


def motion_features(signal: RoomSignal) -> np.ndarray:
    """One value for each of `MOTION_FEATURES`. All are zero while nothing moves, on any link."""
    level = signal.movement[-samples_in(_SPANS_S[-1]) :]
    walking = signal.walking[::-1][: len(level)]
    if level.max() <= 1 and not walking.any():
        return np.zeros(len(MOTION_FEATURES))
    movement = np.log(np.maximum(level, 1))[::-1]
    lengths = np.minimum([samples_in(span_s) for span_s in _SPANS_S], len(movement))
    peaks = np.minimum(np.maximum.accumulate(movement)[lengths - 1], 2)
    shares = np.array([movement > 0, walking]).cumsum(axis=1)[:, lengths - 1] / lengths
    return np.array([peaks, *np.sqrt(shares)]).T.ravel()
