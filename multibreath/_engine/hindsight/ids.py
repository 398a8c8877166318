"""Gives ids to the people whom hindsight detects, and maps the live ids to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._engine.hindsight.backward import PastStep
from multibreath._engine.hindsight.pooling import Candidate
from multibreath._engine.hindsight.signal_buffer import SignalBuffer
from multibreath._readings import Pause, Stop
from multibreath._separation.phasors import half_width_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.signal import samples_in

_MAX_REMEMBERED, _MAX_ALIASES = 2 * MAX_PEOPLE, 100
_COMPARED_S, _ESTABLISHED_AFTER_S = 60.0, 120.0
_MIN_SIMILARITY = 0.3

Event = TypeVar("Event", Pause, Stop)


class _Known(NamedTuple):
    last: Candidate
    detected_s: float
    detected_for_s: float


class PersonIds:
    """Ids are given afresh, so a false positive of the live pass spends none.

    Attributes:
        aliases: For each live id that proved to be a person, their id in hindsight.
    """

    def __init__(self) -> None:
        self.aliases: dict[int, int] = {}
        self._known: dict[int, _Known] = {}
        self._given = 0

    def assign(
        self, found: Sequence[Candidate], step: PastStep, buffer: SignalBuffer, end_s: float, moved_s: float
    ) -> list[int]:
        """Nobody comes or goes without moving, so until then a new detection is somebody known, if any is free."""
        known, ids = list(self._known.values()), [0] * len(found)
        if found and known:
            similarities = _measure_similarities(found, [one.last for one in known], buffer, end_s)
            similarities += [0.5 * (one.detected_s >= moved_s) for one in known]
            # Whoever the live pass had breathing is not the one who has stopped, however alike they are.
            stopped = [stop.person_id for stop in self.translate(step.tracker.stops)]
            barred = np.outer([one.is_live(step) for one in found], np.isin(list(self._known), stopped))
            seniority = [min(one.detected_for_s / _ESTABLISHED_AFTER_S, 1) for one in known]
            pairs = linear_sum_assignment((similarities + seniority) * ~barred, maximize=True)
            for row, column in zip(*pairs, strict=True):
                similar = similarities[row, column] >= _MIN_SIMILARITY or step.setup.settings.people
                if similar and not barred[row, column]:
                    ids[row] = list(self._known)[column]
        for at, one in enumerate(found):
            if not ids[at]:
                ids[at] = self._given = self._given + 1
            before = self._known.pop(ids[at], _Known(one, end_s, 0.0))
            self._known[ids[at]] = _Known(one, end_s, before.detected_for_s + min(end_s - before.detected_s, 5))
            self.aliases |= {
                live.id: ids[at] for live in step.tracker.people if live.track in one.track_numbers and not live.pause
            }
        self._known = dict(list(self._known.items())[-_MAX_REMEMBERED:])
        self.aliases = dict(list(self.aliases.items())[-_MAX_ALIASES:])
        return ids

    def translate(self, events: Sequence[Event]) -> tuple[Event, ...]:
        """Live pauses or stops under hindsight's ids, without those of false positives."""
        known = (one for one in events if one.person_id in self.aliases)
        return tuple(replace(one, person_id=self.aliases[one.person_id]) for one in known)

    def forget(self) -> None:
        """The room is empty, so whoever comes next is somebody new."""
        self._known = {}


def _measure_similarities(
    found: Sequence[Candidate], known: Sequence[Candidate], buffer: SignalBuffer, end_s: float
) -> np.ndarray:
    """Shaped (found, known): whether their filters give the same breaths, which tells even equal rates apart."""
    stop = samples_in(end_s + _COMPARED_S / 4)
    filtered = [buffer.apply(one.filter, stop - samples_in(_COMPARED_S), stop) for one in (*found, *known)]
    waveforms = integrate_slopes(np.array([slopes * calm for slopes, calm, _ in filtered]))
    waveforms /= np.linalg.norm(waveforms, axis=1, keepdims=True) + 1e-12
    now_bpm, before_bpm = (np.array([one.track.rate_bpm for one in each]) for each in (found, known))
    nearness = np.exp(-0.5 * ((now_bpm[:, None] - before_bpm) / half_width_bpm(before_bpm)) ** 2)
    return (waveforms[: len(found)] @ waveforms[len(found) :].T) ** 2 + 0.5 * nearness
