"""PresSense's two rate estimates from autocorrelations: by power spectral density, and by peak distance histogram."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multibreath._dsp.periodicity import peak_mask
from multibreath._dsp.spectra import band_power

MARGIN_BPM = 2.0
STEP_BPM = 1 / 150
# Half a bin, not the paper's 1e-10, under which a distance that happens to fall on a bin outweighs all others.
_EPSILON = STEP_BPM / 120


class PsdPeak(NamedTuple):
    """Of the channel with the most power at any rate in the band."""

    channel: int
    line_bpm: float
    power: float
    power_spread: float
    rate_bpm: float  # from the mean distance between peaks; 0 without two


class Histogram(NamedTuple):
    """Descriptors of the peak distance histogram; all 0 without a distance to count."""

    rate_bpm: float = 0.0
    mean_bin: float = 0.0
    spread_bpm: float = 0.0
    disagreement_bpm: float = 0.0  # standard deviation of the weighted rate and the deepest bin's
    distance_spread_bpm: float = 0.0


def correlation_peaks(correlations: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]) -> np.ndarray:
    """Mask of the peaks of (lag, channel), lag 0 included, at least 1.5 s apart for the paper's band."""
    min_distance = int(np.ceil(60 * sample_rate_hz / (band_bpm[1] + 3)))
    return peak_mask(correlations, min_distance=min_distance, first_counts=True)


def find_psd_peak(
    correlations: np.ndarray, peaks: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> PsdPeak:
    rates_bpm, power = band_power(correlations, sample_rate_hz=sample_rate_hz, band_bpm=band_bpm)
    peak_bin, channel = divmod(int(power.argmax()), power.shape[1])
    lags = np.flatnonzero(peaks[:, channel])
    rate_bpm = 60 * sample_rate_hz * (len(lags) - 1) / (lags[-1] - lags[0]) if len(lags) > 1 else 0.0
    return PsdPeak(channel, rates_bpm[peak_bin], power[peak_bin, channel], power[:, channel].std(), rate_bpm)


def peak_distance_histogram(peaks: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]) -> Histogram:
    """Equations 3 to 8, from a mask of peaks (lag, channel). Weights are normalised over the kept bins."""
    bins_bpm, shortest, rows = _rows(sample_rate_hz, band_bpm[0], band_bpm[1])
    channels, lags = np.nonzero(peaks.T)
    distances = (lags[1:] - lags[:-1])[channels[1:] == channels[:-1]]
    distances = distances[(distances >= shortest) & (distances < shortest + len(rows))]
    if not len(distances):
        return Histogram()
    bins = np.bincount(distances - shortest, minlength=len(rows)).astype(np.float32) @ rows
    deepest = bins.argmin()
    threshold = (bins.max() + bins[deepest]) / 2
    kept = np.flatnonzero(bins < threshold)
    kept_bins, kept_bpm = bins[kept].astype(float), bins_bpm[kept]
    weights = threshold - kept_bins
    weights /= weights.sum()
    rate_bpm = weights @ kept_bpm
    return Histogram(
        rate_bpm=rate_bpm,
        mean_bin=weights @ kept_bins,
        spread_bpm=np.sqrt(weights @ (kept_bpm - rate_bpm) ** 2),
        disagreement_bpm=abs(rate_bpm - bins_bpm[deepest]) / 2,
        distance_spread_bpm=(60 * sample_rate_hz / distances).std(),
    )


@lru_cache(maxsize=3)
def _rows(sample_rate_hz: float, low_bpm: float, high_bpm: float) -> tuple[np.ndarray, int, np.ndarray]:
    """The bins, the shortest distance that counts, and what each distance in samples adds to every bin."""
    low_bpm, high_bpm = max(low_bpm - MARGIN_BPM, low_bpm / 2), high_bpm + MARGIN_BPM
    bins_bpm = low_bpm + np.arange(round((high_bpm - low_bpm) / STEP_BPM) + 1) * STEP_BPM
    shortest = int(np.ceil(60 * sample_rate_hz / high_bpm))
    distances = np.arange(shortest, int(60 * sample_rate_hz / low_bpm) + 1)
    gaps_hz = np.abs(bins_bpm / 60 - sample_rate_hz / distances[:, None])
    return bins_bpm, shortest, np.log(np.minimum(gaps_hz, 1 - _EPSILON) + _EPSILON).astype(np.float32)
