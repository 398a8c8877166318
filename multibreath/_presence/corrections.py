"""The room's forest in a model of format version 2. Such models are still applied, but no longer made.

That forest was grown on one recording session, so it is applied only to windows that resemble those on which
the default was wrong, only in the direction of that mistake, and only while the room has the shape that it had then.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.forest import Forest
from multibreath._presence.room_fit import RATE_WIDTH, is_ignored
from multibreath._presence.room_shape import SHAPE_POINTS

MAX_MISTAKES = 2000
# Windows are compared by these levels. Each has the change in its logarithm that is usual between days.
# Model files hold marks in this order, and then how surely a breather is detected, and the logarithm of their rate.
_LEVEL_WIDTHS = {
    "energy_4_to_10_bpm": 1.2,
    "energy_10_to_30_bpm": 0.7,
    "energy_30_to_60_bpm": 0.7,
    "peak_motion_last_30s": 0.7,
    "component_1_power": 0.4,
}
DETECTED, LOG_RATE = len(_LEVEL_WIDTHS), len(_LEVEL_WIDTHS) + 1
_DETECTED_WIDTH = 0.5
_SAFE_SIDE = (
    0.5  # less than an empty room showed, or more than a still person did, counts for this much of a difference
)
# Shapes that differ by the first figure are the same room, and by the second another. To call a room occupied on its
# energy alone is the riskier step. Moved furniture makes 0.02 to 0.2, and a moved device 0.3 or more.
_SAME_SHAPE = {False: (0.12, 0.25), True: (0.03, 0.08)}
_NEAREST, _TRUST_BY_LIKENESS = 3, (0.1, 0.5)


@dataclass(frozen=True, eq=False)
class Mistakes:
    """Windows of the training set on which the default was wrong, or nearly.

    Attributes:
        marks: From `marks_of`.
        shapes: The room's, shaped (window, point).
        loudness: Of the likeliest breather.
        weights: How wrong it was, up to 1.
        occupied: What it should have said.
        lasting: A steady breather who does not count, such as a neighbour or a pet, and outlasts a change of shape.
    """

    marks: np.ndarray
    shapes: np.ndarray
    loudness: np.ndarray
    weights: np.ndarray
    occupied: np.ndarray
    lasting: np.ndarray

    def fault(self) -> str | None:
        count, flat = self.weights.size, (self.loudness, self.weights, self.occupied, self.lasting)
        shapes = self.marks.shape, self.shapes.shape, {values.shape for values in flat}
        if count > MAX_MISTAKES or shapes != ((count, LOG_RATE + 1), (count, SHAPE_POINTS), {(count,)}):
            return "the arrays of the default's mistakes do not fit each other"
        sound = all((np.abs(values) < 1e6).all() for values in (self.marks, self.shapes, *flat))
        return None if sound else "one of the default's mistakes is not a number"

    def ignores(self, rate_bpm: float, loudness: float) -> bool:
        return is_ignored(np.c_[np.exp(self.marks[:, LOG_RATE]), self.loudness][self.lasting], rate_bpm, loudness)

    def trust(self, marks: np.ndarray, shapes: np.ndarray, *, occupied: bool) -> np.ndarray:
        """For each window, from 0 to 1: how like the mistakes of that class it is."""
        own = self.occupied == occupied
        distances = np.sqrt(((shapes[:, None] - self.shapes[own]) ** 2).mean(axis=2))
        same_room = np.maximum(np.interp(distances, _SAME_SHAPE[occupied], (1, 0)), self.lasting[own])
        likeness = _likeness(marks, self.marks[own], occupied) * same_room * self.weights[own]
        return np.interp(np.sort(likeness)[:, -_NEAREST:].sum(axis=1) / _NEAREST, _TRUST_BY_LIKENESS, (0, 1))


@dataclass(frozen=True, eq=False)
class Corrections:
    forest: Forest
    mistakes: Mistakes

    def apply(self, probabilities: np.ndarray, features: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """The default's probabilities for rows of (window, feature), corrected."""
        changes, marks = self.forest.predict(features) - probabilities, marks_of(features)
        lower, higher = (self.mistakes.trust(marks, shapes, occupied=occupied) for occupied in (False, True))
        return probabilities + changes * np.where(changes < 0, lower, higher)


def marks_of(features: np.ndarray) -> np.ndarray:
    """The few values by which windows are compared, shaped (window, mark)."""
    names = *_LEVEL_WIDTHS, "best_person_odds", "best_line_bpm"
    *levels, log_odds, rates_bpm = (features[:, FEATURE_NAMES.index(name)] for name in names)
    logs = np.log(np.maximum([*levels, rates_bpm], 1e-12))
    return np.array([*logs[:-1], expit(2 * log_odds + 2), logs[-1]], np.float32).T


def _likeness(marks: np.ndarray, stored: np.ndarray, occupied: bool) -> np.ndarray:
    """Shaped (window, stored window)."""
    gaps = marks[:, None] - stored
    doubts = -gaps if occupied else gaps  # positive on the side of the other class
    levels = doubts[..., :DETECTED] / list(_LEVEL_WIDTHS.values())
    squares = (np.where(levels < 0, _SAFE_SIDE * levels, levels) ** 2).sum(axis=2)
    squares += (np.maximum(doubts[..., DETECTED], 0) / _DETECTED_WIDTH) ** 2
    if not occupied:  # a breather at another rate is not the one who is to be ignored
        squares += (
            marks[:, None, DETECTED] * stored[:, DETECTED] * np.minimum((gaps[..., LOG_RATE] / RATE_WIDTH) ** 2, 9)
        )
    return np.exp(-0.5 * squares)
