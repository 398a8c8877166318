"""FullBreathe (Zeng et al., IMWUT 2018), as the FarSense and PresSense papers describe it.

Of the amplitude and phase of each subcarrier's conjugate product, the one with the highest spectral peak in the band
gives the rate, by its peaks. Phase is measured as distance along the arc, so that the two can be compared.
"""

import numpy as np

from multibreath._dsp.smoothing import savitzky_golay
from multibreath._dsp.spectra import band_power
from multibreath._papers.method import Estimate
from multibreath._papers.packets import make_estimates, peak_periods_s, select_packets
from multibreath._recording import Recording

SAMPLE_RATE_HZ = 100.0


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    packets = select_packets(window, least=2, most=2)
    if packets is None:
        return []
    rate_hz = packets.grid_hz(SAMPLE_RATE_HZ)
    product = savitzky_golay(packets.resample(packets.csi[0] * packets.csi[1].conj(), rate_hz), sample_rate_hz=rate_hz)
    amplitudes = np.abs(product)
    arcs = np.angle(product * product.mean(axis=0).conj()) * amplitudes.mean(axis=0)
    candidates = np.concatenate([amplitudes, arcs], axis=1)
    _, power = band_power(candidates, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    best = candidates[:, [power.max(axis=0).argmax()]]
    (period_s,) = peak_periods_s(best, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    return make_estimates(60 / period_s, best[:, 0], sample_rate_hz=rate_hz, band_bpm=band_bpm)
