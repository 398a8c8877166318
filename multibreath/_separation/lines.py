"""Candidate breathers: the spectral lines of each separated source."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from multibreath._signal.signal import SAMPLES_PER_MIN
from multibreath._signal.whitening import Subspace

MAX_LINES = 14
_MIN_SHARE = 0.13
_LINES_PER_SOURCE = 3
_STEADYING_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Lines:
    """Candidates, the most concentrated first. Every array's first axis is the line.

    Attributes:
        rates_bpm: Centre of each line over the whole span.
        mixes: How each line's source is made from the components.
        sources: That source, of unit variance.
        phasors: The line alone as an analytic signal: its angle is the phase of breathing.
        steady_mixes: The mix nearby in which the line's depth is most even. It rejoins a person who has shifted.
        steady_phasors: The line in that mix.
        spectra: The source's share of power in each bin of `bins_bpm`.
        bins_bpm: The frequency axis.
        background: Power of all components together in each bin, on the scale of `Subspace.powers`.
    """

    rates_bpm: np.ndarray
    mixes: np.ndarray
    sources: np.ndarray
    phasors: np.ndarray
    steady_mixes: np.ndarray
    steady_phasors: np.ndarray
    spectra: np.ndarray
    bins_bpm: np.ndarray
    background: np.ndarray


def half_width_bpm(rates_bpm: np.ndarray) -> np.ndarray:
    """How far to each side of its centre a breather's power reaches."""
    return 1.2 + 0.13 * rates_bpm


def find_lines(space: Subspace, mixes: np.ndarray, *, band_bpm: tuple[float, float], top_bpm: float) -> Lines:
    """The lines within `band_bpm` of the sources that the columns of `mixes` make."""
    samples = len(space.series)
    length = 512 if samples <= 340 else 1 << (2 * samples - 1).bit_length()
    bins_bpm, reach = _bins(length, top_bpm)
    components = np.fft.rfft(space.series.T, length)[:, : len(bins_bpm)] * np.sqrt(2 / (length * samples))
    transforms = mixes.T @ components
    spectra = np.abs(transforms) ** 2

    smooth = spectra @ reach.T
    peak = (smooth[:, 1:-1] > smooth[:, :-2]) & (smooth[:, 1:-1] >= smooth[:, 2:])
    peak &= (bins_bpm[1:-1] > band_bpm[0] - 1) & (bins_bpm[1:-1] < band_bpm[1] + 1)
    heights = np.where(peak, smooth[:, 1:-1], 0)
    found = []
    for _ in range(_LINES_PER_SOURCE):
        best = heights.argmax(axis=1)
        found += [(heights[source, at], source, at + 1) for source, at in enumerate(best)]
        heights[np.abs(bins_bpm[1:-1] - bins_bpm[best + 1, None]) < half_width_bpm(bins_bpm[best + 1, None])] = 0
    found.sort(reverse=True)
    chosen = [line[1:] for rank, line in enumerate(found[:MAX_LINES]) if line[0] > _MIN_SHARE or rank == 0]
    sources, peaks = np.array(chosen).T

    near = spectra[sources] ** 2 * reach[peaks] + 1e-30
    rates_bpm = near @ bins_bpm / near.sum(axis=1)
    passband = _reach(rates_bpm, bins_bpm, 1.3, order=4) * np.sqrt(length * samples)
    steady_phasors = phasors = np.fft.ifft(transforms[sources] * passband, length)[:, :samples]
    for _ in range(_STEADYING_ROUNDS):
        steady_mixes = (steady_phasors.real / (np.abs(steady_phasors) + 0.1) * space.weights) @ space.series
        steady_mixes /= np.linalg.norm(steady_mixes, axis=1, keepdims=True) + 1e-12
        steady_phasors = np.fft.ifft(steady_mixes @ components * passband, length)[:, :samples]
    return Lines(
        rates_bpm=rates_bpm,
        mixes=mixes.T[sources],
        sources=(space.series @ mixes).T[sources],
        phasors=phasors,
        steady_mixes=steady_mixes,
        steady_phasors=steady_phasors,
        spectra=spectra[sources],
        bins_bpm=bins_bpm,
        background=space.component_powers @ np.abs(components) ** 2,
    )


def recent_rates_bpm(lines: Lines, weights: np.ndarray, samples: int) -> np.ndarray:
    """How fast each line's phase turned over the last `samples`, trusting calm and deep breaths most."""
    phasors, weights = lines.steady_phasors[:, -samples:], weights[-samples:]
    turns = phasors[:, 1:] * phasors[:, :-1].conj()
    position = np.linspace(-1, 1, turns.shape[1])
    depth = np.abs(turns)
    trust = depth / (depth + depth.mean(axis=1, keepdims=True) + 1e-12) * (1 - position**4) * weights[1:] + 1e-12
    return (np.angle(turns) * trust).sum(axis=1) / trust.sum(axis=1) * SAMPLES_PER_MIN / (2 * np.pi)


@lru_cache(maxsize=8)
def _bins(length: int, top_bpm: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequency axis, and how far a line in each bin reaches over it."""
    bins_bpm = np.arange(min(int(top_bpm / SAMPLES_PER_MIN * length), length // 2)) * SAMPLES_PER_MIN / length
    return bins_bpm, _reach(bins_bpm, bins_bpm, 0.5)


def _reach(centres_bpm: np.ndarray, bins_bpm: np.ndarray, widths: float, order: int = 2) -> np.ndarray:
    distance = (bins_bpm - centres_bpm[:, None]) / (widths * half_width_bpm(centres_bpm)[:, None])
    return np.exp(-0.5 * np.minimum(distance * distance, 100) ** (order // 2))
