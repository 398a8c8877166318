"""Picks the windows of the lessons on which the default was wrong. A room's forest is heeded only near them."""

import numpy as np

from multibreath._presence.corrections import HEARD, LOG_RATE, RATE_WIDTH, Mistakes, marks_of
from multibreath._presence.forest import Forest
from multibreath._teaching.lessons import evenly
from multibreath._teaching.windows import Windows

_WEIGHT_BY_ERROR = (0.4, 0.55), (0.0, 1.0)
_MOST_OF_A_CLASS = 600
# A breather lasts who is heard at one rate in this share of a lesson's empty windows, within these counts.
_LASTING_SHARE, _LASTING_WINDOWS = 0.4, (3, 24)
_EMPTY_QUANTILE = 0.9


def mistakes_of(default: Forest, windows: Windows) -> Mistakes | None:
    recorded = windows[~windows.simulated]
    marks, occupied = marks_of(recorded.features), recorded.occupied
    weights = np.interp(np.abs(default.predict(recorded.features) - occupied), *_WEIGHT_BY_ERROR)
    wrong = (weights > 0) & np.isfinite(marks).all(axis=1) & (~occupied | _above_the_empty_room(marks, occupied))
    if not wrong.any():
        return None
    lasting, chosen = np.zeros(len(recorded), bool), []
    lessons = np.unique(recorded.lesson[wrong])
    for own in (recorded.lesson == lesson for lesson in lessons):
        lasting[own & ~occupied] = _steady_breathers(marks[own & ~occupied])
        chosen += [evenly(wrong & own & side, _MOST_OF_A_CLASS // len(lessons)) for side in (occupied, ~occupied)]
    kept = np.concatenate(chosen)
    fields = marks, recorded.shapes, recorded.loudness, weights.astype(np.float32), occupied, lasting
    return Mistakes(*(field[kept] for field in fields))


def _above_the_empty_room(marks: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """A missed sitter who stirs the channel no more than the empty room does cannot be found without false alarms."""
    if occupied.all():
        return np.zeros(len(marks), bool)
    stirs = marks[:, :2].sum(axis=1)
    return stirs > np.quantile(stirs[~occupied], _EMPTY_QUANTILE)


def _steady_breathers(marks: np.ndarray) -> np.ndarray:
    heard, rates = marks[:, HEARD] > 0.5, marks[:, LOG_RATE]
    alike = (np.abs(rates[:, None] - rates[heard]) < RATE_WIDTH).sum(axis=1)
    return heard & (alike >= np.clip(_LASTING_SHARE * len(marks), *_LASTING_WINDOWS))
