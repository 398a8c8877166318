"""Finds the few directions in which the channel moves more than its noise, with fidgets and steps taken out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, eigh
from scipy.linalg.lapack import dtrtri

from multibreath._dsp.timing import moving_mean
from multibreath._signal.signal import SAMPLES_PER_MIN, LinkSpan, Span, samples_in

MAX_COMPONENTS = 14
_LOWEST_BPM = 3.0
_KNEE_BPM = 9.0
_TRANSIENT_COMPONENTS = 8
_TRANSIENT_RATIO = 3.0


@dataclass(frozen=True, eq=False)
class Subspace:
    """Principal components of the signal after its noise was made white.

    Attributes:
        series: Uncorrelated and of unit variance, shaped (sample, component).
        powers: Of the leading directions, kept or not, as multiples of the most that noise alone would give.
        filters: Turn channels into components, shaped (channel, component).
        patterns: What one unit of each component does to the channels, shaped (channel, component).
        weights: For each sample, 1 if it is calm, falling to 0 in a fidget, a step or a gap.
    """

    series: np.ndarray
    powers: np.ndarray
    filters: np.ndarray
    patterns: np.ndarray
    weights: np.ndarray

    @property
    def component_powers(self) -> np.ndarray:
        """The `powers` of the kept components alone."""
        return self.powers[: self.series.shape[1]]


def find_subspace(span: Span, *, top_bpm: float, at_least: int = 2) -> Subspace:
    """The components between 3 bpm and `top_bpm` that stand above the noise, and `at_least` that many."""
    samples, channels = len(span.heard), span.channels
    basis, differencing, summing, gains = _cosine_band(samples, top_bpm)
    roots = [_noise_root(link) for link in span.links]
    whitenings = [dtrtri(root, lower=True)[0].T for root in roots]
    spectrum = np.hstack([basis @ link.values @ one for link, one in zip(span.links, whitenings, strict=True)])

    # A step is a spike in the slope, so weighting the slope removes steps and fidgets alike.
    _, directions = _principal((gains * spectrum).astype(np.float32), _TRANSIENT_COMPONENTS)
    slope = differencing @ spectrum
    weights = _calm_weights(slope @ directions) * span.heard
    disturbed = np.flatnonzero(weights < 1)
    spectrum = gains * (spectrum - summing[:, disturbed] @ (slope[disturbed] * (1 - weights[disturbed, None])))

    energies, directions = _principal(spectrum, MAX_COMPONENTS)
    noise_edge = (np.sqrt((gains**2).sum()) + np.sqrt(channels)) ** 2
    powers = energies / noise_edge
    most = int(np.clip(samples // 12, 6, MAX_COMPONENTS))
    count = min(max(min(int((powers > 0.8).sum()), most), at_least), len(powers))
    spread = np.sqrt(energies[:count] / samples)
    kept = directions[:, :count]
    by_link = np.split(kept, np.cumsum([len(root) for root in roots[:-1]], dtype=int))
    return Subspace(
        series=basis.T @ (spectrum @ kept) / spread,
        powers=np.r_[powers, np.full(MAX_COMPONENTS - len(powers), powers[-1])],
        filters=np.vstack([one @ part for one, part in zip(whitenings, by_link, strict=True)]) / spread,
        patterns=np.vstack([root @ part for root, part in zip(roots, by_link, strict=True)]) * spread,
        weights=weights,
    )


def _noise_root(link: LinkSpan) -> np.ndarray:
    level = link.noise.trace() / len(link.noise)
    return cholesky(link.noise + 1e3 * level * link.ignored.T @ link.ignored, lower=True, check_finite=False)


@lru_cache(maxsize=16)
def _cosine_band(samples: int, top_bpm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Matrices from samples to cosines up to `top_bpm`, from those to slopes and back; and gains that flatten drift."""
    order = np.arange(1, min(int(2 * samples * top_bpm / SAMPLES_PER_MIN), samples))[:, None]
    basis = np.sqrt(2 / samples) * np.cos(np.pi * order * (np.arange(samples) + 0.5) / samples)
    rates_bpm = order * SAMPLES_PER_MIN / (2 * samples)
    gains = np.clip(rates_bpm - _LOWEST_BPM + 1, 0, 2) / 2 * rates_bpm / np.hypot(rates_bpm, _KNEE_BPM)
    return basis, np.diff(basis.T, axis=0, prepend=basis.T[:1]), np.cumsum(basis[:, ::-1], axis=1)[:, ::-1], gains


def _principal(rows: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest energies and their directions, shaped (column, direction)."""
    wide = rows.shape[1] > rows.shape[0]
    gram = rows @ rows.T if wide else rows.T @ rows
    energies, vectors = eigh(gram, subset_by_index=(max(len(gram) - most, 0), len(gram) - 1), check_finite=False)
    energies, vectors = np.maximum(energies[::-1], 1e-9), vectors[:, ::-1]
    return energies, rows.T @ vectors / np.sqrt(energies) if wide else vectors


def _calm_weights(slopes: np.ndarray) -> np.ndarray:
    middle = len(slopes) // 2
    usual = np.partition(slopes**2, middle, axis=0)[middle] + 1e-12
    activity = moving_mean((slopes**2 / usual).mean(axis=1), samples_in(1.0)) + 1e-12
    return np.minimum(_TRANSIENT_RATIO * np.partition(activity, middle)[middle] / activity, 1)
