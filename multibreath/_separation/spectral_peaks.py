"""The height of the spectral peak at each rate over its background, in the best mix of all the components.

This is FarSense's best projection, taken over every component and at every rate. No separator has to have found the
peak first, so it shows people who are too faint for those.
"""

from functools import cache

import numpy as np
from scipy import fft

from multibreath._signal.signal import SAMPLES_PER_MIN, samples_in

SPECTRUM_SPANS_S = (120, 60, 30)
_DECIMATION, _LENGTH = 2, 720
SPECTRUM_RATES_BPM = np.arange(_LENGTH // 2) * SAMPLES_PER_MIN / (_DECIMATION * _LENGTH)
_COARSE = 4  # backgrounds are smooth, so every fourth rate serves


def measure_peak_heights(series: np.ndarray) -> np.ndarray:
    """Shaped (span, rate), from series shaped (series, sample) that are uncorrelated in every band, as SOBI's are.

    Noise of any colour gives about zero.
    """
    decimated = series[:, ::-_DECIMATION]  # the latest sample first
    windows = np.zeros((len(SPECTRUM_SPANS_S), len(series), _LENGTH), np.float32)
    for window, span_s in zip(windows, SPECTRUM_SPANS_S, strict=True):
        length = min(samples_in(span_s) // _DECIMATION, decimated.shape[1])
        window[:, :length] = decimated[:, :length] * _taper(length)
    spectra = fft.rfft(windows)[..., :-1]
    powers = spectra.real**2 + spectra.imag**2
    # The mean of amplitudes is less raised by a peak than that of powers.
    backgrounds = np.repeat(np.sqrt(powers[0]) @ _background_weights(), _COARSE, axis=1) ** 2 * (4 / np.pi) + 1e-6
    best = (powers / backgrounds).sum(axis=1) + np.abs((spectra * spectra / backgrounds).sum(axis=1))
    return np.log(best / (len(series) + len(series) ** 0.5) + 0.2)


def _taper(length: int) -> np.ndarray:
    taper = 1 - np.linspace(-0.9, 1, length, dtype=np.float32) ** 4
    return taper / np.sqrt(taper @ taper)


@cache
def _background_weights() -> np.ndarray:
    """Weights shaped (rate, coarse rate) on the rates to each side."""
    centres_bpm = SPECTRUM_RATES_BPM.reshape(-1, _COARSE).mean(axis=1)
    gaps_bpm = np.abs(SPECTRUM_RATES_BPM[:, None] - centres_bpm)
    weights = np.exp(-0.5 * np.minimum(gaps_bpm / (2 + 0.15 * centres_bpm), 6) ** 2) * np.clip(gaps_bpm - 0.5, 0, 1)
    weights[SPECTRUM_RATES_BPM < 3.5] = 1e-9
    return (weights / weights.sum(axis=0)).astype(np.float32)
