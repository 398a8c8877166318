"""EMA (Zeng et al., IMWUT 2021), as the RaliSense paper describes it: antennas weighted for the best sensing SNR.

It uses one subcarrier; ours is the least noisy. The description weights raw CSI, whose phase is random on real
devices, so the ratios between antennas are weighted instead. The weights of its equation 5 are the leading
eigenvector of the smoothed dynamic components' covariance.
"""

import numpy as np

from multibreath._dsp.smoothing import savitzky_golay
from multibreath._papers.method import Estimate
from multibreath._papers.packets import find_peak_rate_bpm, make_estimates
from multibreath._papers.ratios import SAMPLE_RATE_HZ, dynamic_ratios, rotate_to_principal_axis, slow_share
from multibreath._recording import Recording


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    ratios = dynamic_ratios(window)
    if ratios is None:
        return []
    smooth = savitzky_golay(ratios.reshape(len(ratios), -1), sample_rate_hz=SAMPLE_RATE_HZ).reshape(ratios.shape)
    dynamic = smooth[..., slow_share(ratios, smooth).mean(axis=0).argmax()]
    weights = np.linalg.eigh(dynamic.conj().T @ dynamic)[1][:, -1]
    waveform = rotate_to_principal_axis(dynamic @ weights).real
    rate_bpm = find_peak_rate_bpm(waveform[:, None], sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    return make_estimates(rate_bpm, waveform, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
