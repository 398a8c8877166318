"""Smoothing filters of the published methods. Time is the first axis."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LONGEST_AS_MATRIX = 256


def savitzky_golay(values: np.ndarray, *, sample_rate_hz: float, window_s: float = 1.0, degree: int = 3) -> np.ndarray:
    """Fit a polynomial around each sample of (sample, channel), real or complex. The ends use the nearest fit."""
    width = min(int(window_s * sample_rate_hz) | 1, (len(values) - 1) | 1)
    if width <= degree + 1:
        return values.copy()
    if len(values) <= _LONGEST_AS_MATRIX:
        return _filter_matrix(len(values), width, degree) @ values
    return _apply_fit(values, width, degree)


def moving_average(values: np.ndarray, *, width: int) -> np.ndarray:
    """Centred mean over `width` samples of (sample, channel)."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, max(width, 1), axis=0, mode="reflect")


def moving_median(values: np.ndarray, *, width: int) -> np.ndarray:
    """Centred median over `width` samples, made odd, of real (sample, channel)."""
    from scipy.ndimage import median_filter

    width = min(width | 1, (len(values) - 1) | 1)
    half = width // 2
    # SciPy is far quicker on one long row than along an axis, so the padded channels are laid end to end.
    rows = np.pad(values.T, ((0, 0), (half, half)), mode="symmetric")
    return median_filter(rows.ravel(), size=width).reshape(rows.shape)[:, half : half + len(values)].T


def hampel(values: np.ndarray, *, width: int, threshold: float) -> np.ndarray:
    """Replace by the moving median whatever lies over `threshold` robust standard deviations from it."""
    median = moving_median(values, width=width)
    deviation = np.abs(values - median)
    spread = 1.4826 * moving_median(deviation, width=width)
    return np.where(deviation > threshold * spread, median, values)


def _apply_fit(values: np.ndarray, width: int, degree: int) -> np.ndarray:
    powers = np.vander(np.linspace(-1, 1, width), degree + 1)
    fit = powers @ np.linalg.pinv(powers)
    half = width // 2
    values = np.ascontiguousarray(values, np.result_type(values, fit))
    middle = sliding_window_view(values, width, axis=0) @ fit[half]
    return np.concatenate([fit[:half] @ values[:width], middle, fit[half + 1 :] @ values[-width:]])


@lru_cache(maxsize=8)
def _filter_matrix(samples: int, width: int, degree: int) -> np.ndarray:
    return _apply_fit(np.eye(samples), width, degree)
