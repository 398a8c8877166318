"""One span of cleaned signal in, candidate breathers out."""

from dataclasses import dataclass

import numpy as np

from multibreath._separation.line_classifier import LineClassifier
from multibreath._separation.line_features import own_traits
from multibreath._separation.line_relations import Relations, relate, rival_traits
from multibreath._separation.lines import Lines, find_lines, recent_rates_bpm
from multibreath._separation.sobi import separating_rotation
from multibreath._signal.signal import Span
from multibreath._signal.whitening import Subspace, find_subspace

DEFAULT_BAND_BPM = (5.0, 45.0)
HOPELESS_LOG_ODDS = -8.0


@dataclass(frozen=True, eq=False)
class Candidates:
    """The lines of one span, with each one's rate over the latest window, its own traits and its relations."""

    space: Subspace
    lines: Lines
    rates_bpm: np.ndarray
    traits: np.ndarray
    relations: Relations


def find_candidates(
    signal: Span, *, window_samples: int, band_bpm: tuple[float, float], at_least: int = 2
) -> Candidates:
    """Search `at_least` components. The band only ever widens the search: a slow breather's harmonic is no person."""
    searched_bpm = min(band_bpm[0], DEFAULT_BAND_BPM[0]), max(band_bpm[1], DEFAULT_BAND_BPM[1])
    top_bpm = searched_bpm[1] + 30  # room for harmonics, and for judging the background
    space = find_subspace(signal, top_bpm=top_bpm, at_least=at_least)
    rotation = separating_rotation(space.series, top_bpm=top_bpm)
    lines = find_lines(space, rotation, band_bpm=searched_bpm, top_bpm=top_bpm)
    rates_bpm = recent_rates_bpm(lines, space.weights, window_samples)
    traits = own_traits(lines, space, signal, rates_bpm)
    return Candidates(space, lines, rates_bpm, traits, relate(lines, space, rates_bpm))


def classify_candidates(candidates: Candidates, judge: LineClassifier) -> tuple[np.ndarray, np.ndarray]:
    """Each line's log odds of being somebody's breathing, and of being a person whom no better line stands for."""
    alone = judge.alone.log_odds(candidates.traits)
    distinct = judge.among_rivals.log_odds(np.hstack([candidates.traits, rival_traits(candidates.relations, alone)]))
    return alone, np.where(alone > HOPELESS_LOG_ODDS, distinct, np.minimum(distinct, alone))
