"""Turns the steps of the live pass into readings that draw on what came after too."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from multibreath._engine.findings import make_findings
from multibreath._engine.hindsight.backward import PastStep, smooth_detected
from multibreath._engine.hindsight.ids import PersonIds
from multibreath._engine.hindsight.pooling import Candidate, pool_tracks
from multibreath._engine.hindsight.selection import Window, select_people
from multibreath._engine.hindsight.signal_buffer import SignalBuffer
from multibreath._engine.moments import Moment
from multibreath._presence.residents import Resident
from multibreath._readings import Pause, Person, Reading
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._signal.signal import SAMPLE_RATE_HZ
from multibreath._tracking.naming import Namer
from multibreath._tracking.parameters import NEVER_S
from multibreath._tracking.people import staying_probability

LEAST_HINDSIGHT_S = 240.0
_SETTLED_AT_ONCE_S = 240.0


class Settled(NamedTuple):
    """A step with hindsight: for each id in `reading`, its candidate, and a buffer of the minutes around it."""

    reading: Reading
    reported: bool
    candidates: dict[int, Candidate]
    buffer: SignalBuffer
    stay_began_s: float


class SecondPass:
    def __init__(self, residents: Sequence[Resident] = ()) -> None:
        self._buffer, self._ids, self._namer = SignalBuffer(), PersonIds(), Namer(residents)
        self._waiting: list[PastStep] = []
        self._passes: list[PastStep] = []
        self._stay, self._stays_began_s, self._span_start_s = 0, {0: 0.0}, NEVER_S
        self._pauses: list[Pause] = []

    def take(self, moment: Moment) -> list[Settled]:
        """The steps that now lie far enough back."""
        reading, working = moment.reading, moment.working
        self._follow_stay(moment)
        if working and working.result.recent is None:  # it only watched the motion, and is not reported
            return []
        step = PastStep(reading, moment.reported, moment.tracker, moment.setup, None, None, 0.0, None, self._stay)
        oldest_s = (self._waiting[0] if self._waiting else step).reading.end_s
        if working:
            step = step._replace(columns=working.signal.columns, link_fault=working.link_fault)
            self._buffer = self._buffer.extend(working, oldest_s - moment.setup.settings.window_s - MAP_SPAN_S)
        if working and (separation := working.result.separation):
            log_odds = working.result.track_features @ moment.setup.parameters.confidence_weights
            step = step._replace(log_odds=log_odds, span_s=separation.sources.series.shape[1] / SAMPLE_RATE_HZ)
            self._passes.append(step)
        self._waiting.append(step)
        due = reading.end_s - oldest_s >= LEAST_HINDSIGHT_S + _SETTLED_AT_ONCE_S
        return self._settle(reading.end_s - LEAST_HINDSIGHT_S) if due else []

    def finish(self) -> list[Settled]:
        return self._settle(math.inf) if self._waiting else []

    def _follow_stay(self, moment: Moment) -> None:
        """A stay ends with a walk, and wherever else the tracker drops the signal before."""
        moving, span_start_s = moment.reading.state == "moving", moment.tracker.span_start_s
        if moving or span_start_s != self._span_start_s:
            self._stay += 1
            self._stays_began_s[self._stay] = moment.reading.end_s if moving else span_start_s
        self._span_start_s = span_start_s

    def _settle(self, until_s: float) -> list[Settled]:
        steps = zip(self._waiting, smooth_detected(self._waiting), strict=True)
        # A stop must not be lost, so whoever goes on to pause is taken to be real.
        pausing = {id_ for step in self._waiting for id_ in _list_pausing(step.reading)}
        settled = [
            self._smooth_step(step, detected, pausing) for step, detected in steps if step.reading.end_s <= until_s
        ]
        stay = self._waiting[len(settled) - 1].stay
        del self._waiting[: len(settled)]
        self._passes = [step for step in self._passes if step.reading.end_s > until_s - MAP_SPAN_S]
        self._stays_began_s = {number: at_s for number, at_s in self._stays_began_s.items() if number >= stay}
        return settled

    def _smooth_step(self, step: PastStep, detected: float, pausing: set[int]) -> Settled:
        reading, end_s = step.reading, step.reading.end_s
        began_s, found = self._stays_began_s[step.stay], []
        if step.columns is not None and reading.state != "moving":
            candidates = pool_tracks(end_s, [one for one in self._passes if one.stay == step.stay])
            real_ids = self._ids.aliases.keys() | pausing
            found = select_people(candidates, step, detected, real_ids, Window(self._buffer, end_s, began_s))
        ids = self._ids.assign([one for one, _ in found], step, self._buffer, end_s, began_s)
        by_id, stops = dict(zip(ids, found, strict=True)), self._ids.translate(reading.stops)
        breathing = [replace(by_id[id_][1], id=id_) for id_ in sorted(by_id.keys() - {one.person_id for one in stops})]
        self._pauses += self._ids.translate(reading.pauses)
        reading = replace(reading, stops=stops, pauses=tuple(self._pauses) if step.reported else ())
        if step.reported:
            self._pauses = []
        if step.columns is not None:
            reading = self._add_findings(reading, step, breathing, detected)
        if reading.state == "empty":
            self._ids.forget()
        return Settled(
            reading, step.reported, {one.id: by_id[one.id][0] for one in reading.people}, self._buffer, began_s
        )

    def _add_findings(self, reading: Reading, step: PastStep, breathing: list[Person], detected: float) -> Reading:
        """Only somebody who proved to be real can have stayed undetected."""
        staying = staying_probability(tuple(one for one in step.tracker.people if one.id in self._ids.aliases))
        walking = reading.state == "moving"
        room = replace(step.tracker.occupancy, detected=max(detected, step.tracker.occupancy.detected * walking))
        found = make_findings(
            breathing,
            reading.stops,
            room.occupied_probability(staying),
            walking=walking,
            link_fault=step.link_fault,
            settings=step.setup.settings,
        )
        return replace(
            reading,
            state=found.state,
            people=self._namer.name_people(found.people, reading.end_s),
            why=found.why,
            reason=found.reason,
            occupied_chance=found.occupied_probability,
        )


def _list_pausing(reading: Reading) -> list[int]:
    return [stop.person_id for stop in reading.stops] + [pause.person_id for pause in reading.pauses]
