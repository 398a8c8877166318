"""The cleanser and the Table I features of PresSense (Xu, Chen, Liu, Meger and Dudek).

"Product" is the conjugate product of two streams, "ratio" their quotient, and "smooth" means after the
Savitzky-Golay filter (1 s, cubic). Where the paper is silent: Doppler spectra are of power and keep the line at
0 Hz, lag 0 counts as a peak of an autocorrelation, and a feature that has nothing to measure is 0.
"""

import numpy as np

from multibreath._dsp.peak_distances import correlation_peaks, find_psd_peak, peak_distance_histogram
from multibreath._dsp.periodicity import AutocorrelationPeak, autocorrelation, combine_by_bnr, find_first_peak
from multibreath._dsp.projection import csi_ratio, project_by_bnr
from multibreath._dsp.smoothing import savitzky_golay
from multibreath._dsp.spectra import TINY, band_power, doppler_moments

BAND_BPM = (10.0, 37.0)
FEATURE_GROUPS: dict[str, tuple[str, ...]] = {
    "VM": (
        "product_variance",
        "product_magnitude",
        "smooth_product_magnitude",
        "fast_product_variance",
        "fast_product_magnitude",
    ),
    "PCA": ("smooth_product_top3_share", "smooth_ratio_top3_share"),
    "MDS": (
        "product_doppler_centroid_hz",
        "smooth_product_doppler_centroid_hz",
        "smooth_ratio_doppler_centroid_hz",
        "product_doppler_spread_hz",
        "ratio_doppler_spread_hz",
        "smooth_product_doppler_spread_hz",
        "smooth_ratio_doppler_spread_hz",
    ),
    "RNRxA": ("mean_respiration_to_noise", "first_peak_prominence", "first_peak_height"),
    "PSD": ("product_line_bpm", "ratio_line_bpm", "ratio_line_power", "ratio_power_spread", "psd_rate_bpm"),
    "PDH": ("pdh_mean_bin", "pdh_spread_bpm", "pdh_disagreement_bpm", "peak_distance_spread_bpm", "pdh_rate_bpm"),
}
FEATURE_NAMES: tuple[str, ...] = tuple(name for names in FEATURE_GROUPS.values() for name in names)
# Table I gives these to the rate selector alone; the rest go to the presence detector.
SELECTOR_ONLY = frozenset(
    {
        "smooth_product_magnitude",
        "product_doppler_centroid_hz",
        "smooth_product_doppler_centroid_hz",
        "smooth_product_doppler_spread_hz",
        "psd_rate_bpm",
        "pdh_rate_bpm",
    }
)


def cleanse(first: np.ndarray, second: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """Product, ratio, smooth product and smooth ratio of two complex streams, as (4, sample, subcarrier)."""
    samples, subcarriers = first.shape
    raw = np.concatenate([first * second.conj(), csi_ratio(first, second)], axis=1, dtype=complex)
    raw[~np.isfinite(raw)] = 0
    smooth = savitzky_golay(np.ascontiguousarray(raw).view(float), sample_rate_hz=sample_rate_hz).view(complex)
    return np.concatenate([raw, smooth], axis=1).reshape(samples, 4, subcarriers).transpose(1, 0, 2)


def table_features(first: np.ndarray, second: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """One finite value for each of FEATURE_NAMES, from two complex, evenly sampled streams (sample, subcarrier)."""
    cleansed = cleanse(first, second, sample_rate_hz=sample_rate_hz)
    centred = cleansed - cleansed.mean(axis=1, keepdims=True)
    variance, smooth_variance = _median((np.abs(centred[::2]) ** 2).mean(axis=1))
    magnitude, smooth_magnitude = _median(np.abs(cleansed[::2]).reshape(2, -1))
    centroids_hz, spreads_hz = doppler_moments(cleansed, sample_rate_hz=sample_rate_hz)

    patterns, bnr = project_by_bnr(cleansed[3], sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)
    correlations = autocorrelation(patterns)
    peak = find_first_peak(combine_by_bnr(correlations, bnr), sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)
    peak = peak or AutocorrelationPeak(0.0, 0.0, 0.0)
    peaks = correlation_peaks(correlations, sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)
    line = find_psd_peak(correlations, peaks, sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)
    histogram = peak_distance_histogram(peaks, sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)

    return np.array(
        [
            *(variance, magnitude, smooth_magnitude, variance - smooth_variance, magnitude - smooth_magnitude),
            *_top3_share(centred[2:]),
            *(centroids_hz[0], centroids_hz[2], centroids_hz[3], *spreads_hz),
            *(bnr.mean(), peak.prominence, peak.height),
            *(_line_bpm(cleansed[2], sample_rate_hz), line.line_bpm, line.power, line.power_spread, line.rate_bpm),
            *(histogram.mean_bin, histogram.spread_bpm, histogram.disagreement_bpm, histogram.distance_spread_bpm),
            histogram.rate_bpm,
        ]
    )


def _median(rows: np.ndarray) -> np.ndarray:
    """Of each row; several times quicker than np.median on so few values."""
    ordered = np.sort(rows, axis=1)
    return (ordered[:, rows.shape[1] // 2] + ordered[:, (rows.shape[1] - 1) // 2]) / 2


def _top3_share(centred: np.ndarray) -> np.ndarray:
    variances = np.linalg.eigvalsh(centred.conj().transpose(0, 2, 1) @ centred)
    return variances[:, -3:].sum(axis=1) / (variances.sum(axis=1) + TINY)


def _line_bpm(product: np.ndarray, sample_rate_hz: float) -> float:
    """The strongest line in any subcarrier's amplitude or phase, the phase taken as a distance along the arc."""
    turned = product * np.exp(-1j * np.angle(product.sum(axis=0)))
    parts = np.concatenate([turned.real, turned.imag], axis=1)
    rates_bpm, power = band_power(parts, sample_rate_hz=sample_rate_hz, band_bpm=BAND_BPM)
    return rates_bpm[power.max(axis=1).argmax()]
