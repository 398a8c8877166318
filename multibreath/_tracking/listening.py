"""Listens through spatial filters that are already known, which needs no search.

What a filter hears is kept as slopes from one sample to the next. They can be joined though the filter changes, and
weighting them takes out steps and fidgets.
"""

from functools import lru_cache

import numpy as np

from multibreath._separation.lines import passband
from multibreath._signal.signal import SAMPLES_PER_MIN
from multibreath._signal.whitening import drift_gains

_TOP_BPM = 90.0


def slopes_through(filters: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Shaped (filter, sample), from filters shaped (filter, channel) and values shaped (sample, channel).

    The values must have lost their static part, which single precision could not carry through the filters.
    """
    series = filters @ values.T
    slopes = np.zeros(series.shape, np.float32)
    slopes[:, 1:] = (series[:, 1:] - series[:, :-1]) * weights[1:]
    return slopes


class Heard:
    """The spectra of what some filters heard, from slopes shaped (filter, sample)."""

    def __init__(self, slopes: np.ndarray) -> None:
        self._samples = slopes.shape[1]
        self._length = 1 << (self._samples + 60).bit_length()
        self.bins_bpm, summing = _summing(self._length)
        self.transforms = np.fft.rfft(slopes, self._length)[:, : len(summing)] * summing

    def phasors(self, rates_bpm: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Each filter's line as an analytic signal, shaped (filter, sample)."""
        gains = passband(rates_bpm, self.bins_bpm, widths).astype(np.float32) * np.float32(2**0.5)
        return np.fft.ifft(self.transforms * gains, self._length)[:, : self._samples]

    def waveforms(self) -> np.ndarray:
        return np.fft.irfft(self.transforms, self._length)[:, : self._samples]


@lru_cache(maxsize=8)
def _summing(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's rate, and the gain that turns slopes back into values with their drift taken out."""
    bins_bpm = np.arange(int(_TOP_BPM / SAMPLES_PER_MIN * length)) * SAMPLES_PER_MIN / length
    differencing = 1 - np.exp(-2j * np.pi * bins_bpm / SAMPLES_PER_MIN)
    return bins_bpm.astype(np.float32), (drift_gains(bins_bpm) / (differencing + 1e-9)).astype(np.complex64)
