"""Turns the steps of the first pass into readings that know what came after."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from multibreath._engine.hindsight.backward import Passed, beliefs_with_hindsight
from multibreath._engine.hindsight.breathers import Window, breathers_among
from multibreath._engine.hindsight.names import Names
from multibreath._engine.hindsight.pooling import Candidate, candidates_at
from multibreath._engine.hindsight.tape import Tape
from multibreath._engine.moments import Moment
from multibreath._presence.residents import Resident
from multibreath._readings import Pause, Reading, Why
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._signal.signal import SAMPLE_RATE_HZ
from multibreath._tracking.belief import Belief
from multibreath._tracking.naming import Namer

LEAST_HINDSIGHT_S = 240.0
_SETTLED_AT_ONCE_S = 240.0


class Settled(NamedTuple):
    """A step with hindsight: for each id in `reading`, who it is, and a tape that holds the minutes around it."""

    reading: Reading
    reported: bool
    heard: dict[int, Candidate]
    tape: Tape
    stay_began_s: float


class SecondPass:
    def __init__(self, residents: Sequence[Resident] = ()) -> None:
        self._tape, self._names, self._namer = Tape(), Names(), Namer(residents)
        self._waiting: list[Passed] = []
        self._searches: list[Passed] = []
        self._stay, self._stays_began_s, self._stay_with_breather = 0, {0: 0.0}, -1
        self._pauses: list[Pause] = []

    def take(self, moment: Moment) -> list[Settled]:
        """The steps that now lie far enough back."""
        reading, belief, working = moment.reading, moment.belief, moment.working
        if reading.state == "moving":
            self._stay += 1
            self._stays_began_s[self._stay] = reading.end_s
        span_s = working.search.sources.series.shape[1] / SAMPLE_RATE_HZ if working else 0.0
        evidence, deafness = (working.evidence, working.deafness) if working else (None, None)
        step = Passed(reading, moment.reported, belief, evidence, span_s, deafness, self._stay)
        self._waiting.append(step)
        oldest_s = self._waiting[0].reading.end_s
        if working:
            self._tape = self._tape.extended(working, oldest_s - belief.settings.window_s - MAP_SPAN_S)
            self._searches += [step] * (working.evidence.tracks is not None)
        due = reading.end_s - oldest_s >= LEAST_HINDSIGHT_S + _SETTLED_AT_ONCE_S
        return self._settle(reading.end_s - LEAST_HINDSIGHT_S) if due else []

    def finish(self) -> list[Settled]:
        return self._settle(math.inf) if self._waiting else []

    def _settle(self, until_s: float) -> list[Settled]:
        steps = zip(self._waiting, beliefs_with_hindsight(self._waiting), strict=True)
        settled = [self._settled(step, belief) for step, belief in steps if step.reading.end_s <= until_s]
        stay = self._waiting[len(settled) - 1].stay
        del self._waiting[: len(settled)]
        self._searches = [search for search in self._searches if search.reading.end_s > until_s - MAP_SPAN_S]
        self._stays_began_s = {number: at_s for number, at_s in self._stays_began_s.items() if number >= stay}
        return settled

    def _settled(self, step: Passed, belief: Belief) -> Settled:
        reading, names = step.reading, self._names
        began_s, found = self._stays_began_s[step.stay], []
        if step.evidence and reading.state != "moving":
            candidates = candidates_at(step, [search for search in self._searches if search.stay == step.stay])
            found = breathers_among(candidates, belief, Window(self._tape, reading.end_s, began_s))
        ids = names.ids_of([one for one, _ in found], belief, self._tape, reading.end_s, began_s)
        heard, stops = dict(zip(ids, found, strict=True)), names.renamed(reading.stops)
        breathing = sorted(heard.keys() - {stop.person_id for stop in stops})
        people = self._namer.named(tuple(replace(heard[id_][1], id=id_) for id_ in breathing), reading.end_s)
        self._pauses += names.renamed(reading.pauses)
        reading = replace(reading, people=people, stops=stops, pauses=tuple(self._pauses) if step.reported else ())
        if step.reported:
            self._pauses = []
        if people:
            self._stay_with_breather = step.stay
        if step.evidence:
            reading = self._with_state(reading, step, belief)
        if reading.state == "empty":
            names.forget()
        return Settled(reading, step.reported, {id_: heard[id_][0] for id_ in breathing}, self._tape, began_s)

    def _with_state(self, reading: Reading, step: Passed, belief: Belief) -> Reading:
        """Only somebody who proved to be real can have stayed unheard, or have stopped."""
        anybody_stayed = self._stay_with_breather == step.stay
        people = belief.people if reading.stops else ()
        chance = replace(belief, stayed=belief.stayed * anybody_stayed, people=people).occupied_chance
        if reading.people:
            chance = max(chance, *(person.confidence for person in reading.people))
            return replace(reading, state="breathing", why=None, reason=None, occupied_chance=chance)
        if reading.state == "moving":
            return replace(reading, occupied_chance=max(chance, reading.occupied_chance or 0.0))
        if chance < 0.5 and (fault := step.deafness):
            return replace(reading, state="unknown", why=fault.why, reason=fault.reason, occupied_chance=None)
        if chance < 0.5:
            return replace(reading, state="empty", why="nobody", occupied_chance=chance)
        why: Why = "stopped" if reading.stops else "out_of_band" if reading.why == "out_of_band" else "too_faint"
        return replace(reading, state="still", why=why, reason=None, occupied_chance=chance)
