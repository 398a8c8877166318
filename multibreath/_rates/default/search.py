"""One span of cleaned signal in, candidate breathers out."""

from dataclasses import dataclass

import numpy as np

from multibreath._rates.default.judge import Judge
from multibreath._rates.default.lines import Lines, find_lines, recent_rates_bpm
from multibreath._rates.default.signal import Signal
from multibreath._rates.default.sources import separating_rotation
from multibreath._rates.default.subspace import Subspace, find_subspace
from multibreath._rates.default.traits import own_traits, rival_traits

DEFAULT_BAND_BPM = (5.0, 45.0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The lines of one span, with each one's rate over the latest window and its own traits."""

    space: Subspace
    lines: Lines
    rates_bpm: np.ndarray
    traits: np.ndarray


def top_bpm(band_bpm: tuple[float, float]) -> float:
    """The fastest change that is kept. It leaves room above the band for harmonics and for judging the background."""
    return max(75.0, band_bpm[1] + 30)


def find_candidates(
    signal: Signal, *, window_samples: int, band_bpm: tuple[float, float], at_least: int = 2
) -> Candidates:
    """Search `at_least` components. The band only ever widens the search: a slow breather's harmonic is no person."""
    top = top_bpm(band_bpm)
    searched_bpm = min(band_bpm[0], DEFAULT_BAND_BPM[0]), max(band_bpm[1], DEFAULT_BAND_BPM[1])
    space = find_subspace(signal, top_bpm=top, at_least=at_least)
    lines = find_lines(space, separating_rotation(space.series, top_bpm=top), band_bpm=searched_bpm, top_bpm=top)
    rates_bpm = recent_rates_bpm(lines, space.weights, window_samples)
    return Candidates(space, lines, rates_bpm, own_traits(lines, space, signal, rates_bpm))


def all_traits(candidates: Candidates, chances: np.ndarray) -> np.ndarray:
    """What the second network sees, given the first one's chances."""
    return np.c_[candidates.traits, chances, rival_traits(candidates.lines, candidates.space, chances)]


def judge_candidates(candidates: Candidates, judge: Judge) -> tuple[np.ndarray, np.ndarray]:
    """Each line's log odds of being somebody's breathing, and of being a person whom no better line stands for."""
    alone = judge.alone.log_odds(candidates.traits)
    return alone, judge.among_rivals.log_odds(all_traits(candidates, 1 / (1 + np.exp(-alone))))
