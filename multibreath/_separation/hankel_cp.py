"""TensorBeat's route on cleaned components: Hankel tensor, CP, matching of the factors, and a rate for each pair.

The tensor is a few thousand entries, not the paper's five million, and ALS starts from the algebraic solution (ESPRIT).
"""

import numpy as np

from multibreath._separation.dtw_pairing import pair_signals
from multibreath._signal.signal import SAMPLES_PER_MIN

_THINNING = 2
_SWEEPS = 3


def tensor_rates_bpm(series: np.ndarray, *, people: int) -> np.ndarray:
    """Up to `people` rates, all under 75 bpm, from components shaped (sample, component)."""
    from tensorly.decomposition import parafac

    series = series[::-_THINNING][::-1]
    side = (len(series) + 1) // 2
    tensor = series[np.arange(side)[:, None] + np.arange(len(series) + 1 - side)]
    rank = min(2 * people, side - 2)
    try:
        start = _algebraic_start(tensor, rank)
        early = parafac(tensor, rank, init=(np.ones(rank), start), n_iter_max=_SWEEPS, tol=0).factors[0]
    except np.linalg.LinAlgError:
        return np.empty(0)
    turns = [_turn_radians(early[:, list(pair)]) for pair in pair_signals(early.T)]
    return np.array(turns) * SAMPLES_PER_MIN / _THINNING / (2 * np.pi)


def _algebraic_start(tensor: np.ndarray, rank: int) -> list[np.ndarray]:
    """A steady breather's factors are a cosine and a sine, which a shift by one sample turns into each other."""
    unfolded = tensor.reshape(len(tensor), -1)
    basis = np.linalg.eigh(unfolded @ unfolded.T)[1][:, -rank:]
    poles, vectors = np.linalg.eig(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    early = basis @ np.where(poles.imag < 0, vectors.imag, vectors.real)
    slices = np.linalg.lstsq(early, unfolded)[0].reshape(rank, *tensor.shape[1:])
    left, sizes, right = np.linalg.svd(slices, full_matrices=False)
    return [early, left[:, :, 0].T, (sizes[:, :1] * right[:, 0]).T]


def _turn_radians(pair: np.ndarray) -> float:
    """How far the plane of two factors turns from one sample to the next."""
    return float(np.abs(np.angle(np.linalg.eigvals(np.linalg.lstsq(pair[:-1], pair[1:])[0]))).max())
