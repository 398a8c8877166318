"""DiverSense (Li et al., IMWUT 2022), as the RaliSense paper describes it.

Every ratio is scaled to one size, and turned by trying each angle for the least distance from a reference.
The description gives no settings. Ours: a moving average of 1 s, 100 angles, and RaliSense's ratios and reference.
"""

import numpy as np

from multibreath._dsp.smoothing import moving_average
from multibreath._dsp.spectra import TINY
from multibreath._papers.method import Estimate
from multibreath._papers.packets import find_peak_rate_bpm, make_estimates
from multibreath._papers.ratios import SAMPLE_RATE_HZ, dynamic_ratios, rotate_to_principal_axis, slow_share
from multibreath._recording import Recording

ANGLES = 100


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate]:
    ratios = dynamic_ratios(window)
    if ratios is None:
        return []
    waveform = rotate_to_principal_axis(align(ratios.reshape(len(ratios), -1))).real
    rate_bpm = find_peak_rate_bpm(waveform[:, None], sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    return make_estimates(rate_bpm, waveform, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)


def align(dynamic: np.ndarray) -> np.ndarray:
    """Equations 8 to 10: the mean of the scaled and aligned channels of complex (sample, channel)."""
    smooth = moving_average(dynamic, width=int(SAMPLE_RATE_HZ) + 1)
    scaled = smooth / (np.abs(smooth).max(axis=0) + TINY)
    reference = scaled[:, [slow_share(dynamic, smooth).argmax()]]
    turns = np.exp(2j * np.pi * np.arange(ANGLES) / ANGLES)
    distances = np.stack([np.abs(scaled - reference / turn).sum(axis=0) for turn in turns])
    return scaled @ turns[distances.argmin(axis=0)] / scaled.shape[1]
