"""From uneven packet times to even samples."""

import numpy as np


def bin_means(time_s: np.ndarray, values: np.ndarray, bin_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Mean time and mean row of `values` for each bin that holds any."""
    bins = np.floor(time_s / bin_s + 1e-6)
    firsts = np.flatnonzero(np.r_[True, bins[1:] != bins[:-1]])
    if len(firsts) == len(time_s):
        return time_s, values
    counts = np.diff(np.r_[firsts, len(time_s)])
    return np.add.reduceat(time_s, firsts) / counts, np.add.reduceat(values, firsts) / counts[:, None]


def interpolate_rows(grid_s: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of `values` interpolated linearly at `grid_s`, and held beyond the ends."""
    position = np.interp(grid_s, time_s, np.arange(len(time_s)))
    before = position.astype(int)
    share = (position - before)[:, None]
    return values[before] * (1 - share) + values[np.minimum(before + 1, len(time_s) - 1)] * share


def scatter_about_neighbours(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each inner row lies from the line between its neighbours, scaled so that white noise keeps its size."""
    share = ((time_s[1:-1] - time_s[:-2]) / (time_s[2:] - time_s[:-2] + 1e-9))[:, None]
    return (values[1:-1] - (1 - share) * values[:-2] - share * values[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)


def runs(flags: np.ndarray) -> np.ndarray:
    """(first, stop) of every run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def moving_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Centred mean of a series over `width` samples, fewer at the ends."""
    total = np.r_[0, np.cumsum(values)]
    first = np.maximum(np.arange(len(values)) - width // 2, 0)
    stop = np.minimum(np.arange(len(values)) + (width + 1) // 2, len(values))
    return (total[stop] - total[first]) / (stop - first)
