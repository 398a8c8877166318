"""Smoothing filters. Time is the first axis. SciPy is imported late, so that listing the methods stays quick."""

from functools import lru_cache

import numpy as np

_LONGEST_AS_MATRIX = 256


def savitzky_golay(values: np.ndarray, *, sample_rate_hz: float, window_s: float = 1.0, degree: int = 3) -> np.ndarray:
    """Fit a polynomial around each sample of (sample, channel), real or complex. The ends use the nearest fit."""
    width = min(int(window_s * sample_rate_hz) | 1, (len(values) - 1) | 1)
    if width <= degree + 1:
        return values.copy()
    if len(values) <= _LONGEST_AS_MATRIX:
        return _savgol_matrix(len(values), width, degree) @ values
    from scipy.signal import savgol_filter

    if np.iscomplexobj(values):
        real, imaginary = (
            savgol_filter(part.astype(float), width, degree, axis=0) for part in (values.real, values.imag)
        )
        return real + 1j * imaginary
    return savgol_filter(values.astype(float), width, degree, axis=0)


def moving_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Centred mean of a series over `width` samples, fewer at the ends."""
    # This runs many times a step. With SciPy's filter here too, SciPy would slow a night by more than 5%.
    kernel, counts = _boxcar(len(values), width)
    return np.convolve(values, kernel, "same") / counts


def moving_average(values: np.ndarray, *, width: int) -> np.ndarray:
    """Centred mean over `width` samples of (sample, channel), reflected at the ends."""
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
    """Hampel filter: replace by the moving median whatever lies over `threshold` robust standard deviations from it."""
    median = moving_median(values, width=width)
    deviation = np.abs(values - median)
    spread = 1.4826 * moving_median(deviation, width=width)
    return np.where(deviation > threshold * spread, median, values)


@lru_cache(maxsize=8)
def _savgol_matrix(samples: int, width: int, degree: int) -> np.ndarray:
    """The filter as a matrix, for the engine's short windows.

    It is built here because importing `scipy.signal` would add 0.7 s and 25 MB to every analysis.
    """
    powers = np.vander(np.linspace(-1, 1, width), degree + 1)
    fit, matrix = powers @ np.linalg.pinv(powers), np.zeros((samples, samples))
    for at in range(samples):
        first = min(max(at - width // 2, 0), samples - width)
        matrix[at, first : first + width] = fit[at - first]
    return matrix


@lru_cache(maxsize=64)
def _boxcar(samples: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    kernel = np.ones(min(width, samples))
    return kernel, np.convolve(np.ones(samples), kernel, "same")
