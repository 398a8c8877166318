"""Numbers the people whom hindsight hears, and finds them again among those of the first pass."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._engine.hindsight.pooling import Candidate
from multibreath._engine.hindsight.tape import Tape
from multibreath._readings import Pause, Stop
from multibreath._separation.phasors import half_width_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.signal import samples_in
from multibreath._tracking.belief import Belief

_MOST_REMEMBERED, _MOST_ALIASES = 2 * MAX_PEOPLE, 100
_COMPARED_S, _ESTABLISHED_AFTER_S = 60.0, 120.0
_LEAST_KINSHIP = 0.3

Event = TypeVar("Event", Pause, Stop)


class _Known(NamedTuple):
    last: Candidate
    heard_s: float
    heard_for_s: float


class Names:
    """Ids are given afresh, so a ghost of the first pass spends none.

    Attributes:
        aliases: For each id of the first pass that proved to be somebody, their id now.
    """

    def __init__(self) -> None:
        self.aliases: dict[int, int] = {}
        self._known: dict[int, _Known] = {}
        self._given = 0

    def ids_of(self, heard: Sequence[Candidate], belief: Belief, tape: Tape, end_s: float, moved_s: float) -> list[int]:
        """Nobody comes or goes without moving, so until then whoever is heard is somebody known, if any is free."""
        known, ids = list(self._known.values()), [0] * len(heard)
        if heard and known:
            kinship = _likeness(heard, [one.last for one in known], tape, end_s)
            kinship += [0.5 * (one.heard_s >= moved_s) for one in known]
            standing = [min(one.heard_for_s / _ESTABLISHED_AFTER_S, 1) for one in known]
            for row, column in zip(*linear_sum_assignment(kinship + standing, maximize=True), strict=True):
                if kinship[row, column] >= _LEAST_KINSHIP or belief.settings.people:
                    ids[row] = list(self._known)[column]
        for at, one in enumerate(heard):
            if not ids[at]:
                ids[at] = self._given = self._given + 1
            before = self._known.pop(ids[at], _Known(one, end_s, 0.0))
            self._known[ids[at]] = _Known(one, end_s, before.heard_for_s + min(end_s - before.heard_s, 5))
            self.aliases |= {first.id: ids[at] for first in belief.people if first.track in one.keys}
        self._known = dict(list(self._known.items())[-_MOST_REMEMBERED:])
        self.aliases = dict(list(self.aliases.items())[-_MOST_ALIASES:])
        return ids

    def renamed(self, events: Sequence[Event]) -> tuple[Event, ...]:
        """The first pass's pauses or stops under the ids of now, without those of its ghosts."""
        known = (one for one in events if one.person_id in self.aliases)
        return tuple(replace(one, person_id=self.aliases[one.person_id]) for one in known)

    def forget(self) -> None:
        """The room is empty, so whoever comes next is somebody new."""
        self._known = {}


def _likeness(heard: Sequence[Candidate], known: Sequence[Candidate], tape: Tape, end_s: float) -> np.ndarray:
    """Shaped (heard, known): whether their filters hear the same breaths, which tells even equal rates apart."""
    stop = samples_in(end_s + _COMPARED_S / 4)
    played = [tape.play(one.filter, stop - samples_in(_COMPARED_S), stop) for one in (*heard, *known)]
    waveforms = integrate_slopes(np.array([slopes * calm for slopes, calm, _ in played]))
    waveforms /= np.linalg.norm(waveforms, axis=1, keepdims=True) + 1e-12
    now_bpm, before_bpm = (np.array([one.track.rate_bpm for one in each]) for each in (heard, known))
    nearness = np.exp(-0.5 * ((now_bpm[:, None] - before_bpm) / half_width_bpm(before_bpm)) ** 2)
    return (waveforms[: len(heard)] @ waveforms[len(heard) :].T) ** 2 + 0.5 * nearness
