"""When to search again. A search is most of the engine's work, and between two the people found are listened to."""

import math

import numpy as np

from multibreath._signal.room_signal import Columns, RoomSignal
from multibreath._tracking.activity import NOBODY
from multibreath._tracking.belief import Belief

SEARCH_EVERY_S, SETTLED_SEARCH_EVERY_S = 10.0, 40.0
_SETTLED_AFTER_S = 120.0
# The count changes only when somebody moves. A doubt that outlasts this much quiet is not settled by searching faster.
_COUNTED_AFTER_S = 300.0
_DOUBTFUL_WITHIN = 0.35  # of an even chance


class Schedule:
    """Searches fall on the ends of windows where they can, and come seldom once nothing moves or is in doubt.

    `offset_s` moves them all, so that many rooms on one machine need not search at the same instant.
    """

    def __init__(self, window_s: float, offset_s: float = 0.0) -> None:
        self._phase_s = window_s + offset_s
        self._since_s = self._stirred_s = self._searched_s = -math.inf
        self._columns = Columns()

    def due(self, signal: RoomSignal, motion: np.ndarray, belief: Belief) -> bool:
        """Whether to search now. A yes is taken to be acted on."""
        if not belief.tracks:
            self._since_s = signal.end_s
        unheard = any(person.id not in belief.breathing for person in belief.people if person.filter is not None)
        stirred = motion.any() or unheard or belief.stops or _doubtful(belief.activity[NOBODY])
        if stirred := stirred or signal.end_s - self._since_s < _SETTLED_AFTER_S:
            self._stirred_s = signal.end_s
        counting = _doubtful(belief.confidences) and signal.end_s - self._stirred_s < _COUNTED_AFTER_S
        every_s = SEARCH_EVERY_S if stirred or counting else SETTLED_SEARCH_EVERY_S
        now, then = (np.floor((at_s - self._phase_s) / every_s + 1e-6) for at_s in (signal.end_s, self._searched_s))
        if due := bool(now != then or not belief.tracks or self._columns != signal.columns):
            self._searched_s, self._columns = signal.end_s, signal.columns
        return due


def _doubtful(chances: np.ndarray) -> bool:
    return bool((np.abs(chances - 0.5) < _DOUBTFUL_WITHIN).any())
