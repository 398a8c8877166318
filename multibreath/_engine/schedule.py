"""When to search again. A search is most of the engine's work, and between two the people found are listened to."""

import math

import numpy as np

from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.verdict import Follower

SEARCH_EVERY_S, SETTLED_SEARCH_EVERY_S = 10.0, 40.0
_SETTLED_AFTER_S = 120.0
# The count changes only when somebody moves. A doubt that outlasts this much quiet is not settled by searching faster.
_COUNTED_AFTER_S = 300.0


class Schedule:
    """Searches fall on the ends of windows where they can, and come seldom once nothing moves or is in doubt.

    `offset_s` moves them all, so that many rooms on one machine need not search at the same instant.
    """

    def __init__(self, window_s: float, offset_s: float = 0.0) -> None:
        self._phase_s = window_s + offset_s
        self._since_s = self._stirred_s = self._searched_s = -math.inf
        self._links: set[object] = set()
        self.settled = False

    def starts_afresh(self, signal: RoomSignal) -> bool:
        """Whether the signal shares no link with the one that was last searched."""
        return self._links.isdisjoint(signal.links)

    def due(self, signal: RoomSignal, motion: np.ndarray, follower: Follower) -> bool:
        """Whether to search now. A yes is taken to be acted on."""
        if self.starts_afresh(signal):
            self._since_s = signal.end_s
        if stirred := motion.any() or follower.in_doubt or signal.end_s - self._since_s < _SETTLED_AFTER_S:
            self._stirred_s = signal.end_s
        counting = follower.headcount.in_doubt and signal.end_s - self._stirred_s < _COUNTED_AFTER_S
        self.settled = not stirred and not counting
        every_s = SETTLED_SEARCH_EVERY_S if self.settled else SEARCH_EVERY_S
        now, then = (np.floor((at_s - self._phase_s) / every_s + 1e-6) for at_s in (signal.end_s, self._searched_s))
        if due := bool(now != then or self._links != signal.links.keys()):
            self._searched_s, self._links = signal.end_s, set(signal.links)
        return due
