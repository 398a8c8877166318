"""One span of cleaned signal in, candidate breathers out."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._files import shipped_model
from multibreath._separation.hankel_cp import tensor_breathers
from multibreath._separation.line_features import LINE_FEATURES, line_features
from multibreath._separation.lines import NARROW, WIDE, Lines, Proposals, Spectra, recent_rates_bpm
from multibreath._separation.sobi import separating_rotation
from multibreath._signal.signal import Span
from multibreath._signal.whitening import Subspace, find_subspace

DEFAULT_BAND_BPM = (5.0, 45.0)
LINES_FILE = "lines.npz"
_TENSOR_PEOPLE, _TENSOR_PEOPLE_ALONE = 4, 6


@dataclass(frozen=True)
class Separators:
    sobi: bool = True
    hankel_cp: bool = True


@dataclass(frozen=True, eq=False)
class Candidates:
    """The lines of one span.

    Attributes:
        rates_bpm: Each line's rate over the latest window.
        features: Shaped (line, feature), as named by `LINE_FEATURES`.
    """

    space: Subspace
    lines: Lines
    rates_bpm: np.ndarray
    features: np.ndarray
    separators: Separators


@cache
def line_classifier() -> Network:
    """Gives a line's log odds of being somebody's breathing."""
    return Network.load(shipped_model(LINES_FILE), LINE_FEATURES)


def find_candidates(
    span: Span, *, window_samples: int, band_bpm: tuple[float, float], separators: Separators | None = None
) -> Candidates:
    """The band only ever widens the search: a slow breather's harmonic is no person."""
    separators = separators or Separators()
    searched_bpm = min(band_bpm[0], DEFAULT_BAND_BPM[0]), max(band_bpm[1], DEFAULT_BAND_BPM[1])
    top_bpm = searched_bpm[1] + 30  # room for harmonics, and for measuring the background
    space = find_subspace(span, top_bpm=top_bpm)
    spectra, proposals = Spectra(space, top_bpm), []
    if separators.hankel_cp:
        proposals = _tensor_proposals(space, searched_bpm, alone=not separators.sobi)
    if separators.sobi:
        proposals.insert(0, spectra.peaks(separating_rotation(space.series, top_bpm=top_bpm), searched_bpm))
    if not any(len(one.rates_bpm) for one in proposals):
        proposals = [spectra.peaks(np.eye(space.series.shape[1], 1), searched_bpm)]
    lines = spectra.lines(Proposals(*map(np.concatenate, zip(*proposals, strict=True))))
    rates_bpm = recent_rates_bpm(lines.steady_phasors, space.weights, window_samples)
    return Candidates(space, lines, rates_bpm, line_features(lines, space, span, rates_bpm), separators)


def _tensor_proposals(space: Subspace, band_bpm: tuple[float, float], *, alone: bool) -> list[Proposals]:
    """With no SOBI to follow those whose rate wanders, CP looks for more people, and each gets a wide passband too."""
    people = _TENSOR_PEOPLE_ALONE if alone else _TENSOR_PEOPLE
    rates_bpm, mixes = tensor_breathers(space, people=people, top_bpm=band_bpm[1])
    inside = (rates_bpm > band_bpm[0] - 1) & (rates_bpm < band_bpm[1] + 1)
    widths = (NARROW, WIDE) if alone else (NARROW,)
    return [Proposals(rates_bpm[inside], mixes.T[inside], np.full(inside.sum(), width)) for width in widths]
