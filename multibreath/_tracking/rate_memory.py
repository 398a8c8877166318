"""At which rates something has looked like breathing over the last minutes, whichever track held it at the time.

A faint breather is found in a new direction in every search, but at the same rate. Noise is found at a new rate too.
"""

import math

import numpy as np

from multibreath._separation.lines import half_width_bpm
from multibreath._separation.search import Candidates

_RATES_BPM = np.arange(0, 80, 0.25, dtype=np.float32)
_MEMORY_S = 120.0
_NEAR_BPM = np.array([0.6, 2.0], np.float32)

RATE_MEMORY_FEATURES = (
    *("log_peak_over_minutes", "log_band_over_minutes", "log_peak_to_highest"),
    *("odds_at_this_rate", "odds_near_this_rate", "odds_near_this_rate_to_best"),
)


class RateMemory:
    def __init__(self) -> None:
        self._sums = np.zeros((1 + len(_NEAR_BPM), len(_RATES_BPM)))
        self._weight = 0.0

    def add(self, candidates: Candidates, heights: np.ndarray, elapsed_s: float) -> None:
        """`heights` are the lines' log odds above the lowest that count."""
        lines, share = candidates.lines, 1 - math.exp(-min(elapsed_s, 30) / _MEMORY_S)
        distances = (_RATES_BPM - candidates.rates_bpm[:, None]).astype(np.float32) / _NEAR_BPM[:, None, None]
        odds = (heights[:, None] * np.exp(-0.5 * np.minimum(distances**2, 50))).max(axis=1)
        shares = np.interp(_RATES_BPM, lines.bins_bpm, lines.best_shares) / lines.bins_bpm[1]
        self._sums += share * (np.vstack([shares, odds]) - self._sums)
        self._weight += share * (1 - self._weight)

    def features(self, rates_bpm: np.ndarray) -> np.ndarray:
        """Shaped (rate, feature), in the order of `RATE_MEMORY_FEATURES`."""
        spectrum, at, near = self._sums / self._weight + 1e-4
        distances = np.abs(_RATES_BPM - rates_bpm[:, None]) / half_width_bpm(rates_bpm)[:, None]
        core, around = distances < 0.5, (distances > 1) & (distances < 2.5) & (_RATES_BPM > 3)
        band, background = (mask @ spectrum / (mask.sum(axis=1) + 1e-9) + 1e-4 for mask in (core, around))
        peak = (spectrum * (distances < 0.25)).max(axis=1) + 1e-4
        odds_at, odds_near = (np.interp(rates_bpm, _RATES_BPM, odds) for odds in (at, near))
        contrasts = np.log([peak / background, band / background, peak / spectrum.max()])
        return np.array([*contrasts, odds_at, odds_near, odds_near - near.max()]).T
