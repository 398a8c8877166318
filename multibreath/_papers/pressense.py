"""PresSense's rate selector (Xu et al., IROS 2020): the PSD estimate in a noisy room, else the histogram's.

Departures: the whole window is used, where the paper uses 15 s; the histogram's weights are normalised over the kept
bins; the gate in front is the project's presence model. The thresholds are the paper's, tuned for one device: those in
hertz are scaled to the sample rate, and the one on magnitude is in whatever units the device reports.
"""

import numpy as np

from multibreath._dsp.peak_distances import correlation_peaks, find_psd_peak, peak_distance_histogram
from multibreath._dsp.periodicity import autocorrelation
from multibreath._dsp.projection import csi_ratio, project_by_bnr
from multibreath._dsp.smoothing import savitzky_golay
from multibreath._dsp.spectra import doppler_moments
from multibreath._papers.method import Estimate
from multibreath._papers.packets import make_estimates, select_packets
from multibreath._recording import Recording

SAMPLE_RATE_HZ = 100.0
# For the conjugate product before and after smoothing.
_MOST_CENTROID_HZ = np.array([2.0, 1.0])
_MOST_SPREAD_HZ = np.array([5.0, 2.0])
_LEAST_MAGNITUDE = 1.0


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    packets = select_packets(window, least=2, most=2)
    if packets is None:
        return []
    rate_hz = packets.grid_hz(SAMPLE_RATE_HZ)
    first, second = packets.csi
    ratio = savitzky_golay(packets.resample(csi_ratio(first, second), rate_hz), sample_rate_hz=rate_hz)
    patterns, _ = project_by_bnr(ratio, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    correlations = autocorrelation(patterns)
    peaks = correlation_peaks(correlations, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    psd_peak = find_psd_peak(correlations, peaks, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    if prefers_psd(packets.resample(first * second.conj(), rate_hz), sample_rate_hz=rate_hz):
        rate_bpm = psd_peak.rate_bpm
    else:
        rate_bpm = peak_distance_histogram(peaks, sample_rate_hz=rate_hz, band_bpm=band_bpm).rate_bpm
    return make_estimates(rate_bpm, patterns[:, psd_peak.channel], sample_rate_hz=rate_hz, band_bpm=band_bpm)


def prefers_psd(product: np.ndarray, *, sample_rate_hz: float) -> bool:
    """Whether the conjugate product (sample, subcarrier) shows many sources of motion, or blocked paths."""
    both = np.stack([product, savitzky_golay(product, sample_rate_hz=sample_rate_hz)])
    centroid_hz, spread_hz = doppler_moments(both, sample_rate_hz=SAMPLE_RATE_HZ)
    weak = np.median(np.abs(both), axis=(1, 2)) < _LEAST_MAGNITUDE
    return bool(np.any((centroid_hz > _MOST_CENTROID_HZ) | (spread_hz > _MOST_SPREAD_HZ) | weak))
