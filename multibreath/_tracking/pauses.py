"""Notices when a followed person's breathing stops, by listening on where they were last heard."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._dsp.timing import moving_mean
from multibreath._files import shipped_model
from multibreath._readings import Pause, Stop
from multibreath._signal.room_signal import Columns, carried
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.listening import slopes_through
from multibreath._tracking.quiet_runs import (
    LEAST_BEFORE_S,
    QUIET_FEATURES,
    Hearing,
    QuietRun,
    breath_powers,
    latest_quiet_run,
    quiet_features,
)
from multibreath._tracking.tracks import Track

PAUSES_FILE = "pauses.npz"
SHORTEST_PAUSE_S = 10.0
LONGEST_PAUSE_S = 45.0  # what the history can hold; a longer pause is reported when it gets this long
LONGEST_STOP_S = 12 * 3600.0  # so that not even a false stop lasts for ever
_PAUSE_FROM_ODDS, _PAUSE_UNTIL_ODDS = 2.0, 0.0  # true pauses are far rarer in life than in the scenes
_WATCHED_FROM_ODDS, _PLAIN_ODDS = 0.5, 2.0
_FOUND_AGAIN_ODDS, _FADED_AFTER_S = 1.0, 25.0  # by then a search no longer finds the breathing from before a stop
_SURE_PAUSE_ODDS = 5.0  # beyond this, what a search still finds is the room's clutter
_DEAF_AFTER_S = 45.0
_RESUMED_SHARE, _RESUMED_S = 0.5, 8.0
_SHOWN_BEFORE_S = 30.0

# Gives the log odds that a quiet run is a pause, from its features and its start and end in seconds.
PauseOdds = Callable[[np.ndarray, float, float], float]


@dataclass(eq=False)
class _Watched:
    """The spatial filter that gave one person's breathing and nobody else's.

    Attributes:
        fresh_s: No pause that starts earlier is news.
        stopped_s: When their breathing stopped, while it has.
        usual: The power of their breathing before the latest stop.
        reported: Whether the stop has grown long and been reported, so that only their return is listened for.
    """

    filter: np.ndarray
    rate_bpm: float
    odds: float
    tuned_s: float
    fresh_s: float
    stopped_s: float | None = None
    pause_odds: float = 0.0
    usual: float = 0.0
    reported: bool = False


@cache
def pause_classifier() -> Network:
    return Network.load(shipped_model(PAUSES_FILE), QUIET_FEATURES)


class PauseWatch:
    """`pause_odds` stands in for the shipped network while it is trained."""

    def __init__(self, pause_odds: PauseOdds | None = None) -> None:
        self._pause_odds = pause_odds or (lambda features, *_: float(pause_classifier().log_odds(features[None])[0]))
        self._watched: dict[int, _Watched] = {}
        self._columns: Columns = {}
        self.somebody_quiet, self._moved_s = False, -np.inf

    @property
    def stops(self) -> tuple[Stop, ...]:
        return tuple(Stop(person, one.stopped_s) for person, one in sorted(self._watched.items()) if one.stopped_s)

    @property
    def watching(self) -> bool:
        return bool(self._watched)

    def move_to(self, columns: Columns) -> None:
        for watched in self._watched.values():
            watched.filter = carried(watched.filter, self._columns, columns)
        self._columns = columns

    def note_movement(self, end_s: float) -> None:
        """Somebody who moves has not stopped, and what is heard next will come from elsewhere, or from nobody."""
        self._watched, self.somebody_quiet, self._moved_s = {}, False, end_s

    def listen(self, hearing: Hearing, counted: list[Track], end_s: float) -> list[Pause]:
        """The pauses that have just ended, or have just grown long."""
        pauses, tracks = [], {track.id: track for track in counted}
        filters = np.array([one.filter for one in self._watched.values()]).reshape(-1, hearing.values.shape[1])
        heard, self.somebody_quiet = slopes_through(filters, hearing.values, hearing.weights).cumsum(axis=1), False
        for (person, watched), series in zip(list(self._watched.items()), heard, strict=True):
            powers, track, run = breath_powers(series, watched.rate_bpm), tracks.pop(person, None), None
            if watched.reported:
                self._listen_for_return(person, powers, track, end_s)
                continue
            if watched.filter.any():
                run = _quiet_run(watched, powers, hearing.time_s)
            was_stopped, watched.stopped_s = watched.stopped_s is not None, None
            if run is not None:
                self.somebody_quiet = True
                pauses += self._weigh(person, run, series, hearing, was_stopped)
            if track is not None and track.person_odds > _WATCHED_FROM_ODDS and not (run and run.goes_on):
                watched.filter, watched.rate_bpm = track.filter, track.rate_bpm
                watched.odds, watched.tuned_s = track.person_odds, end_s
            elif _out_of_hearing(watched, end_s) or (track and _only_turned(watched, track, end_s)):
                del self._watched[person]
        for newcomer, track in tracks.items():
            if newcomer is not None and track.person_odds > _WATCHED_FROM_ODDS and end_s > self._moved_s:
                self._watched[newcomer] = _Watched(
                    track.filter, track.rate_bpm, track.person_odds, end_s, max(end_s - 10, self._moved_s + 10)
                )
        return pauses

    def _weigh(self, person: int, run: QuietRun, series: np.ndarray, hearing: Hearing, stopped: bool) -> list[Pause]:
        watched, others = self._watched[person], len(self._watched) - 1
        # The end of the breath before, and the rest after it, are too shallow to hear.
        edge_s = 0.1 * 60 / watched.rate_bpm
        start_s = float(hearing.time_s[run.first]) + edge_s
        stop_s = float(hearing.time_s[-1] if run.goes_on else hearing.time_s[run.stop - 1] - edge_s)
        if stop_s - start_s < SHORTEST_PAUSE_S - 0.5:
            return []
        features = quiet_features(
            run, series, hearing, rate_bpm=watched.rate_bpm, person_odds=watched.odds, others=others
        )
        watched.pause_odds = self._pause_odds(features, start_s, stop_s)
        if watched.pause_odds < (_PAUSE_UNTIL_ODDS if stopped else _PAUSE_FROM_ODDS):
            return []
        watched.stopped_s, watched.usual = start_s if run.goes_on else None, run.usual
        if run.goes_on and stop_s - start_s < LONGEST_PAUSE_S:
            return []
        watched.fresh_s, watched.reported = stop_s, run.goes_on
        shown = max(run.first - samples_in(_SHOWN_BEFORE_S), 0)
        smooth = moving_mean(series, max(round(SAMPLES_PER_MIN / watched.rate_bpm / 4), 1))
        waveform = (smooth[shown:] - smooth[run.first : run.stop].mean()) / np.sqrt(run.usual)
        duration_s = max(stop_s - start_s, SHORTEST_PAUSE_S)
        return [Pause(person, start_s, duration_s, waveform, float(hearing.time_s[shown]), SAMPLE_RATE_HZ)]

    def _listen_for_return(self, person: int, powers: np.ndarray, track: Track | None, end_s: float) -> None:
        """A long stop ends when the filter hears breathing again, or the search plainly finds the person elsewhere."""
        watched = self._watched[person]
        assert watched.stopped_s is not None
        if _breathes_again(watched, powers):
            watched.stopped_s, watched.reported, watched.fresh_s, watched.tuned_s = None, False, end_s, end_s
        elif (track and track.person_odds > _PLAIN_ODDS) or end_s - watched.stopped_s > LONGEST_STOP_S:
            del self._watched[person]


def _quiet_run(watched: _Watched, powers: np.ndarray, time_s: np.ndarray) -> QuietRun | None:
    run = latest_quiet_run(powers, watched.rate_bpm, int(time_s.searchsorted(watched.fresh_s)))
    if run is None and watched.stopped_s is not None and not _breathes_again(watched, powers):
        # The stop fills so much of the history that it no longer stands out in it.
        first = int(time_s.searchsorted(watched.stopped_s))
        return QuietRun(first, len(powers), True, watched.usual) if first >= samples_in(LEAST_BEFORE_S) else None
    return run


def _breathes_again(watched: _Watched, powers: np.ndarray) -> bool:
    return bool(np.median(powers[-samples_in(_RESUMED_S) :]) > _RESUMED_SHARE * watched.usual)


def _out_of_hearing(watched: _Watched, end_s: float) -> bool:
    return not watched.stopped_s and end_s - watched.tuned_s > _DEAF_AFTER_S


def _only_turned(watched: _Watched, track: Track, end_s: float) -> bool:
    """Whether the old filter still hears nothing, while a search finds the person breathing in a new direction."""
    stopped_for_s = end_s - (watched.stopped_s or end_s)
    found_again = stopped_for_s > _FADED_AFTER_S and track.person_odds > _FOUND_AGAIN_ODDS
    return found_again and watched.pause_odds < _SURE_PAUSE_ODDS
