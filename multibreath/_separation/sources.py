"""Up to two minutes of signal as a few sources, each of which may carry one person's breathing.

Two separators offer them: SOBI goes by where people are, and Hankel CP by how fast they breathe.
"""

from dataclasses import dataclass

import numpy as np

from multibreath._separation.hankel_cp import separate_by_cp
from multibreath._separation.sobi import find_sobi_rotation
from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import TOP_BPM, Subspace, dct_basis

SOBI, HANKEL_CP = range(2)
_MOST_SOBI_SOURCES = 6
_TENSOR_PEOPLE, _TENSOR_PEOPLE_ALONE = 3, 6
_TENSOR_SPAN_S = 60.0  # CP needs steady rates, and few people keep theirs for longer
_LINE_WIDTH_BPM = 3.0


@dataclass(frozen=True)
class Separators:
    sobi: bool = True
    hankel_cp: bool = True


@dataclass(frozen=True, eq=False)
class SeparatedSources:
    """The first axis of every array but `unmixed` is the source.

    Attributes:
        unmixed: All the components of `space` as SOBI turned them, shaped (component, sample).
        series: Of unit variance, shaped (source, sample).
        mixes: How each is made from the components of `space`.
        kinds: `SOBI` or `HANKEL_CP`.
        rates_bpm: Where its separator expects a breather; 0 for SOBI, which does not say.
    """

    space: Subspace
    unmixed: np.ndarray
    series: np.ndarray
    mixes: np.ndarray
    kinds: np.ndarray
    rates_bpm: np.ndarray


def find_sources(space: Subspace, separators: Separators, *, top_bpm: float) -> SeparatedSources:
    """Hankel CP looks for breathers up to `top_bpm`."""
    none = np.empty((0, space.series.shape[1]), np.float32)
    tensor_bpm, tensor_mixes = np.empty(0), none
    if separators.hankel_cp:
        people = _TENSOR_PEOPLE if separators.sobi else _TENSOR_PEOPLE_ALONE
        recent = space.series[-samples_in(_TENSOR_SPAN_S) :]
        tensor_bpm, columns = separate_by_cp(recent, space.component_powers, people=people, top_bpm=top_bpm)
        tensor_mixes = columns.T
    rotation = np.eye(space.series.shape[1], dtype=np.float32)
    if separators.sobi:
        rotation = find_sobi_rotation(space.series, top_bpm=TOP_BPM).T.astype(np.float32)
    unmixed = rotation @ space.series.T
    sobi_mixes = rotation[_most_rhythmic(unmixed)] if separators.sobi or not len(tensor_bpm) else none
    mixes = np.vstack([tensor_mixes, sobi_mixes], dtype=np.float32)
    series = mixes @ space.series.T
    return SeparatedSources(
        space=space,
        unmixed=unmixed,
        series=(series / (series.std(axis=1, keepdims=True) + 1e-12)).astype(np.float32),
        mixes=mixes / (np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12),
        kinds=np.repeat([HANKEL_CP, SOBI], [len(tensor_bpm), len(sobi_mixes)]),
        rates_bpm=np.concatenate([tensor_bpm, np.zeros(len(sobi_mixes))]),
    )


def integrate_slopes(slopes: np.ndarray) -> np.ndarray:
    """Sums slopes shaped (series, sample), and takes drift and noise out as whitening does."""
    band = dct_basis(slopes.shape[1])
    return (slopes @ band.summing.T * band.gains.T) @ band.basis


def _most_rhythmic(series: np.ndarray) -> np.ndarray:
    """Which rows put most of their power into one spectral peak."""
    band = dct_basis(series.shape[1])
    running = np.cumsum((series @ band.basis.T) ** 2, axis=1)
    width = max(int(band.rates_bpm.searchsorted(_LINE_WIDTH_BPM)), 2)
    return np.argsort(-(running[:, width:] - running[:, :-width]).max(axis=1))[:_MOST_SOBI_SOURCES]
