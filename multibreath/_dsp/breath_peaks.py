"""Detect single breaths in a waveform, from a respiration belt or from CSI."""

import numpy as np

from multibreath._dsp.periodicity import refine_peaks

_DEPTH_SPAN_S = 120.0  # long enough that a pause does not set the depth


def band_pass(series: np.ndarray, band_bpm: tuple[float, float], *, sample_rate_hz: float) -> np.ndarray:
    """Zero-phase Butterworth filter, so that peaks stay in place."""
    from scipy.signal import butter, sosfiltfilt

    sections = butter(2, np.array(band_bpm) / 60, "bandpass", fs=sample_rate_hz, output="sos")
    return sosfiltfilt(sections, series, padtype="even", padlen=min(len(series) - 1, round(20 * sample_rate_hz)))


def usual_depths(waveform: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """For each sample, how deep the breaths around it are."""
    from scipy.ndimage import percentile_filter

    size = min(round(_DEPTH_SPAN_S * sample_rate_hz), len(waveform))
    return percentile_filter(waveform, 90, size) - percentile_filter(waveform, 10, size)


def breath_intervals_s(waveform: np.ndarray, rate_bpm: float, *, sample_rate_hz: float) -> np.ndarray:
    """The time of each whole turn of the analytic signal's phase, for a short window with a known rate.

    Unlike peaks, this does not depend on the waveform's sign. Half a breath is left out at each end.
    """
    frequencies_bpm = 60 * sample_rate_hz * np.fft.fftfreq(2 * len(waveform))
    spectrum = np.fft.fft(waveform - waveform.mean(), len(frequencies_bpm))
    analytic = np.fft.ifft(spectrum * (np.abs(frequencies_bpm / rate_bpm - 1) < 0.5))[: len(waveform)]
    turns = np.maximum.accumulate(np.unwrap(np.angle(analytic))) / (2 * np.pi)
    return np.diff(np.interp(np.arange(turns[0] + 0.5, turns[-1] - 0.5), turns, np.arange(len(turns)))) / sample_rate_hz


def breath_times_s(waveform: np.ndarray, least_depths: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """The peaks that rise that far above the troughs on both sides, in seconds from the first sample."""
    from scipy.signal import find_peaks

    peaks, _ = find_peaks(waveform, prominence=least_depths + 1e-9, wlen=round(30 * sample_rate_hz))
    return refine_peaks(waveform, peaks) / sample_rate_hz
