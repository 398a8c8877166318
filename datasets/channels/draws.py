"""Random numbers and random motion."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN
from multibreath._signal.whitening import TOP_BPM, drift_gains


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def log_uniforms(rng: np.random.Generator, low: float, high: float, count: int) -> np.ndarray:
    return low * (high / low) ** rng.random(count)


def wander(rng: np.random.Generator, samples: int, times_s: ArrayLike, orders: ArrayLike = 1.5) -> np.ndarray:
    """Noise of unit variance, shaped (sample, column), that each column forgets in its own time."""
    length = fft.next_fast_len(samples + 300, real=True)
    turns = 2 * np.pi * np.fft.rfftfreq(length, 1 / SAMPLE_RATE_HZ)[:, None] * np.atleast_1d(times_s)
    gains = ((1 + turns**2) ** (-np.asarray(orders) / 2)).astype(np.float32)
    white = rng.standard_normal((len(gains), 2 * gains.shape[1]), np.float32).view(np.complex64)
    return fft.irfft(white * gains, length, axis=0)[:samples] * (length / np.sqrt(4 * (gains**2).sum(axis=0)))


def searched_power(values: np.ndarray) -> float:
    """The power of (sample, column) that the search's band lets through."""
    rates_bpm = np.arange(len(values), dtype=np.float32) * SAMPLES_PER_MIN / (2 * len(values))
    gains = drift_gains(rates_bpm) * (rates_bpm < TOP_BPM)
    return float(gains**2 @ (fft.dct(values, axis=0, norm="ortho") ** 2).sum(axis=1) / len(values)) + 1e-12
