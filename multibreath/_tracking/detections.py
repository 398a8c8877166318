"""Chooses the tracks that are taken for people, and measures their rates and waveforms over the window."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from multibreath._readings import Person
from multibreath._separation.phasors import Spectra, recent_rates_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import Settings
from multibreath._signal.signal import samples_in
from multibreath._tracking.history import breath_powers, noise_floor
from multibreath._tracking.parameters import Parameters
from multibreath._tracking.recent import RecentSignal
from multibreath._tracking.tracks import Track, Tracks

FILTER_EDGE_S = 8.0
MAX_CONFIDENCE = 0.99
_HOPELESS_UNDER = 0.1
_TAIL_S, _TAIL_BREATHS = 7.0, 1.1
_LEAST_DEPTH, _PLAIN_DEPTH = 0.1, 0.5  # shares of the usual power


class Detection(NamedTuple):
    """A track that is taken for a person, and whose latest breath shows.

    Unless it is `likely`, it can only end a pause. `plain` says that the breath is about as deep as
    usual, and no noise. The rate and the waveform are the window's.
    """

    track: Track
    confidence: float
    likely: bool
    plain: bool
    rate_bpm: float
    waveform: np.ndarray

    def to_person(self, person_id: int) -> Person:
        return Person(person_id, self.rate_bpm, min(self.confidence, MAX_CONFIDENCE), self.waveform)


def select_likely(
    rates_bpm: list[float], confidences: np.ndarray, stopped: int, settings: Settings, parameters: Parameters
) -> list[int]:
    """The indices of those that are likely enough, the likeliest first.

    With the count given, they are the likeliest so many in the band, less those who have `stopped`. Somebody outside
    the band is tracked but not counted.
    """
    usual = parameters.min_confidence if settings.min_confidence is None else settings.min_confidence
    counted = _HOPELESS_UNDER if settings.people and settings.min_confidence is None else usual
    order = np.argsort(-confidences, kind="stable").tolist()
    inside = [at for at in order if settings.is_in_band(rates_bpm[at]) and confidences[at] >= counted]
    outside = [at for at in order if not settings.is_in_band(rates_bpm[at]) and confidences[at] >= usual]
    return inside[: max(settings.people - stopped, 0) if settings.people else None] + outside


def detect_people(
    tracks: Tracks,
    confidences: np.ndarray,
    paused_tracks: Collection[int],
    recent: RecentSignal,
    settings: Settings,
    parameters: Parameters,
) -> list[Detection]:
    """While anybody is paused, every peak of the latest pass is offered too, as it may be them breathing again."""
    rates_bpm, own = [track.rate_bpm for track in tracks.ranked], [one.number in paused_tracks for one in tracks.ranked]
    likely = select_likely(rates_bpm, confidences * np.logical_not(own), len(paused_tracks), settings, parameters)
    offered = [
        at for at, track in enumerate(tracks.ranked) if paused_tracks and track.log_odds > 0 and at not in likely
    ]
    chosen = likely + offered
    if not chosen:
        return []
    found, window = [tracks.ranked[at] for at in chosen], samples_in(settings.window_s)
    slopes, last = recent.filter_slopes(np.array([one.filter for one in found])), -window - samples_in(FILTER_EDGE_S)
    waveforms = integrate_slopes(slopes[:, last:])
    phasors = Spectra(waveforms).phasors(*np.array([(track.rate_bpm, track.width) for track in found]).T)
    measured_bpm = recent_rates_bpm(phasors, recent.weights[last:], window).tolist()
    detections = []
    for at, track, rate_bpm, waveform, own in zip(chosen, found, measured_bpm, waveforms, slopes, strict=True):
        # The rate map takes longer than this to show that the last breath or so is missing.
        power, floor, usual = _measure_last_breath(own.cumsum(), recent.weights, track.rate_bpm)
        if power is None or power >= _LEAST_DEPTH * usual:
            plain = power is not None and power - floor > _PLAIN_DEPTH * max(usual - floor, floor)
            detections.append(
                Detection(track, float(confidences[at]), at in likely, plain, rate_bpm, waveform[-window:])
            )
    return detections


def _measure_last_breath(series: np.ndarray, weights: np.ndarray, rate_bpm: float) -> tuple[float | None, float, float]:
    """Its power, which is None if a transient hides it; that of the noise; and the mean of the last minute."""
    powers, tail = breath_powers(series, rate_bpm), samples_in(max(_TAIL_S, _TAIL_BREATHS * 60 / rate_bpm))
    calm = powers[-tail:][weights[-tail:] > 0.5]
    power = float(calm.mean()) if len(calm) > 0.4 * tail else None
    return power, noise_floor(series, rate_bpm), float(powers[-samples_in(60) :].mean())
