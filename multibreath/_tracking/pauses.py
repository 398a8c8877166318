"""Pauses and stops in breathing: what each person's filter hears, and what begins and ends a stop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from multibreath._dsp.network import Network
from multibreath._dsp.smoothing import moving_mean
from multibreath._files import shipped_model
from multibreath._readings import Pause
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.people import Sleeper, Stopped
from multibreath._tracking.quiet_runs import (
    QUIET_FEATURES,
    QuietRun,
    breath_powers,
    latest_quiet_run,
    noise_floor,
    quiet_features,
    resuming_s,
)
from multibreath._tracking.recent import Recent, slopes_through
from multibreath._tracking.tracks import Track

PAUSES_FILE = "pauses.npz"
SHORTEST_PAUSE_S = 10.0
LONGEST_PAUSE_S = 45.0  # a longer pause is reported when it gets this long
LONGEST_STOP_S = 12 * 3600.0  # so that not even a false stop lasts for ever
_PAUSE_FROM_ODDS = 1.25  # true pauses are rarer in life than in the scenes
_RESUMED_SHARE = 0.4
# In time a partner or the clutter fills a filter too, so the map must agree. A short pause cannot wait for that.
_FILTER_TRUSTED_S = 35.0
_MEASURED_FOR_S, _BREATHS_BEFORE_S = 75.0, 45.0  # together, all of the history
_TAIL_S, _TAIL_BREATHS, _LEAST_TAIL_POWER = 7.0, 1.1, 0.1
_SHOWN_BEFORE_S = 30.0
_SEARCHES_THAT_END_A_STOP = 2  # one search may hear a ghost

# Gives the log odds that a quiet run is a pause, from its features and its start and end in seconds.
PauseOdds = Callable[[np.ndarray, float, float], float]


@dataclass(frozen=True, eq=False)
class Breath:
    """What one person's filter hears.

    Attributes:
        quiet: The last breath or so is missing.
        resumed: Of somebody who has stopped: they breathe about as deeply as before.
        lull: The latest quiet run of 10 s or more, as the pause that it may be.
        lull_goes_on: It has not ended.
        lull_odds: The log odds that it is a pause, and no turn or shallow spell.
        usual: The power of their shallower breaths before it.
    """

    quiet: bool = False
    resumed: bool = False
    lull: Pause | None = None
    lull_goes_on: bool = False
    lull_odds: float = -np.inf
    usual: float = 0.0

    @property
    def likely_stopped(self) -> bool:
        return self.lull_goes_on and self.lull_odds > 0


class Heard(NamedTuple):
    """What a search hears: how many breathers beyond doubt, and whether one is likely to be a given person."""

    plainly: int
    them: bool


@cache
def pause_classifier() -> Network:
    return Network.load(shipped_model(PAUSES_FILE), QUIET_FEATURES)


def shipped_pause_odds(features: np.ndarray, _start_s: float, _stop_s: float) -> float:
    return float(pause_classifier().log_odds(features[None])[0])


def in_doubt(people: tuple[Sleeper, ...], latest_s: float | None) -> bool:
    """Whether somebody's filter was held back at the step that ended then, because their breathing did not show."""
    return any(person.filter is not None and person.tuned_s != latest_s for person in people)


def measured_span_s(people: tuple[Sleeper, ...], latest_s: float | None) -> float:
    """How much signal `measure_breaths` needs."""
    return _MEASURED_FOR_S + _BREATHS_BEFORE_S * in_doubt(people, latest_s)


def measure_breaths(
    people: tuple[Sleeper, ...], tracks: tuple[Track, ...], recent: Recent, pause_odds: PauseOdds
) -> dict[int, Breath]:
    """By id, for those who have a filter."""
    filters = {person: person.filter for person in people if person.filter is not None}
    if not filters:
        return {}
    heard = slopes_through(np.array(list(filters.values())), recent.values, recent.weights).cumsum(axis=1)
    return {
        person.id: _breath_of(person, series, recent, len(filters) - 1, tracks, pause_odds)
        for person, series in zip(filters, heard, strict=True)
    }


