"""Which of a window's candidates are people, and their rates in it."""

from collections.abc import Sequence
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
    candidates: Sequence[Candidate], step: PastStep, detected: float, window: Window
) -> list[tuple[Candidate, Person]]:
    """The likeliest first, with no ids yet. `detected` is the room's smoothed probability."""
    sealed_s = step.tracker.occupancy.sealed_s
    may_be_machine = sealed_s is not None and window.end_s - sealed_s < step.setup.parameters.machine_for_s
    if detected <= 0.5 or may_be_machine:
        return []
    paused, settings = {person.track for person in step.tracker.people if person.pause}, step.setup.settings
    distinct = [one for one in _drop_duplicates(candidates, window) if not one.track_numbers & paused]
    confidences = expit([one.log_odds for one in distinct]) * detected
    rates_bpm = [one.track.rate_bpm for one in distinct]
    chosen = select_likely(rates_bpm, confidences, len(step.tracker.stops), settings, step.setup.parameters)
    people = ((distinct[at], _measure_person(distinct[at], float(confidences[at]), settings, window)) for at in chosen)
    return [(candidate, person) for candidate, person in people if person]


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
