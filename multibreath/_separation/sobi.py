"""Second-order blind identification (SOBI), by joint diagonalisation of narrowband covariance matrices.

It needs different spectra, not different mean rates, and leaves breathing whose rate wanders in one piece.
"""

from functools import lru_cache

import numpy as np

from multibreath._signal.signal import SAMPLES_PER_MIN

_MAX_SWEEPS = 25
_SETTLED_RADIANS = 0.02


def find_sobi_rotation(series: np.ndarray, *, top_bpm: float) -> np.ndarray:
    """The rotation that makes `series`, shaped (sample, component), most nearly uncorrelated in every narrow band."""
    samples, count = series.shape
    bands = _bands(samples, top_bpm)
    spectrum = np.fft.rfft(series, 2 * samples, axis=0)[: bands.shape[1]] / samples
    products = (spectrum[:, :, None] * spectrum[:, None, :].conj()).real
    matrices = (bands @ products.reshape(len(spectrum), -1)).reshape(-1, count, count)
    identity = rotation = np.eye(count)
    upper = np.triu(np.ones((count, count)), 1)
    for _ in range(_MAX_SWEEPS):
        # Jacobi's angle for every pair at once, shortened where several pairs pull on one component.
        diagonal = np.einsum("bii->bi", matrices)
        difference = diagonal[:, :, None] - diagonal[:, None, :]
        along = np.einsum("bij,bij->ij", difference, difference)
        across = 4 * np.einsum("bij,bij->ij", matrices, matrices)
        angles = np.arctan2(4 * np.einsum("bij,bij->ij", difference, matrices), along - across) / 4 * upper
        angles = angles.T - angles
        if np.abs(angles * np.minimum(along + across, 0.05) / 0.05).max() < _SETTLED_RADIANS:
            break
        pull = np.maximum(np.sqrt((angles**2).sum(axis=0)) / 0.6, 1)
        half = angles / np.maximum(pull[:, None], pull) / 2
        turn = np.linalg.solve(identity - half, identity + half)  # the Cayley transform, which is orthogonal
        rotation = rotation @ turn
        matrices = turn.T @ matrices @ turn
    return rotation


@lru_cache(maxsize=32)
def _bands(samples: int, top_bpm: float) -> np.ndarray:
    """Overlapping weights shaped (band, frequency), wider at faster rates, as the wander of breathing is."""
    rates_bpm = np.arange(samples + 1) * SAMPLES_PER_MIN / (2 * samples)
    stretched = np.log(rates_bpm[rates_bpm <= top_bpm] + 15) / 0.045
    centres = np.arange(np.log(4 + 15) / 0.045, stretched[-1], 1.4)
    return np.exp(-0.5 * (stretched - centres[:, None]) ** 2)
