"""Candidate breathers: spectral lines, each in one mix of the components."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from multibreath._signal.signal import SAMPLES_PER_MIN
from multibreath._signal.whitening import Subspace

MOST_SOBI_LINES = 12
# A passband's width, as a multiple of `half_width_bpm`. CP's breathers are steady, and may share a mix.
WIDE, NARROW = 1.3, 0.6
_MIN_SHARE = 0.13
_LINES_PER_SOURCE = 3
_STEADYING_ROUNDS = 2


class Proposals(NamedTuple):
    """What a separator offers. Every array's first axis is the line."""

    rates_bpm: np.ndarray
    mixes: np.ndarray
    widths: np.ndarray


@dataclass(frozen=True, eq=False)
class Lines:
    """Candidates. Every array's first axis is the line.

    Attributes:
        rates_bpm: Centre of each line over the whole span.
        widths: Of each line's passband: `WIDE` from SOBI, `NARROW` from CP.
        mixes: How each line's source is made from the components.
        sources: That source, of unit variance.
        phasors: The line alone as an analytic signal: its angle is the phase of breathing.
        steady_mixes: The mix nearby in which the line's depth is most even. It rejoins a person who has shifted.
        steady_phasors: The line in that mix.
        spectra: The source's share of power in each bin of `bins_bpm`.
        bins_bpm: The frequency axis.
        background: Power of all components together in each bin, on the scale of `Subspace.powers`.
        best_shares: For each bin, the largest share of its power that any mix has there: FarSense's measure.
    """

    rates_bpm: np.ndarray
    widths: np.ndarray
    mixes: np.ndarray
    sources: np.ndarray
    phasors: np.ndarray
    steady_mixes: np.ndarray
    steady_phasors: np.ndarray
    spectra: np.ndarray
    bins_bpm: np.ndarray
    background: np.ndarray
    best_shares: np.ndarray


class Spectra:
    """The components' Fourier transforms, scaled so that a source's power sums to one."""

    def __init__(self, space: Subspace, top_bpm: float) -> None:
        self._space, self._samples = space, len(space.series)
        self._length = 512 if self._samples <= 340 else 1 << (2 * self._samples - 1).bit_length()
        self._bins_bpm, self._reach = _bins(self._length, top_bpm)
        scale = np.float32(np.sqrt(2 / (self._length * self._samples)))
        self._components = fft.rfft(space.series.T, self._length)[:, : len(self._bins_bpm)] * scale

    def peaks(self, mixes: np.ndarray, band_bpm: tuple[float, float]) -> Proposals:
        """The most concentrated lines within `band_bpm` of the sources that the columns of `mixes` make."""
        bins_bpm, spectra = self._bins_bpm, np.abs(mixes.T @ self._components) ** 2
        smooth = spectra @ self._reach.T
        peak = (smooth[:, 1:-1] > smooth[:, :-2]) & (smooth[:, 1:-1] >= smooth[:, 2:])
        peak &= (bins_bpm[1:-1] > band_bpm[0] - 1) & (bins_bpm[1:-1] < band_bpm[1] + 1)
        heights = np.where(peak, smooth[:, 1:-1], 0)
        found: list[tuple[float, int, int]] = []
        for _ in range(_LINES_PER_SOURCE):
            best = heights.argmax(axis=1)
            found += zip(heights.max(axis=1).tolist(), range(len(best)), (best + 1).tolist(), strict=True)
            heights[np.abs(bins_bpm[1:-1] - bins_bpm[best + 1, None]) < half_width_bpm(bins_bpm[best + 1, None])] = 0
        found.sort(reverse=True)
        chosen = [line[1:] for rank, line in enumerate(found[:MOST_SOBI_LINES]) if line[0] > _MIN_SHARE or rank == 0]
        sources, peaks = np.array(chosen).T
        near = spectra[sources] ** 2 * self._reach[peaks] + 1e-30
        return Proposals(near @ bins_bpm / near.sum(axis=1), mixes.T[sources], np.full(len(sources), WIDE))

    def lines(self, proposals: Proposals) -> Lines:
        rates_bpm, mixes, widths = (part.astype(np.float32) for part in proposals)
        space, length, samples = self._space, self._length, self._samples
        transforms = mixes @ self._components
        passbands = passband(rates_bpm, self._bins_bpm, widths) * np.float32(np.sqrt(length * samples))
        steady_phasors = phasors = fft.ifft(transforms * passbands, length)[:, :samples]
        for _ in range(_STEADYING_ROUNDS):
            steady_mixes = (steady_phasors.real / (np.abs(steady_phasors) + 0.1) * space.weights) @ space.series
            steady_mixes /= np.sqrt(np.vecdot(steady_mixes, steady_mixes))[:, None] + 1e-12
            steady_phasors = fft.ifft(steady_mixes @ self._components * passbands, length)[:, :samples]
        powers = np.abs(self._components) ** 2
        return Lines(
            rates_bpm=np.maximum(rates_bpm, 1),
            widths=widths,
            mixes=mixes,
            sources=mixes @ space.series.T,
            phasors=phasors,
            steady_mixes=steady_mixes,
            steady_phasors=steady_phasors,
            spectra=np.abs(transforms) ** 2,
            bins_bpm=self._bins_bpm,
            background=space.component_powers @ powers,
            best_shares=(powers.sum(axis=0) + np.abs((self._components**2).sum(axis=0))) / 2,
        )


def half_width_bpm(rates_bpm: np.ndarray) -> np.ndarray:
    """How far to each side of its centre a breather's power reaches."""
    return 1.2 + 0.13 * rates_bpm


def passband(centres_bpm: np.ndarray, bins_bpm: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Gains shaped (line, bin)."""
    distances = ((bins_bpm - centres_bpm[:, None]) / (widths * half_width_bpm(centres_bpm))[:, None]) ** 2
    return np.exp(-0.5 * np.minimum(distances, 8) ** 2)


def recent_rates_bpm(phasors: np.ndarray, weights: np.ndarray, samples: int) -> np.ndarray:
    """How fast each phase turned over the last `samples`, trusting quiet moments and deep breaths most."""
    phasors, weights = phasors[:, -samples:], weights[-samples:]
    turns = phasors[:, 1:] * phasors[:, :-1].conj()
    depth = np.abs(turns)
    trust = depth / (depth + depth.sum(axis=1, keepdims=True) / depth.shape[1] + 1e-12)
    trust = trust * (_taper(depth.shape[1]) * weights[1:]) + 1e-12
    return np.vecdot(np.angle(turns), trust) / trust.sum(axis=1) * (SAMPLES_PER_MIN / (2 * np.pi))


@lru_cache(maxsize=16)
def _taper(samples: int) -> np.ndarray:
    return 1 - np.linspace(-1, 1, samples, dtype=np.float32) ** 4


@lru_cache(maxsize=8)
def _bins(length: int, top_bpm: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequency axis, and how far a line in each bin reaches over it."""
    bins_bpm = np.arange(min(int(top_bpm / SAMPLES_PER_MIN * length), length // 2)) * SAMPLES_PER_MIN / length
    distances = (bins_bpm - bins_bpm[:, None]) / (0.5 * half_width_bpm(bins_bpm)[:, None])
    return bins_bpm.astype(np.float32), np.exp(-0.5 * np.minimum(distances**2, 60)).astype(np.float32)
