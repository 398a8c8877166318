"""Turns the steps of the first pass into readings that know what came after."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multibreath._engine.findings import FILTER_EDGE_S
from multibreath._engine.hindsight.backward import Passed, beliefs_with_hindsight
from multibreath._engine.hindsight.names import Names
from multibreath._engine.hindsight.pooling import Candidate, candidates_at
from multibreath._engine.hindsight.tape import Tape
from multibreath._engine.moments import Moment
from multibreath._readings import Pause, Person, Reading, Why
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.phasors import Spectra, recent_rates_bpm
from multibreath._separation.sources import waveforms_of
from multibreath._settings import DEFAULT_BAND_BPM
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._tracking.activity import NOBODY
from multibreath._tracking.belief import Belief
from multibreath._tracking.count import NO_TRACK_ODDS, counted
from multibreath._tracking.tracks import MOST_TRACKS

LEAST_HINDSIGHT_S = 240.0
_SETTLED_AT_ONCE_S = 240.0
_EDGE_BPM = 0.5
_LEAST_CALM_S = 7.0
_LEAST_POWER = 0.05  # filters give their person at unit variance
_RATE_FROM, _MOST_CONFIDENCE = 0.55, 0.99
_NEAR_BPM, _HOPELESS_ODDS, _ECHO_FROM = 2.5, -2.5, 0.4


class Settled(NamedTuple):
    """A step with hindsight: for each id in `reading`, who it is, and a tape that holds the minutes around it."""

    reading: Reading
    reported: bool
    heard: dict[int, Candidate]
    tape: Tape
    stay_began_s: float


class SecondPass:
    def __init__(self) -> None:
        self._tape, self._names = Tape(), Names()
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
        found = self._breathers(step, belief) if step.evidence and reading.state != "moving" else []
        ids = names.ids_of([one for one, _ in found], belief, self._tape, reading.end_s, self._stays_began_s[step.stay])
        people = tuple(
            sorted((replace(one, id=id_) for id_, (_, one) in zip(ids, found, strict=True)), key=lambda one: one.id)
        )
        stops = tuple(
            replace(one, person_id=names.aliases[one.person_id])
            for one in reading.stops
            if one.person_id in names.aliases
        )
        self._pauses += [
            replace(one, person_id=names.aliases[one.person_id])
            for one in reading.pauses
            if one.person_id in names.aliases
        ]
        reading = replace(reading, people=people, stops=stops, pauses=tuple(self._pauses) if step.reported else ())
        if step.reported:
            self._pauses = []
        if people:
            self._stay_with_breather = step.stay
        if step.evidence:
            reading = self._with_state(reading, step, belief)
        if reading.state == "empty":
            names.forget()
        return Settled(
            reading,
            step.reported,
            dict(zip(ids, (one for one, _ in found), strict=True)),
            self._tape,
            self._stays_began_s[step.stay],
        )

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

    def _breathers(self, step: Passed, belief: Belief) -> list[tuple[Candidate, Person]]:
        low_bpm, high_bpm = belief.settings.band_bpm or DEFAULT_BAND_BPM
        searches = [search for search in self._searches if search.stay == step.stay]
        candidates = candidates_at(step, searches)
        candidates = [one for one in candidates if low_bpm - _EDGE_BPM <= one.track.rate_bpm <= high_bpm + _EDGE_BPM]
        candidates = self._without_echoes(candidates, step)
        odds = np.array([one.odds for one in candidates] + [NO_TRACK_ODDS] * (MOST_TRACKS - len(candidates)))
        chances = counted(belief.count, odds, 0.0, belief.weights.count)[1] * (1 - belief.activity[NOBODY])
        stopped = {person.track for person in belief.people if person.stopped}
        found = []
        for one, chance in zip(candidates, chances.tolist(), strict=False):
            if chance > _RATE_FROM and not one.keys & stopped and (person := self._listened(one, step, chance)):
                found.append((one, replace(person, rate_bpm=min(max(person.rate_bpm, low_bpm), high_bpm))))
        return found

    def _without_echoes(self, candidates: list[Candidate], step: Passed) -> list[Candidate]:
        """Two parts of one body keep step for minutes, as two people at one rate do not."""
        kept: list[Candidate] = []
        end_s = step.reading.end_s
        span = (
            samples_in(max(end_s - MAP_SPAN_S * 0.75, self._stays_began_s[step.stay])),
            samples_in(end_s + MAP_SPAN_S / 2),
        )
        for one in candidates:
            near = [other for other in kept if abs(other.track.rate_bpm - one.track.rate_bpm) < _NEAR_BPM]
            if near and one.odds > _HOPELESS_ODDS:
                played = [self._tape.play(each.filter, *span) for each in (one, *near)]
                spectra = Spectra(np.array([slopes * calm for slopes, calm, _ in played]))
                if spectra.coherences(0, one.track.rate_bpm)[1:].max() > _ECHO_FROM:
                    continue
            kept.append(one)
        return kept

    def _listened(self, candidate: Candidate, step: Passed, chance: float) -> Person | None:
        """Their rate in this window, unless the window itself holds too little of them."""
        edge, window, stop = (
            samples_in(FILTER_EDGE_S),
            samples_in(step.belief.settings.window_s),
            samples_in(step.reading.end_s),
        )
        slopes, calm, _ = self._tape.play(candidate.filter, stop - window - edge, stop + edge)
        calm[: max(samples_in(self._stays_began_s[step.stay] - 5) - (stop - window - edge), 0)] = 0
        waveform = waveforms_of((slopes * calm)[None])
        phasors = Spectra(waveform).phasors(np.array([candidate.track.rate_bpm]), np.array([candidate.track.width]))
        phasors, calm = phasors[:, edge:-edge], calm[edge:-edge]
        if (
            calm.sum() < samples_in(_LEAST_CALM_S)
            or np.average(np.abs(phasors[0]) ** 2, weights=calm) / 2 < _LEAST_POWER
        ):
            return None
        rate_bpm = float(recent_rates_bpm(phasors, calm, window)[0])
        return Person(0, rate_bpm, min(chance, _MOST_CONFIDENCE), waveform[0, edge:-edge])
