"""Which of a window's candidates are people, and their rates in it."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from multibreath._engine.hindsight.backward import PastStep
from multibreath._engine.hindsight.pooling import Candidate
from multibreath._engine.hindsight.signal_buffer import SignalBuffer
from multibreath._readings import Person
from multibreath._separation.phasors import Spectra, recent_rates_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import Settings
from multibreath._signal.signal import samples_in
from multibreath._signal.steps import LONGEST_STEP_S
from multibreath._tracking.detections import FILTER_EDGE_S, MAX_CONFIDENCE, select_likely

_MIN_CALM_S = 7.0
_MIN_POWER = 0.05  # filters give their person at unit variance
_NEAR_BPM, _HOPELESS_LOG_ODDS, _COHERENT_FROM = 2.5, -2.5, 0.6
_COMPARED_BEFORE_S, _COMPARED_AFTER_S = 90.0, 60.0


class Window(NamedTuple):
    buffer: SignalBuffer
    end_s: float
    stay_began_s: float


def select_people(
    candidates: Sequence[Candidate], step: PastStep, detected: float, real_ids: Collection[int], window: Window
) -> list[tuple[Candidate, Person]]:
    """With no ids yet. `detected` is the room's smoothed probability, and `real_ids` are live ids."""
    paused = {person.track for person in step.tracker.people if person.pause}
    distinct = [
        one for one in _drop_duplicates(candidates, window) if not one.track_numbers & paused or one.is_live(step)
    ]
    people = _measure_people(distinct, _select_pooled(distinct, step, detected), step.setup.settings, window)
    # Later passes count against a track that ends, as it does when its person stops breathing or changes rate.
    # So those who are known to be real, and were breathing live, make up the count.
    live = [person for person in step.tracker.people if person.status == "breathing" and person.id in real_ids]
    if len(people) < len(live):
        spare = {
            at: person.confidence
            for at, one in enumerate(distinct)
            for person in live
            if person.track in one.track_numbers and at not in people
        }
        people |= islice(_measure_people(distinct, spare, step.setup.settings, window).items(), len(live) - len(people))
    return [(distinct[at], person) for at, person in people.items()]


def _select_pooled(candidates: list[Candidate], step: PastStep, detected: float) -> dict[int, float]:
    """The confidences, by index, of those that pass the live rules."""
    sealed_s, setup = step.tracker.occupancy.sealed_s, step.setup
    may_be_machine = sealed_s is not None and step.reading.end_s - sealed_s < setup.parameters.machine_for_s
    if detected <= 0.5 or may_be_machine:
        return {}
    confidences = expit([one.log_odds for one in candidates]) * detected
    rates_bpm = [one.track.rate_bpm for one in candidates]
    chosen = select_likely(rates_bpm, confidences, len(step.tracker.stops), setup.settings, setup.parameters)
    return {at: float(confidences[at]) for at in chosen}


def _measure_people(
    candidates: list[Candidate], confidences: dict[int, float], settings: Settings, window: Window
) -> dict[int, Person]:
    people = {at: _measure_person(candidates[at], one, settings, window) for at, one in confidences.items()}
    return {at: person for at, person in people.items() if person}


def _drop_duplicates(candidates: Sequence[Candidate], window: Window) -> list[Candidate]:
    """Two parts of one body stay coherent for minutes, and two people at one rate do not."""
    first = samples_in(max(window.end_s - _COMPARED_BEFORE_S, window.stay_began_s))
    kept: list[Candidate] = []
    for one in candidates:
        near = [other for other in kept if abs(other.track.rate_bpm - one.track.rate_bpm) < _NEAR_BPM]
        if near and one.log_odds > _HOPELESS_LOG_ODDS:
            filtered = [
                window.buffer.apply(each.filter, first, samples_in(window.end_s + _COMPARED_AFTER_S))
                for each in (one, *near)
            ]
            spectra = Spectra(np.array([slopes * calm for slopes, calm, _ in filtered]))
            if spectra.coherences(0, one.track.rate_bpm)[1:].max() > _COHERENT_FROM:
                continue
        kept.append(one)
    return kept


def _measure_person(candidate: Candidate, confidence: float, settings: Settings, window: Window) -> Person | None:
    """None if the window itself holds too little of their breathing."""
    edge, samples, stop = samples_in(FILTER_EDGE_S), samples_in(settings.window_s), samples_in(window.end_s)
    first = stop - samples - edge
    slopes, calm, _ = window.buffer.apply(candidate.filter, first, stop + edge)
    calm[: max(samples_in(window.stay_began_s - LONGEST_STEP_S) - first, 0)] = 0
    waveform = integrate_slopes((slopes * calm)[None])
    phasors = Spectra(waveform).phasors(np.array([candidate.track.rate_bpm]), np.array([candidate.track.width]))
    phasors, calm = phasors[:, edge:-edge], calm[edge:-edge]
    if calm.sum() < samples_in(_MIN_CALM_S) or np.average(np.abs(phasors[0]) ** 2, weights=calm) / 2 < _MIN_POWER:
        return None
    rate_bpm = recent_rates_bpm(phasors, calm, samples)[0]
    return Person(0, float(rate_bpm), min(confidence, MAX_CONFIDENCE), waveform[0, edge:-edge])
