"""Find the peaks of the rate map, one for each person."""

from typing import NamedTuple

import numpy as np

from multibreath._separation.map_features import RATES_BPM
from multibreath._separation.phasors import Spectra
from multibreath._separation.rate_map import NEAR_BPM, RateMap
from multibreath._settings import MAX_PEOPLE

MIN_EXPECTED_COUNT, MIN_LOG_ODDS = 0.05, -4.0
_NEIGHBOUR_MARGIN_BPM = 0.6
_COPY_COHERENCES = (0.8, 0.93)
_DISTANCES = np.abs(RATES_BPM - RATES_BPM[:, None]) / (1.4 + 0.07 * RATES_BPM[:, None])
_NEARNESS = np.exp(-6 * _DISTANCES**2)
_WITHIN_REACH = [np.argsort(row)[: np.count_nonzero(row <= 1)] for row in _DISTANCES]


class MapPeak(NamedTuple):
    """The expected number of people at this peak, and the log-odds of a person besides those at stronger peaks."""

    rate_bpm: float
    expected_count: float
    log_odds: float
    source: int


def find_map_peaks(rate_map: RateMap, spectra: Spectra) -> list[MapPeak]:
    """Greedily subtract an expected count of up to one from the highest place. So one rate can have two peaks."""
    left, peaks = rate_map.expected_counts.copy(), list[MapPeak]()
    for _ in range(MAX_PEOPLE + 1):
        near = _WITHIN_REACH[int((_NEARNESS @ left).argmax())]
        taken = np.diff(np.minimum(left[near].cumsum(), 1), prepend=0)
        left[near] -= taken
        if (expected_count := float(taken.sum())) < MIN_EXPECTED_COUNT and peaks:
            break
        taken = (taken + 1e-12) / (taken + 1e-12).sum()
        rate_bpm, merits = float(taken @ RATES_BPM[near]), rate_map.shares[:, near] @ taken
        neighbours = [other for other in peaks if abs(other.rate_bpm - rate_bpm) < NEAR_BPM + _NEIGHBOUR_MARGIN_BPM]
        coherences = np.max(
            [0 * merits, *(spectra.coherences(neighbour.source, rate_bpm) for neighbour in neighbours)], axis=0
        )
        source = int((merits * (1.001 - coherences) ** 2).argmax())
        # If all sources here are coherent with a stronger peak, this is the same chest by another path.
        if (distinctness := float(np.interp(coherences @ merits / merits.sum(), _COPY_COHERENCES, (1, 0)))) > 0:
            log_odds = (
                distinctness * _interpolate_log_odds(rate_map, rate_bpm, neighbours) + (1 - distinctness) * MIN_LOG_ODDS
            )
            peaks.append(MapPeak(rate_bpm, distinctness * expected_count, log_odds, source))
    return peaks


def _interpolate_log_odds(rate_map: RateMap, rate_bpm: float, neighbours: list[MapPeak]) -> float:
    """Beside a stronger peak, the question is whether two breathe near the middle of them."""
    sure_bpm = [neighbour.rate_bpm for neighbour in neighbours if neighbour.expected_count > 0.5]
    if len(sure_bpm) > 1:
        return MIN_LOG_ODDS / 2
    return float(np.interp(np.mean([rate_bpm, *sure_bpm]), RATES_BPM, rate_map.log_odds[len(sure_bpm)]))
