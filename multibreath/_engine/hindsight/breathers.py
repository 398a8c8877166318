"""Which of a window's candidates are people, and their rates in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multibreath._engine.findings import FILTER_EDGE_S
from multibreath._engine.hindsight.pooling import Candidate
from multibreath._engine.hindsight.tape import Tape
from multibreath._readings import Person
from multibreath._separation.phasors import Spectra, recent_rates_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import DEFAULT_BAND_BPM, Settings
from multibreath._signal.signal import samples_in
from multibreath._tracking.activity import NOBODY, STEP_S
from multibreath._tracking.belief import Belief
from multibreath._tracking.count import NO_TRACK_ODDS, counted
from multibreath._tracking.tracks import MOST_TRACKS

_EDGE_BPM = 0.5
_RATE_FROM, _MOST_CONFIDENCE = 0.55, 0.99
_LEAST_CALM_S = 7.0
_LEAST_POWER = 0.05  # filters give their person at unit variance
_NEAR_BPM, _HOPELESS_ODDS, _ECHO_FROM = 2.5, -2.5, 0.6
_COMPARED_BEFORE_S, _COMPARED_AFTER_S = 90.0, 60.0


class Window(NamedTuple):
    tape: Tape
    end_s: float
    stay_began_s: float


def breathers_among(candidates: Sequence[Candidate], belief: Belief, window: Window) -> list[tuple[Candidate, Person]]:
    """From the likeliest down. The people have no ids yet."""
    low_bpm, high_bpm = belief.settings.band_bpm or DEFAULT_BAND_BPM
    inside = [one for one in candidates if low_bpm - _EDGE_BPM <= one.track.rate_bpm <= high_bpm + _EDGE_BPM]
    distinct = _without_echoes(inside, window)
    odds = np.array([one.odds for one in distinct] + [NO_TRACK_ODDS] * (MOST_TRACKS - len(distinct)))
    chances = counted(belief.count, odds, 0.0, belief.weights.count)[1] * (1 - belief.activity[NOBODY])
    stopped, found = {person.track for person in belief.people if person.stopped}, []
    for one, chance in zip(distinct, chances.tolist(), strict=False):
        if (
            chance > _RATE_FROM
            and not one.keys & stopped
            and (person := _listened(one, chance, belief.settings, window))
        ):
            found.append((one, person))
    return found


def _without_echoes(candidates: list[Candidate], window: Window) -> list[Candidate]:
    """Two parts of one body keep step for minutes, as two people at one rate do not."""
    first = samples_in(max(window.end_s - _COMPARED_BEFORE_S, window.stay_began_s))
    kept: list[Candidate] = []
    for one in candidates:
        near = [other for other in kept if abs(other.track.rate_bpm - one.track.rate_bpm) < _NEAR_BPM]
        if near and one.odds > _HOPELESS_ODDS:
            played = [
                window.tape.play(each.filter, first, samples_in(window.end_s + _COMPARED_AFTER_S))
                for each in (one, *near)
            ]
            spectra = Spectra(np.array([slopes * calm for slopes, calm, _ in played]))
            if spectra.coherences(0, one.track.rate_bpm)[1:].max() > _ECHO_FROM:
                continue
        kept.append(one)
    return kept


def _listened(candidate: Candidate, chance: float, settings: Settings, window: Window) -> Person | None:
    """None if the window itself holds too little of them."""
    edge, samples, stop = samples_in(FILTER_EDGE_S), samples_in(settings.window_s), samples_in(window.end_s)
    first = stop - samples - edge
    slopes, calm, _ = window.tape.play(candidate.filter, first, stop + edge)
    calm[: max(samples_in(window.stay_began_s - STEP_S) - first, 0)] = 0
    waveform = integrate_slopes((slopes * calm)[None])
    phasors = Spectra(waveform).phasors(np.array([candidate.track.rate_bpm]), np.array([candidate.track.width]))
    phasors, calm = phasors[:, edge:-edge], calm[edge:-edge]
    if calm.sum() < samples_in(_LEAST_CALM_S) or np.average(np.abs(phasors[0]) ** 2, weights=calm) / 2 < _LEAST_POWER:
        return None
    rate_bpm = recent_rates_bpm(phasors, calm, samples)[0].clip(*(settings.band_bpm or DEFAULT_BAND_BPM))
    return Person(0, float(rate_bpm), min(chance, _MOST_CONFIDENCE), waveform[0, edge:-edge])
