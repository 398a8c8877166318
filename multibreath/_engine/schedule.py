"""When to search again. A search is most of the engine's work, and between two the kept filters give the rates."""

import math

import numpy as np

from multibreath._readings import Person
from multibreath._separation.phasors import half_width_bpm
from multibreath._signal.room_signal import Columns, RoomSignal
from multibreath._tracking.activity import NOBODY
from multibreath._tracking.belief import Belief
from multibreath._tracking.pauses import in_doubt

SEARCH_EVERY_S, SETTLED_SEARCH_EVERY_S, ASLEEP_SEARCH_EVERY_S = 10.0, 40.0, 120.0
_SETTLED_AFTER_S = 120.0
# The count changes only when somebody moves. A doubt that outlasts this much quiet is not settled by searching faster.
_COUNTED_AFTER_S = 300.0
_DOUBTFUL_WITHIN = 0.35  # of an even chance
_STRAYED_FROM = 0.45  # of the passband's half width


class Schedule:
    """Searches fall on the ends of windows where they can, and come seldom once nothing moves or is in doubt.

    `offset_s` moves them all, so that many rooms on one machine need not search at the same instant.
    """

    def __init__(self, window_s: float, offset_s: float = 0.0) -> None:
        self._phase_s = window_s + offset_s
        self._since_s = self._stirred_s = self._searched_s = -math.inf
        self._columns = Columns()

    def due(self, signal: RoomSignal, motion: np.ndarray, belief: Belief, people: tuple[Person, ...]) -> bool:
        """Whether to search now, from the belief and the people of the step before. A yes is taken to be acted on."""
        end_s = signal.end_s
        if not belief.tracks:
            self._since_s = end_s
        stirred = motion.any() or _doubtful([belief.activity[NOBODY]]) or end_s - self._since_s < _SETTLED_AFTER_S
        if stirred:
            self._stirred_s = end_s
        stirred = stirred or bool(belief.stops) or in_doubt(belief.people, belief.end_s)
        doubtful, counted = _doubtful(belief.confidences.tolist()), end_s - self._stirred_s >= _COUNTED_AFTER_S
        every_s = SEARCH_EVERY_S if stirred or (doubtful and not counted) else SETTLED_SEARCH_EVERY_S
        if counted and people and not (stirred or doubtful) and not any(_strayed(person, belief) for person in people):
            every_s = ASLEEP_SEARCH_EVERY_S
        now, then = ((at_s - self._phase_s + 1e-5) // every_s for at_s in (end_s, self._searched_s))
        if due := bool(now != then or not belief.tracks or self._columns != signal.columns):
            self._searched_s, self._columns = end_s, signal.columns
        return due


def _doubtful(chances: list[float]) -> bool:
    return any(abs(chance - 0.5) < _DOUBTFUL_WITHIN for chance in chances)


def _strayed(person: Person, belief: Belief) -> bool:
    """Whether their rate is leaving the band in which it is measured."""
    if (at := belief.breathing.get(person.id)) is None or at >= len(belief.tracks):
        return True
    track = belief.tracks[at]
    return bool(abs(person.rate_bpm - track.rate_bpm) > _STRAYED_FROM * track.width * half_width_bpm(track.rate_bpm))
