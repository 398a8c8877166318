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

    decimation = int(SAMPLES_PER_MIN / (2.1 * top_bpm))
    # Halfway between equal components, which favour noise, and true sizes, which favour one strong person's sway.
    sizes = powers[:_MOST_COMPONENTS] ** 0.15
    series = _decimation_matrix(len(components), decimation) @ (components[:, :_MOST_COMPONENTS] * sizes).astype(float)
    side = min((len(series) + 1) // 2, _MOST_ROWS)
    tensor = series[np.arange(side)[:, None] + np.arange(len(series) + 1 - side)]
    rank = min(2 * people, (side - 2) // 2 * 2)
    try:
        start = _initialise_by_esprit(tensor, rank)
        early = parafac(tensor, rank, init=(np.ones(rank), start), n_iter_max=_SWEEPS, tol=0).factors[0]
        radians_per_sample = _estimate_frequencies(early.T[np.array(pair_signals(early.T))]) / decimation
    except np.linalg.LinAlgError:
        return np.empty(0), np.empty((components.shape[1], 0))
    # A pair of drift factors turns at 0 bpm. Its amplitude is the mean of a zero-mean series, which is rounding noise.
    radians_per_sample = radians_per_sample[radians_per_sample * len(components) > np.pi]
    return radians_per_sample * SAMPLES_PER_MIN / (2 * np.pi), _mixes_at(components, radians_per_sample)


@lru_cache(maxsize=16)
def _decimation_matrix(samples: int, decimation: int) -> np.ndarray:
    """A windowed-sinc low-pass that keeps one sample in `decimation`, ending on the last."""
    offsets = (np.arange(samples)[::-decimation][::-1, None] - np.arange(samples)) / decimation
    return np.sinc(0.9 * offsets) * np.exp(-0.5 * (offsets / 3) ** 2) / decimation


def _initialise_by_esprit(tensor: np.ndarray, rank: int) -> list[np.ndarray]:
    """Steady breathing has a cosine and a sine as factors, so their span is invariant under a shift in time."""
    unfolded = tensor.reshape(len(tensor), -1)
    basis = np.linalg.eigh(unfolded @ unfolded.T)[1][:, -rank:]
    poles, vectors = np.linalg.eig(np.linalg.pinv(basis[:-1]) @ basis[1:])
    early = basis @ np.where(poles.imag < 0, vectors.imag, vectors.real)
    slices = (np.linalg.pinv(early) @ unfolded).reshape(rank, *tensor.shape[1:])
    channels = np.linalg.eigh(slices.transpose(0, 2, 1) @ slices)[1][:, :, -1]
    return [early, (slices @ channels[:, :, None])[:, :, 0].T, channels.T]


def _estimate_frequencies(pairs: np.ndarray) -> np.ndarray:
    """Radians a sample for each pair of factors, shaped (pair, 2, sample), from its shift matrix's eigenvalues."""
    before, after = pairs[:, :, :-1], pairs[:, :, 1:]
    shifts = np.linalg.solve(before @ before.transpose(0, 2, 1), before @ after.transpose(0, 2, 1))
    return np.abs(np.angle(np.linalg.eigvals(shifts))).max(axis=1)


def _mixes_at(series: np.ndarray, radians_per_sample: np.ndarray) -> np.ndarray:
    """For each steady rate, the mix in which it is strongest."""
    amplitudes = np.exp(-1j * radians_per_sample[:, None] * np.arange(len(series))) @ series
    mixes = (amplitudes * np.exp(-0.5j * np.angle((amplitudes**2).sum(axis=1, keepdims=True)))).real
    return (mixes / (np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12)).T
