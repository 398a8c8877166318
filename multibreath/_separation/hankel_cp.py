"""TensorBeat's route on cleaned components: Hankel tensor, CP, then DTW and stable roommates to pair the factors.

It tells people apart by how fast they breathe, so it can split two whom the antennas see from the same direction.
The tensor is a few thousand entries, not the paper's five million, and ALS starts from the algebraic solution (ESPRIT).
"""

from functools import lru_cache

import numpy as np

from multibreath._separation.pairing import pair_signals
from multibreath._signal.signal import SAMPLES_PER_MIN

_MOST_COMPONENTS = 10
_MOST_ROWS = 50
_SWEEPS = 2


def separate_by_cp(
    components: np.ndarray, powers: np.ndarray, *, people: int, top_bpm: float
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `people` rates under `top_bpm`, and the mixes of (sample, component), as columns, that carry them."""
    from tensorly.decomposition import parafac

    thinning = int(SAMPLES_PER_MIN / (2.1 * top_bpm))
    # Halfway between equal components, which favour noise, and true sizes, which favour one loud person's sway.
    sizes = powers[:_MOST_COMPONENTS] ** 0.15
    series = _thinner(len(components), thinning) @ (components[:, :_MOST_COMPONENTS] * sizes).astype(float)
    side = min((len(series) + 1) // 2, _MOST_ROWS)
    tensor = series[np.arange(side)[:, None] + np.arange(len(series) + 1 - side)]
    rank = min(2 * people, (side - 2) // 2 * 2)
    try:
        start = _algebraic_start(tensor, rank)
        early = parafac(tensor, rank, init=(np.ones(rank), start), n_iter_max=_SWEEPS, tol=0).factors[0]
        turns = _turns_radians(early.T[np.array(pair_signals(early.T))]) / thinning
    except np.linalg.LinAlgError:
        return np.empty(0), np.empty((components.shape[1], 0))
    # A pair of drift factors turns at 0 bpm. Its amplitude is the mean of a zero-mean series, which is rounding noise.
    turns = turns[turns * len(components) > np.pi]
    return turns * SAMPLES_PER_MIN / (2 * np.pi), _mixes_at(components, turns)


@lru_cache(maxsize=16)
def _thinner(samples: int, thinning: int) -> np.ndarray:
    """Low-passes and keeps every so many samples, up to the last."""
    offsets = (np.arange(samples)[::-thinning][::-1, None] - np.arange(samples)) / thinning
    return np.sinc(0.9 * offsets) * np.exp(-0.5 * (offsets / 3) ** 2) / thinning


def _algebraic_start(tensor: np.ndarray, rank: int) -> list[np.ndarray]:
    """A steady breather's factors are a cosine and a sine, which a shift by one sample turns into each other."""
    unfolded = tensor.reshape(len(tensor), -1)
    basis = np.linalg.eigh(unfolded @ unfolded.T)[1][:, -rank:]
    poles, vectors = np.linalg.eig(np.linalg.pinv(basis[:-1]) @ basis[1:])
    early = basis @ np.where(poles.imag < 0, vectors.imag, vectors.real)
    slices = (np.linalg.pinv(early) @ unfolded).reshape(rank, *tensor.shape[1:])
    channels = np.linalg.eigh(slices.transpose(0, 2, 1) @ slices)[1][:, :, -1]
    return [early, (slices @ channels[:, :, None])[:, :, 0].T, channels.T]


def _turns_radians(pairs: np.ndarray) -> np.ndarray:
    """How far the plane of each pair of factors, shaped (pair, 2, sample), turns from one sample to the next."""
    before, after = pairs[:, :, :-1], pairs[:, :, 1:]
    shifts = np.linalg.solve(before @ before.transpose(0, 2, 1), before @ after.transpose(0, 2, 1))
    return np.abs(np.angle(np.linalg.eigvals(shifts))).max(axis=1)


def _mixes_at(series: np.ndarray, turns_radians: np.ndarray) -> np.ndarray:
    """For each steady rate, the mix in which it is strongest."""
    amplitudes = np.exp(-1j * turns_radians[:, None] * np.arange(len(series))) @ series
    mixes = (amplitudes * np.exp(-0.5j * np.angle((amplitudes**2).sum(axis=1, keepdims=True)))).real
    return (mixes / (np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12)).T
