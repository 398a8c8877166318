"""Pauses and stops in breathing: what each person's filter hears, and what begins and ends a stop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._dsp.timing import moving_mean
from multibreath._files import shipped_model
from multibreath._readings import Pause
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.listening import Hearing, slopes_through
from multibreath._tracking.people import Sleeper, Stopped
from multibreath._tracking.quiet_runs import QUIET_FEATURES, QuietRun, breath_powers, latest_quiet_run, quiet_features
from multibreath._tracking.tracks import Track

PAUSES_FILE = "pauses.npz"
SHORTEST_PAUSE_S = 10.0
LONGEST_PAUSE_S = 45.0  # what the history can hold; a longer pause is reported when it gets this long
LONGEST_STOP_S = 12 * 3600.0  # so that not even a false stop lasts for ever
_PAUSE_FROM_ODDS = 2.0  # true pauses are far rarer in life than in the scenes
_RESUMED_SHARE, _RESUMED_S = 0.5, 8.0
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
        usual: The power of their breathing before it.
    """

    quiet: bool = False
    resumed: bool = False
    lull: Pause | None = None
    lull_goes_on: bool = False
    lull_odds: float = -np.inf
    usual: float = 0.0


@cache
def pause_classifier() -> Network:
    return Network.load(shipped_model(PAUSES_FILE), QUIET_FEATURES)


def shipped_pause_odds(features: np.ndarray, _start_s: float, _stop_s: float) -> float:
    return float(pause_classifier().log_odds(features[None])[0])


def listen(
    people: tuple[Sleeper, ...], tracks: tuple[Track, ...], hearing: Hearing, pause_odds: PauseOdds
) -> dict[int, Breath]:
    """By id, for those who have a filter."""
    filters = {person: person.filter for person in people if person.filter is not None}
    if not filters:
        return {}
    heard = slopes_through(np.array(list(filters.values())), hearing.values, hearing.weights).cumsum(axis=1)
    return {
        person.id: _breath_of(person, series, hearing, len(filters) - 1, tracks, pause_odds)
        for person, series in zip(filters, heard, strict=True)
    }


def after_listening(
    person: Sleeper, breath: Breath, *, company: int, heard_plainly: int | None, end_s: float
) -> tuple[Sleeper, Pause | None]:
    """Begins or ends their stop, and gives the pause that has just ended or grown long.

    `company` is how many have been heard lately, and `heard_plainly` how many a search hears, if one has just run.
    """
    lull, stop = breath.lull, person.stopped
    if stop is None:
        if lull is None or breath.lull_odds < _PAUSE_FROM_ODDS:
            return person, None
        if not breath.lull_goes_on:
            return replace(person, fresh_s=lull.start_s + lull.duration_s), lull
        stop, heard_plainly = Stopped(lull.start_s, breath.usual, company), None
    if heard_plainly is not None:
        stop = replace(stop, searches_with_all=(stop.searches_with_all + 1) * (heard_plainly >= stop.company))
    length_s = end_s - stop.since_s
    if lull is None or abs(lull.start_s - stop.since_s) > SHORTEST_PAUSE_S:
        lull = Pause(person.id, stop.since_s, max(length_s - _RESUMED_S * breath.resumed, SHORTEST_PAUSE_S))
    if breath.resumed:
        return replace(person, stopped=None, heard_s=end_s, fresh_s=end_s), None if stop.reported else lull
    # Heard from elsewhere, they had only turned. When that happened cannot be told, so it is no pause.
    if stop.searches_with_all >= _SEARCHES_THAT_END_A_STOP or length_s > LONGEST_STOP_S:
        return replace(person, stopped=None, filter=None, heard_s=end_s), None
    if length_s >= LONGEST_PAUSE_S and not stop.reported:
        return replace(person, stopped=replace(stop, reported=True)), replace(lull, duration_s=length_s)
    return replace(person, stopped=stop), None


def _breath_of(
    person: Sleeper, series: np.ndarray, hearing: Hearing, others: int, tracks: tuple[Track, ...], pause_odds: PauseOdds
) -> Breath:
    powers, stop = breath_powers(series, person.rate_bpm), person.stopped
    resumed = bool(stop and np.median(powers[-samples_in(_RESUMED_S) :]) > _RESUMED_SHARE * stop.usual)
    breath = Breath(_is_quiet(powers, hearing.weights, person.rate_bpm), resumed)
    if stop and stop.reported:
        return breath
    run = latest_quiet_run(powers, person.rate_bpm, int(hearing.time_s.searchsorted(person.fresh_s)))
    if run is None or (lull := _as_pause(run, person, series, hearing.time_s)) is None:
        return breath
    features = quiet_features(run, series, hearing, person, others, tracks)
    odds = pause_odds(features, lull.start_s, lull.start_s + lull.duration_s)
    return replace(breath, lull=lull, lull_goes_on=run.goes_on, lull_odds=odds, usual=run.usual)


def _is_quiet(powers: np.ndarray, weights: np.ndarray, rate_bpm: float) -> bool:
    tail = samples_in(max(_TAIL_S, _TAIL_BREATHS * 60 / rate_bpm))
    calm = weights[-tail:] > 0.5
    return bool(
        calm.mean() > 0.4 and powers[-tail:][calm].mean() < _LEAST_TAIL_POWER * powers[-samples_in(60) :].mean()
    )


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
