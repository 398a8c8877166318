"""From uneven packet times to even samples."""

import numpy as np
from scipy.sparse import csr_array

_LARGEST_DENSE = 100_000  # entries; under this a plain matrix is quicker than a sparse one


def bin_means(
    time_s: np.ndarray, values: np.ndarray, bin_s: float, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Mean time and mean row of `values` for each bin that holds any."""
    bins = np.floor(time_s / bin_s + 1e-6)
    edges = np.concatenate([[True], bins[1:] != bins[:-1], [True]]).nonzero()[0]
    if len(edges) > len(time_s):
        return time_s, values
    starts, counts = edges[:-1], edges[1:] - edges[:-1]
    weights = np.ones(len(time_s)) if weights is None else weights.astype(float)
    weights /= np.repeat(np.add.reduceat(weights, starts), counts)
    averaging: np.ndarray | csr_array
    if len(starts) * len(time_s) < _LARGEST_DENSE:
        averaging = np.zeros((len(starts), len(time_s)), np.result_type(values.real, np.float32))
        averaging[np.repeat(np.arange(len(starts)), counts), np.arange(len(time_s))] = weights
    else:
        averaging = csr_array((weights, np.arange(len(time_s)), edges), (len(starts), len(time_s)))
    return np.add.reduceat(weights * time_s, starts), averaging @ values


def interpolate_rows(grid_s: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of `values` interpolated linearly at `grid_s`, and held beyond the ends."""
    position = np.interp(grid_s, time_s, np.arange(len(time_s)))
    before = position.astype(int)
    share = (position - before)[:, None].astype(values.real.dtype)
    rows, change = values.take(before, axis=0), values.take(before + 1, axis=0, mode="clip")
    change -= rows
    change *= share
    rows += change
    return rows


def scatter_about_neighbours(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Gasser's pseudo-residuals: each inner row less its neighbours' interpolation, at white noise's own scale."""
    share = ((time_s[1:-1] - time_s[:-2]) / (time_s[2:] - time_s[:-2] + 1e-9))[:, None].astype(values.real.dtype)
    return (values[1:-1] - (1 - share) * values[:-2] - share * values[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)


def runs(flags: np.ndarray) -> np.ndarray:
    """(first, stop) of every run of true values."""
    padded = np.concatenate([[False], flags, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
