"""Up to two minutes of signal as a few sources, each of which may carry one person's breathing.

Three separators offer them. SOBI goes by where people are, Hankel CP by how fast they breathe, and a kept filter
is one person's spatial filter, estimated from earlier samples.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multibreath._separation.hankel_cp import separate_by_cp
from multibreath._separation.sobi import find_sobi_rotation
from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import TOP_BPM, Subspace, dct_basis

SOBI, HANKEL_CP, KEPT = range(3)
_MOST_SOBI_SOURCES = 6
_TENSOR_PEOPLE, _TENSOR_PEOPLE_ALONE = 3, 6
_TENSOR_SPAN_S = 60.0  # CP needs steady rates, and few people keep theirs for longer
_PEAK_WIDTH_BPM = 3.0


@dataclass(frozen=True)
class Separators:
    sobi: bool = True
    hankel_cp: bool = True
    kept_filters: bool = True


class KeptFilter(NamedTuple):
    """A spatial filter from an earlier pass, the first differences of its output over the span, and its age."""

    filter: np.ndarray
    slopes: np.ndarray
    rate_bpm: float
    age_s: float


@dataclass(frozen=True, eq=False)
class SeparatedSources:
    """The first axis of every array but `unmixed` is the source. The kept ones come first, in the order given.

    Attributes:
        unmixed: All the components of `space` as SOBI rotated them, shaped (component, sample).
        series: Of unit variance, shaped (source, sample).
        mixes: How each is made from the components of `space`.
        kinds: `SOBI`, `HANKEL_CP` or `KEPT`.
        rates_bpm: Where its separator expects breathing; 0 for SOBI, which does not say.
        ages_s: The length of the end of a kept source that its filter was not estimated from.
    """

    space: Subspace
    unmixed: np.ndarray
    series: np.ndarray
    mixes: np.ndarray
    kinds: np.ndarray
    rates_bpm: np.ndarray
    ages_s: np.ndarray


def find_sources(
    space: Subspace, kept: list[KeptFilter], separators: Separators, *, top_bpm: float
) -> SeparatedSources:
    """Hankel CP looks for breathing up to `top_bpm`."""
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
    if kept:
        series = np.vstack([integrate_slopes(np.array([one.slopes for one in kept])), series])
        mixes = np.vstack([np.array([one.filter for one in kept]) @ space.patterns, mixes], dtype=np.float32)
    zeros = np.zeros(len(series))
    return SeparatedSources(
        space=space,
        unmixed=unmixed,
        series=(series / (series.std(axis=1, keepdims=True) + 1e-12)).astype(np.float32),
        mixes=mixes / (np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12),
        kinds=np.repeat([KEPT, HANKEL_CP, SOBI], [len(kept), len(tensor_bpm), len(sobi_mixes)]),
        rates_bpm=np.concatenate([[one.rate_bpm for one in kept], tensor_bpm, zeros])[: len(series)],
        ages_s=np.concatenate([[one.age_s for one in kept], zeros])[: len(series)],
    )


def integrate_slopes(slopes: np.ndarray) -> np.ndarray:
    """Integrate first differences shaped (series, sample), and band-pass them as a separation pass does."""
    band = dct_basis(slopes.shape[1])
    return (slopes @ band.summing.T * band.gains.T) @ band.basis


def _most_rhythmic(series: np.ndarray) -> np.ndarray:
    """Which rows put most of their power into one spectral peak."""
    band = dct_basis(series.shape[1])
    running = np.cumsum((series @ band.basis.T) ** 2, axis=1)
    width = max(int(band.rates_bpm.searchsorted(_PEAK_WIDTH_BPM)), 2)
    return np.argsort(-(running[:, width:] - running[:, :-width]).max(axis=1))[:_MOST_SOBI_SOURCES]
