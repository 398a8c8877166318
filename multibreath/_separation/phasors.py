"""The analytic signal of a series around one rate. Its angle is the phase of breathing."""

from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import fft

from multibreath._signal.signal import SAMPLES_PER_MIN
from multibreath._signal.whitening import TOP_BPM

# A passband's width, as a multiple of `half_width_bpm`: for somebody alone at their rate, and with a close neighbour.
WIDE, NARROW = 1.3, 0.55
_Rates = TypeVar("_Rates", float, np.ndarray)


class Spectra:
    """The Fourier transforms of series shaped (series, sample)."""

    def __init__(self, series: np.ndarray) -> None:
        self._samples = series.shape[1]
        self._length = fft.next_fast_len(self._samples + 100, real=True)
        self.bins_bpm = _bins_bpm(self._length)
        self.transforms = np.fft.rfft(series, self._length)[:, : len(self.bins_bpm)]

    def phasors(self, rates_bpm: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Each series' band-passed analytic signal, shaped (series, sample)."""
        filtered = 2 * self.transforms * passband(rates_bpm, self.bins_bpm, widths)
        return np.fft.ifft(filtered, self._length)[:, : self._samples]

    def coherences(self, index: int, rate_bpm: float) -> np.ndarray:
        """The magnitude-squared coherence of each series with one of them, around that rate."""
        filtered = self.transforms * passband(np.array([rate_bpm]), self.bins_bpm, np.ones(1))
        energies = np.vecdot(filtered, filtered).real + 1e-12
        return np.abs(filtered @ filtered[index].conj()) ** 2 / (energies * energies[index])


def half_width_bpm(rates_bpm: _Rates) -> _Rates:
    """How far to each side of its centre the power of breathing reaches."""
    return 1.2 + 0.13 * rates_bpm


def passband(centres_bpm: np.ndarray, bins_bpm: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Super-Gaussian gains, shaped (centre, bin)."""
    distances = ((bins_bpm - centres_bpm[:, None]) / (widths * half_width_bpm(centres_bpm))[:, None]) ** 2
    return np.exp(-0.5 * np.minimum(distances, 8) ** 2).astype(np.float32)


def recent_rates_bpm(phasors: np.ndarray, weights: np.ndarray, samples: int) -> np.ndarray:
    """The mean instantaneous frequency over the last `samples`, weighted towards quiet moments and deep breaths."""
    phasors, weights = phasors[:, -samples:], weights[-samples:]
    turns = phasors[:, 1:] * phasors[:, :-1].conj()
    depth = np.abs(turns)
    reliability = depth / (depth + depth.sum(axis=1, keepdims=True) / depth.shape[1] + 1e-12)
    reliability = reliability * (_taper(depth.shape[1]) * weights[1:]) + 1e-12
    return np.vecdot(np.angle(turns), reliability) / reliability.sum(axis=1) * (SAMPLES_PER_MIN / (2 * np.pi))


@lru_cache(maxsize=16)
def _taper(samples: int) -> np.ndarray:
    return 1 - np.linspace(-1, 1, samples, dtype=np.float32) ** 4


@lru_cache(maxsize=32)
def _bins_bpm(length: int) -> np.ndarray:
    return (np.arange(int((TOP_BPM + 10) / SAMPLES_PER_MIN * length)) * SAMPLES_PER_MIN / length).astype(np.float32)