def after_breath(
    person: Sleeper, breath: Breath, *, company: int, heard: Heard | None, end_s: float
) -> tuple[Sleeper, Pause | None]:
    """Begins or ends their stop, and gives the pause that has just ended or grown long.

    `company` is how many have been heard lately. `heard` is None unless a search has just run during their stop.
    """
    lull, stop = breath.lull, person.stopped
    if stop is None:
        if lull is None or breath.lull_odds < _PAUSE_FROM_ODDS:
            return person, None
        if not breath.lull_goes_on:
            return replace(person, fresh_s=lull.start_s + lull.duration_s), lull
        stop = Stopped(lull.start_s, breath.usual, company)
    if heard and not breath.likely_stopped:  # the map goes on hearing a faint person for a while
        stop = replace(stop, searches_with_all=(stop.searches_with_all + 1) * (heard.plainly >= stop.company))
    length_s = end_s - stop.since_s
    if lull is None or abs(lull.start_s - stop.since_s) > SHORTEST_PAUSE_S:
        quiet_s = length_s - resuming_s(person.rate_bpm) * breath.resumed
        lull = Pause(person.id, stop.since_s, max(quiet_s, SHORTEST_PAUSE_S))
    borne_out = breath.lull and not breath.lull_goes_on and heard and heard.plainly >= stop.company
    stop = replace(stop, ended=(stop.ended or lull) if breath.resumed else None)
    if borne_out or (breath.resumed and (length_s < _FILTER_TRUSTED_S or (heard and heard.them))):
        pause = None if stop.reported else stop.ended or lull
        return replace(person, stopped=None, heard_s=end_s, fresh_s=end_s), pause
    # Heard from elsewhere, they had only turned. When that happened cannot be told, so it is no pause.
    if stop.searches_with_all >= _SEARCHES_THAT_END_A_STOP or length_s > LONGEST_STOP_S:
        return replace(person, stopped=None, filter=None, heard_s=end_s), None
    if length_s >= LONGEST_PAUSE_S and not (stop.reported or stop.ended):
        return replace(person, stopped=replace(stop, reported=True)), replace(lull, duration_s=length_s)
    return replace(person, stopped=stop), None


def _breath_of(
    person: Sleeper, series: np.ndarray, recent: Recent, others: int, tracks: tuple[Track, ...], pause_odds: PauseOdds
) -> Breath:
    powers, stop = breath_powers(series, person.rate_bpm), person.stopped
    breath = Breath(_is_quiet(powers, recent.weights, person.rate_bpm))
    if stop:
        # Most of two breaths must be deep. A jolt or a gust fills only part of them.
        shallowest = np.quantile(powers[-samples_in(resuming_s(person.rate_bpm)) :], 0.25)
        least = _RESUMED_SHARE * stop.usual + noise_floor(series, person.rate_bpm)
        breath = replace(breath, resumed=bool(shallowest > least))
        if recent.time_s[-1] - stop.since_s > _MEASURED_FOR_S:
            return breath
    run = latest_quiet_run(series, powers, person.rate_bpm, int(recent.time_s.searchsorted(person.fresh_s)))
    if run is None or (lull := _as_pause(run, person, series, recent.time_s)) is None:
        return breath
    features = quiet_features(run, series, recent, person, others, tracks)
    odds = pause_odds(features, lull.start_s, lull.start_s + lull.duration_s)
    # Deep breaths often lead into a pause, and the breaths after it need only be like the shallow ones.
    shallow = max(float(np.quantile(powers[: run.first][-samples_in(_BREATHS_BEFORE_S) :], 0.25)), run.usual / 3)
    return replace(breath, lull=lull, lull_goes_on=run.goes_on, lull_odds=odds, usual=shallow)


def _is_quiet(powers: np.ndarray, weights: np.ndarray, rate_bpm: float) -> bool:
    tail = samples_in(max(_TAIL_S, _TAIL_BREATHS * 60 / rate_bpm))
    calm, minute = powers[-tail:][weights[-tail:] > 0.5], powers[-samples_in(60) :]
    return bool(len(calm) > 0.4 * tail and calm.sum() / len(calm) < _LEAST_TAIL_POWER * minute.sum() / len(minute))


def _as_pause(run: QuietRun, person: Sleeper, series: np.ndarray, time_s: np.ndarray) -> Pause | None:
    # The end of the breath before, and the rest after it, are too shallow to hear.
    edge_s = 0.1 * 60 / person.rate_bpm
    start_s = float(time_s[run.first]) + edge_s
    length_s = float(time_s[-1] if run.goes_on else time_s[run.stop - 1] - edge_s) - start_s
    if length_s < SHORTEST_PAUSE_S - 0.5:
        return None
    shown = max(run.first - samples_in(_SHOWN_BEFORE_S), 0)
    smooth = moving_mean(series, max(round(SAMPLES_PER_MIN / person.rate_bpm / 4), 1))
    waveform = (smooth[shown:] - smooth[run.first : run.stop].mean()) / np.sqrt(run.usual)
    return Pause(person.id, start_s, max(length_s, SHORTEST_PAUSE_S), waveform, float(time_s[shown]), SAMPLE_RATE_HZ)
