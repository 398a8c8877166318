"""Human respiration detection from amplitude alone (Wang et al., UbiComp 2016), as FarSense names it.

One person's rate comes from peaks, two people's from the peaks of the power spectral density.
The paper gives no settings. Ours: the first antenna; 10 to 37 bpm; a Hampel filter at three standard deviations and a
moving average, both over 0.6 of the shortest breath; subcarriers of more than the mean variance, weighted by it.
"""

import numpy as np

from multibreath._dsp.periodicity import peak_mask
from multibreath._dsp.smoothing import hampel, moving_average
from multibreath._papers.method import Estimate
from multibreath._papers.packets import fine_power, make_estimates, peak_periods_s, select_packets
from multibreath._recording import Recording

SAMPLE_RATE_HZ = 20.0


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    packets = select_packets(window, least=1, most=1)
    if packets is None:
        return []
    width = int(0.6 * 60 / band_bpm[1] * SAMPLE_RATE_HZ) | 1
    amplitudes = packets.resample(np.abs(packets.csi[0]), SAMPLE_RATE_HZ)
    amplitudes = moving_average(hampel(amplitudes, width=width, threshold=3), width=width)
    variances = amplitudes.var(axis=0)
    amplitudes = amplitudes[:, variances >= min(variances.mean(), variances.max())]
    return _by_peaks(amplitudes, band_bpm) if people == 1 else _by_spectrum(amplitudes, people, band_bpm)


def _by_peaks(amplitudes: np.ndarray, band_bpm: tuple[float, float]) -> list[Estimate]:
    periods_s = peak_periods_s(amplitudes, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    weights = np.where(np.isnan(periods_s), 0, amplitudes.var(axis=0))
    if not weights.any():
        return []
    rate_bpm = 60 / np.average(np.nan_to_num(periods_s), weights=weights)
    return make_estimates(rate_bpm, amplitudes[:, weights.argmax()], sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)


def _by_spectrum(amplitudes: np.ndarray, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    rates_bpm, power = fine_power(amplitudes, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    total = power.sum(axis=1)
    peaks = np.flatnonzero(peak_mask(total, min_distance=1))
    found = []
    for peak in sorted(peaks[np.argsort(-total[peaks])[:people]]):
        clearest = amplitudes[:, (power[peak] / amplitudes.var(axis=0)).argmax()]
        found += make_estimates(rates_bpm[peak], clearest, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    return found
