"""Everything that one search shows, before any decision: whitening, separation, tracking and the gate's features."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multibreath._dsp.network import Network
from multibreath._presence.features import DEFAULT_AGES_S, gate_features, odds_of_presence
from multibreath._recording import Bundle
from multibreath._separation.search import DEFAULT_BAND_BPM, Candidates, Separators, find_candidates, line_classifier
from multibreath._signal.room import Room
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._signal.steps import Step, Stepper
from multibreath._tracking.relations import Relations, relate
from multibreath._tracking.track_classifier import TrackClassifier, track_classifier
from multibreath._tracking.track_features import track_features
from multibreath._tracking.tracks import Track, Tracker

SEARCH_SPAN_S = 60.0
HISTORY_MARGIN_S = 15.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One search's findings.

    Attributes:
        tracks: What is being followed, each with its `person_odds`.
        track_features: Shaped (track, feature).
        gate_features: One value for each of the gate's `FEATURE_NAMES`.
    """

    signal: RoomSignal
    candidates: Candidates
    tracks: list[Track]
    track_features: np.ndarray
    relations: Relations
    gate_features: np.ndarray


class Examiner:
    """Searches one room's signal again and again. `lines` and `tracks` stand in for the shipped ones in training."""

    def __init__(
        self,
        *,
        window_s: float = 30,
        band_bpm: tuple[float, float] = DEFAULT_BAND_BPM,
        separators: Separators | None = None,
        lines: Network | None = None,
        tracks: TrackClassifier | None = None,
    ) -> None:
        self._window_s, self._band_bpm, self._separators = window_s, band_bpm, separators or Separators()
        self._lines, self._tracks = (lines, tracks) if lines else (line_classifier(), track_classifier())
        self.tracker = Tracker(samples_in(window_s))

    def examine(
        self, signal: RoomSignal, sub_window_ages_s: Collection[int] = DEFAULT_AGES_S, *, settled: bool = False
    ) -> Evidence:
        """In a `settled` room there is nobody new to find, so Hankel CP rests unless it is what finds somebody."""
        separators = self._separators
        if (
            settled
            and separators.sobi
            and all(one.line_odds[1] > 0 for one in self.tracker.tracks if one.count_odds > 0)
        ):
            separators = Separators(hankel_cp=False)
        span = signal.span(signal.first_after_walks(max(SEARCH_SPAN_S, self._window_s)))
        candidates = find_candidates(
            span, window_samples=samples_in(self._window_s), band_bpm=self._band_bpm, separators=separators
        )
        line_odds = self._lines.log_odds(candidates.features)
        tracks = self.tracker.update(signal, candidates, line_odds)
        features, heard_phasors = track_features(self.tracker, candidates, signal.end_s)
        relations = relate(tracks, candidates.space.weights, heard_phasors)
        person_odds = self._tracks.person_odds(features, relations) if self._tracks else np.zeros(len(tracks))
        for track, odds in zip(tracks, person_odds.tolist(), strict=True):
            track.person_odds = odds
        line_signs = odds_of_presence(line_odds, candidates.rates_bpm)
        track_signs = odds_of_presence(person_odds, np.array([track.rate_bpm for track in tracks]))
        gate = gate_features(signal, candidates.space, line_signs, track_signs, sub_window_ages_s)
        return Evidence(signal, candidates, list(tracks), features, relations, gate)


def signals_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[RoomSignal | str]:
    """The room's signal every five seconds, or why there is none, from short captures that are on one clock."""
    room = Room(len(devices), window_s=30, history_s=SEARCH_SPAN_S + HISTORY_MARGIN_S)
    return map(room.take, _steps_of(devices))


def evidence_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[Evidence]:
    """A search on each of those signals, for teaching the gate."""
    examiner = Examiner()
    for signal in signals_of(devices):
        if isinstance(signal, str):
            examiner = Examiner()
        else:
            yield examiner.examine(signal)


def _steps_of(devices: Sequence[Iterable[Bundle]]) -> Iterator[Step]:
    stepper = Stepper(30, 5, len(devices))
    for device, bundles in enumerate(devices):
        for bundle in bundles:
            yield from stepper.feed(device, bundle)
        yield from stepper.advance(device, math.inf)
    yield from stepper.finish()
