"""A reference on an even grid: its waveform, and its rate in any window."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from multibreath._dsp.breath_peaks import band_pass, breath_times_s, usual_depths
from multibreath._errors import MultibreathError
from multibreath._report.agreement.clocks import BY_RATES, BY_WAVEFORM
from multibreath._report.agreement.reference import Reference

_BAND_BPM = (3.0, 70.0)
_LONGEST_HOLE_S, _FLAT_S, _LONGEST_BREATH_S = 1.0, 10.0, 15.0
_LEAST_DEPTH, _LEAST_DEPTH_OF_USUAL = 0.3, 0.15
_LEAST_KNOWN_SHARE = 0.8


def resample_belt(reference: Reference) -> np.ndarray:
    """Without drift or noise, and NaN where the belt is missing or flat."""
    rate_hz, known = BY_WAVEFORM.sample_rate_hz, np.isfinite(reference.values)
    bins = np.round(reference.time_s[known] * rate_hz).astype(int)
    counts = np.bincount(bins)
    time_s, means = (
        np.bincount(bins, one[known])[counts > 0] / counts[counts > 0] for one in (reference.time_s, reference.values)
    )
    series = np.interp(np.arange(len(counts)) / rate_hz, time_s, means)
    flat, hole = round(_FLAT_S * rate_hz), round(_LONGEST_HOLE_S * rate_hz)
    moves = maximum_filter1d(series, flat) - minimum_filter1d(series, flat) > 1e-9 * np.abs(series).max()
    good = minimum_filter1d(moves & maximum_filter1d(counts > 0, hole), hole)
    if good.sum() < 2 * flat:
        raise MultibreathError(f"{reference.column!r} is flat or missing nearly throughout, or lasts under 20 s")
    return np.where(good, band_pass(series, _BAND_BPM, sample_rate_hz=rate_hz), np.nan)


def measure_belt_rates_bpm(waveform: np.ndarray) -> np.ndarray:
    """For each second, the rate of the breath that it lies in. It owes nothing to our own rates."""
    rate_hz, good = BY_WAVEFORM.sample_rate_hz, np.isfinite(waveform)
    depths = np.interp(np.arange(len(good)), np.flatnonzero(good), usual_depths(waveform[good], sample_rate_hz=rate_hz))
    # A belt that has come off must not have its noise counted.
    least = np.maximum(_LEAST_DEPTH * depths, _LEAST_DEPTH_OF_USUAL * np.median(depths))
    peaks_s = breath_times_s(np.nan_to_num(waveform), least, sample_rate_hz=rate_hz)
    missing = np.cumsum(~good)[np.round(peaks_s * rate_hz).astype(int)]
    lengths_s = np.where((np.diff(missing) > 0) | (np.diff(peaks_s) > _LONGEST_BREATH_S), np.nan, np.diff(peaks_s))
    rates_bpm = np.concatenate([[np.nan], 60 / lengths_s, [np.nan]])
    return rates_bpm[peaks_s.searchsorted(np.arange(0, len(good) / rate_hz, 1 / BY_RATES.sample_rate_hz))]


def interpolate_rates(time_s: np.ndarray, rates_bpm: np.ndarray, interval_s: float) -> np.ndarray:
    """From time zero. Rates that usually come `interval_s` apart are not drawn out over longer gaps."""
    time_s, rates_bpm = time_s[np.isfinite(rates_bpm)], rates_bpm[np.isfinite(rates_bpm)]
    grid_s = np.arange(0, time_s[-1] + 1, 1 / BY_RATES.sample_rate_hz)
    nearest_s = time_s[np.round(np.interp(grid_s, time_s, np.arange(len(time_s)))).astype(int)]
    return np.where(np.abs(nearest_s - grid_s) <= max(interval_s, 1), np.interp(grid_s, time_s, rates_bpm), np.nan)


def average_windows(rates_bpm: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray) -> np.ndarray:
    """Of rates for each second. NaN for a window of which too little is known."""
    edges_s = np.arange(len(rates_bpm) + 1) - 0.5
    total, known_s = (
        np.diff(np.interp([starts_s, ends_s], edges_s, np.cumulative_sum(one, include_initial=True)), axis=0)[0]
        for one in (np.nan_to_num(rates_bpm), np.isfinite(rates_bpm))
    )
    return np.where(known_s > _LEAST_KNOWN_SHARE * (ends_s - starts_s), total / np.maximum(known_s, 1e-9), np.nan)
