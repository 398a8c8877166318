"""TensorBeat's signal matching: which two CP factors belong to one person, and their fusion."""

import numpy as np

from multibreath._dsp.periodicity import autocorrelation
from multibreath._dsp.spectra import TINY
from multibreath._separation.stable_roommates import pair_by_cost

_MOST_LAGS = 30  # the paper keeps 60 points of a two-sided autocorrelation, whose halves are mirror images


def pair_signals(signals: np.ndarray) -> list[tuple[int, int]]:
    """Pair the rows of real (signal, sample) that share a period. Of an odd number, one is left out."""
    if len(signals) <= 2:
        return [(0, 1)] if len(signals) == 2 else []
    return pair_by_cost(signal_distances(signals))


def signal_distances(signals: np.ndarray) -> np.ndarray:
    """Dynamic time warping distances between the downsampled autocorrelations of the rows of (signal, sample)."""
    from dtaidistance import dtw

    step = max(signals.shape[1] // _MOST_LAGS, 1)
    correlations = np.ascontiguousarray(autocorrelation(signals.T)[::step].T, dtype=float)
    distances = np.zeros((len(signals), len(signals)))
    compiled = dtw.dtw_cc is not None  # it installs without its C part where there is no wheel and no compiler
    distances[np.triu_indices(len(signals), 1)] = dtw.distance_matrix(correlations, use_c=compiled, compact=True)
    return distances + distances.T


def fuse(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean of two real signals of arbitrary sign and scale, after giving both unit power and agreeing signs."""
    first, second = ((signal - signal.mean()) / (signal.std() + TINY) for signal in (first, second))
    return (first + (second if first @ second >= 0 else -second)) / 2
