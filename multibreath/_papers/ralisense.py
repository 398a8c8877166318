"""RaliSense (Gui et al.): every ratio is turned by its change direction vector and polarity, then all are summed.

Departure: the paper takes the polarity from the sum of samples whose mean it has removed, which leaves only rounding
noise. Here it is the sign of the correlation with the least noisy ratio. The paper gives no Savitzky-Golay settings,
so these are PresSense's, and packets are averaged to 20 a second first.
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
    combined = align(ratios.reshape(len(ratios), -1))
    parts = np.stack([combined.real, combined.imag], axis=1)
    rate_bpm = find_peak_rate_bpm(parts, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    return make_estimates(rate_bpm, combined.real, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)


def align(dynamic: np.ndarray) -> np.ndarray:
    """Equations 47 to 54: the sum of the aligned channels of complex (sample, channel)."""
    turned = rotate_to_principal_axis(savitzky_golay(dynamic, sample_rate_hz=SAMPLE_RATE_HZ))
    reference = turned[:, slow_share(dynamic, turned).argmax()]
    return turned @ np.sign(reference.real @ turned.real)
