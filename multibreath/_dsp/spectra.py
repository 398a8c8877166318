"""Spectra of evenly sampled (sample, channel) arrays."""

from functools import lru_cache

import numpy as np

TINY = 1e-30
FARSENSE_BIN_BPM = 60 * 100 / 8192  # an 8,192-point FFT at 100 Hz


def band_spectrum(
    values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float], step_bpm: float = FARSENSE_BIN_BPM
) -> tuple[np.ndarray, np.ndarray]:
    """The bins of a zero-padded DFT of real values that lie in the band: rates in bpm, and complex (bin, channel)."""
    rates_bpm, waves = _band_waves(len(values), sample_rate_hz, band_bpm[0], band_bpm[1], step_bpm)
    parts = waves @ values
    return rates_bpm, parts[: len(rates_bpm)] - 1j * parts[len(rates_bpm) :]


def band_power(
    values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float], step_bpm: float = FARSENSE_BIN_BPM
) -> tuple[np.ndarray, np.ndarray]:
    """Rates in bpm and the one-sided power spectral density (bin, channel) of real values without their mean."""
    centred = values - values.mean(axis=0)
    rates_bpm, spectrum = band_spectrum(centred, sample_rate_hz=sample_rate_hz, band_bpm=band_bpm, step_bpm=step_bpm)
    return rates_bpm, (spectrum.real**2 + spectrum.imag**2) * (2 / (len(values) * sample_rate_hz))


def doppler_moments(values: np.ndarray, *, sample_rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Centroid and spread in hertz of the mean Doppler spectrum of complex (..., sample, channel).

    The spectrum is of power and keeps its 0 Hz component, so both are near zero when nothing moves.
    """
    spectrum = (np.abs(np.fft.fft(values, axis=-2)) ** 2).sum(axis=-1)
    spectrum /= spectrum.sum(axis=-1, keepdims=True) + TINY
    speeds_hz = np.abs(np.fft.fftfreq(values.shape[-2], 1 / sample_rate_hz))
    centroid_hz = spectrum @ speeds_hz
    return centroid_hz, np.sqrt(np.maximum(spectrum @ speeds_hz**2 - centroid_hz**2, 0))


@lru_cache(maxsize=8)
def _band_waves(
    samples: int, sample_rate_hz: float, low_bpm: float, high_bpm: float, step_bpm: float
) -> tuple[np.ndarray, np.ndarray]:
    rates_bpm = np.arange(np.ceil(low_bpm / step_bpm), np.floor(high_bpm / step_bpm) + 1) * step_bpm
    if not len(rates_bpm):
        rates_bpm = np.array([(low_bpm + high_bpm) / 2])
    angles = np.outer(rates_bpm * (2 * np.pi / 60 / sample_rate_hz), np.arange(samples))
    return rates_bpm, np.concatenate([np.cos(angles), np.sin(angles)])
