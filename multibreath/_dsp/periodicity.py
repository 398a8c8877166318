"""Autocorrelation and peaks. Time is the first axis."""

from typing import NamedTuple

import numpy as np

from multibreath._dsp.spectra import TINY

GOOD_BNR_SHARE = 0.7  # FarSense's: subcarriers under this share of the best are left out
_RIPPLE_SHARE = 0.3


class AutocorrelationPeak(NamedTuple):
    rate_bpm: float
    height: float
    prominence: float


def autocorrelation(values: np.ndarray) -> np.ndarray:
    """Of real values without their mean, from lag 0, where it is 1 (0 for a constant). Tapers to the last lag."""
    samples = len(values)
    points = 1 << (2 * samples - 2).bit_length()
    if points * 5 // 8 >= 2 * samples - 1:
        points = points * 5 // 8
    spectrum = np.fft.rfft(values - values.mean(axis=0), points, axis=0)
    lags = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, points, axis=0)[:samples]
    return lags / (lags[0] + TINY)


def combine_by_bnr(correlations: np.ndarray, bnr: np.ndarray) -> np.ndarray:
    """The mean of the good channels of (lag, channel), weighted by their breathing-to-noise ratios."""
    weights = np.where(bnr > GOOD_BNR_SHARE * bnr.max(), bnr, 0)
    return correlations @ (weights / (weights.sum() + TINY))


def peak_mask(values: np.ndarray, *, min_distance: int, first_counts: bool = False) -> np.ndarray:
    """True at each local maximum that has no higher one less than `min_distance` samples away.

    `first_counts` lets the first sample be a peak, as lag 0 of an autocorrelation is. Unlike in SciPy's
    `find_peaks`, a dropped peak still suppresses its lower neighbours; the presence models were trained on that.
    """
    from scipy.ndimage import maximum_filter1d

    mask = np.zeros(values.shape, bool)
    mask[1:-1] = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    if first_counts and len(values) > 1:
        mask[0] = values[0] > values[1]
    highest = maximum_filter1d(np.where(mask, values, -np.inf), 2 * max(min_distance, 1) - 1, axis=0, mode="nearest")
    return mask & (values >= highest)


def refine_peaks(values: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Positions of the peaks of one signal between its samples, from a parabola through each."""
    before, at, after = values[np.abs(peaks - 1)], values[peaks], values[peaks + 1]
    return peaks + (after - before) / (2 * (2 * at - before - after) + TINY)


def find_first_peak(
    correlation: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> AutocorrelationPeak | None:
    """The first peak of one autocorrelation whose lag is a period in the band, passing over ripples."""
    shortest, longest = 60 * sample_rate_hz / band_bpm[1], 60 * sample_rate_hz / band_bpm[0]
    lags = np.flatnonzero(peak_mask(correlation, min_distance=int(shortest / 2)))
    lags = lags[(lags >= shortest - 0.5) & (lags <= longest + 0.5)]
    if not len(lags):
        return None
    rises = correlation[lags] - np.minimum.accumulate(correlation)[lags]
    lag = lags[np.argmax(rises >= _RIPPLE_SHARE * rises.max())]
    rate_bpm = 60 * sample_rate_hz / refine_peaks(correlation, lag)
    return AutocorrelationPeak(float(rate_bpm), float(correlation[lag]), _measure_prominence(correlation, lag))


def _measure_prominence(values: np.ndarray, peak: int) -> float:
    """As SciPy's `peak_prominences`, whose import would add 0.7 s and 25 MB to every analysis."""
    bases = []
    for side in (values[peak::-1], values[peak:]):
        higher = np.flatnonzero(side > values[peak])
        bases.append(side[: higher[0] if len(higher) else None].min())
    return float(values[peak] - max(bases))
