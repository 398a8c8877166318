"""Noise whitening and PCA: find the signal subspace, with fidgets and step changes suppressed."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dtrtri, ssyevd, ssyevr

from multibreath._dsp.smoothing import moving_mean
from multibreath._signal.signal import SAMPLES_PER_MIN, LinkSpan, RoomSpan, samples_in

TOP_BPM = 75.0  # room for an infant, and for an adult's harmonics
MAX_COMPONENTS = 14
NARROWBAND_COMPONENTS = 2
ENERGY_BANDS_BPM = ((4.0, 10.0), (10.0, 30.0), (30.0, 60.0))
_MOST_NARROWBAND_DIRECTIONS = 256  # among more, some mix of noise alone always has a spectral peak
_LOWEST_BPM = 3.0
_KNEE_BPM = 9.0
_USUAL_TOP_BPM = 34.0
_TRANSIENT_COMPONENTS = 8
_TRANSIENT_RATIO = 3.0


@dataclass(frozen=True, eq=False)
class Subspace:
    """Principal components of the signal after its noise was made white.

    Attributes:
        series: Uncorrelated and of unit variance, shaped (sample, component).
        component_powers: Of those components, as multiples of the most that noise alone would give.
        filters: Turn channels into components, shaped (channel, component).
        patterns: What one unit of each component does to the channels, shaped (channel, component).
        weights: For each sample, 1 if it is quiet, falling to 0 in a fidget, a step or a gap.
        directions: How many whitened channels the PCA was given.
    """

    series: np.ndarray
    component_powers: np.ndarray
    filters: np.ndarray
    patterns: np.ndarray
    weights: np.ndarray
    directions: int


@dataclass(frozen=True, eq=False)
class SignalLevels:
    """How far the signal stands above its noise.

    Attributes:
        powers: Of the 14 leading principal directions, as multiples of the most that noise alone would give.
        band_energies: Shaped (link, band): mean energy in each of `ENERGY_BANDS_BPM`, as a multiple of the noise's.
        noise_levels: For each link, the variance of its noise in a usual channel.
        weights: As in `Subspace`.
    """

    powers: np.ndarray
    band_energies: np.ndarray
    noise_levels: np.ndarray
    weights: np.ndarray


class _Whitened(NamedTuple):
    """For each link: its noise's Cholesky factor, the inverse of that, its echo basis, and its DCT coefficients."""

    choleskys: list[np.ndarray]
    whitenings: list[np.ndarray]
    echo_bases: list[np.ndarray]
    spectra: list[np.ndarray]
    weights: np.ndarray


class DctBasis(NamedTuple):
    """The orthonormal DCT-II basis up to `TOP_BPM`, without its constant.

    Attributes:
        basis: From samples to DCT coefficients.
        differencing: From coefficients to the samples' first differences.
        summing: From first differences to coefficients.
        gains: The high-pass of `drift_gains`, for each coefficient.
        rates_bpm: Of each coefficient.
    """

    basis: np.ndarray
    differencing: np.ndarray
    summing: np.ndarray
    gains: np.ndarray
    rates_bpm: np.ndarray


def find_subspace(span: RoomSpan) -> Subspace:
    """The components between 3 bpm and `TOP_BPM` that stand above the noise, in all or part of that band."""
    samples, band = len(span.received), dct_basis(len(span.received))
    choleskys, whitenings, echo_bases, spectra, weights = _whiten(span)
    spectrum = band.gains * np.hstack([one @ echo_basis for one, echo_basis in zip(spectra, echo_bases, strict=True)])
    energies, directions = _find_principal_components(spectrum, MAX_COMPONENTS)
    noise_edge = _marchenko_pastur_edge(band, spectrum.shape[1])
    most = int(np.clip(samples // 12, 6, MAX_COMPONENTS)) - NARROWBAND_COMPONENTS
    strong = directions[:, : min(np.count_nonzero(energies > 0.8 * noise_edge), most)]
    if spectrum.shape[1] <= _MOST_NARROWBAND_DIRECTIONS:
        kept = _add_narrowband(strong, spectrum, samples)
    else:
        kept = directions[:, : strong.shape[1] + NARROWBAND_COMPONENTS]
    energies, rotation = _find_principal_components(spectrum @ kept, MAX_COMPONENTS)
    spread, edges = (
        np.sqrt(energies / samples),
        np.cumsum([echo_basis.shape[1] for echo_basis in echo_bases[:-1]], dtype=int),
    )
    kept = kept @ rotation
    by_link = [echo_basis @ part for echo_basis, part in zip(echo_bases, np.split(kept, edges), strict=True)]
    return Subspace(
        series=band.basis.T @ (spectrum @ kept) / spread,
        component_powers=energies / noise_edge,
        filters=np.vstack([one @ part for one, part in zip(whitenings, by_link, strict=True)]) / spread,
        patterns=np.vstack([cholesky @ part for cholesky, part in zip(choleskys, by_link, strict=True)]) * spread,
        weights=weights,
        directions=spectrum.shape[1],
    )


def measure_levels(span: RoomSpan) -> SignalLevels:
    band, whitened = dct_basis(len(span.received)), _whiten(span)
    return SignalLevels(
        powers=_principal_energies(band.gains * np.hstack(whitened.spectra))
        / _marchenko_pastur_edge(band, span.channels),
        band_energies=_band_energies(whitened.spectra, band.rates_bpm),
        noise_levels=np.array([np.sort(link.noise.diagonal())[len(link.noise) // 2] for link in span.links]),
        weights=whitened.weights,
    )


def _whiten(span: RoomSpan) -> _Whitened:
    band, choleskys = dct_basis(len(span.received)), [_noise_cholesky(link) for link in span.links]
    whitenings = [dtrtri(cholesky, lower=True)[0].T for cholesky in choleskys]
    # Most whitened channels hold noise alone. Leaving them out lets a fainter person stand above the rest.
    echo_bases = [_orthonormalise(one.T @ link.echo_basis) for link, one in zip(span.links, whitenings, strict=True)]
    spectra = [
        band.basis @ link.values @ one.astype(np.float32) for link, one in zip(span.links, whitenings, strict=True)
    ]

    # A step is a spike in the slope, so weighting the slope removes steps and fidgets alike.
    spectrum = np.hstack([one @ echo_basis for one, echo_basis in zip(spectra, echo_bases, strict=True)])
    _, directions = _find_principal_components(band.gains * spectrum, _TRANSIENT_COMPONENTS)
    weights = transient_weights(band.differencing @ (spectrum @ directions)) * span.received
    disturbed = np.flatnonzero(weights < 1)
    removal = band.summing[:, disturbed] * (1 - weights[disturbed]), band.differencing[disturbed]
    return _Whitened(
        choleskys, whitenings, echo_bases, [one - removal[0] @ (removal[1] @ one) for one in spectra], weights
    )


def transient_weights(slopes: np.ndarray) -> np.ndarray:
    """For each row of (sample, component), 1 unless the components change far faster than they usually do."""
    middle, squares = len(slopes) // 2, slopes**2
    usual = np.partition(squares, middle, axis=0)[middle] + 1e-12
    activity = moving_mean(squares @ (1 / usual), samples_in(1.0)) + 1e-12
    return np.minimum(_TRANSIENT_RATIO * np.partition(activity, middle)[middle] / activity, 1).astype(np.float32)


def drift_gains(rates_bpm: np.ndarray) -> np.ndarray:
    """A high-pass under which the falling spectrum of sway and drift is about flat."""
    return np.clip(rates_bpm - _LOWEST_BPM + 1, 0, 2) / 2 * rates_bpm / np.hypot(rates_bpm, _KNEE_BPM)


@lru_cache(maxsize=16)
def dct_basis(samples: int) -> DctBasis:
    order = np.arange(1, min(int(2 * samples * TOP_BPM / SAMPLES_PER_MIN), samples))[:, None]
    basis = np.sqrt(2 / samples) * np.cos(np.pi * order * (np.arange(samples) + 0.5) / samples)
    rates_bpm = order * SAMPLES_PER_MIN / (2 * samples)
    differencing, summing = np.diff(basis.T, axis=0, prepend=basis.T[:1]), np.cumsum(basis[:, ::-1], axis=1)[:, ::-1]
    parts = basis, differencing, summing, drift_gains(rates_bpm), rates_bpm[:, 0]
    return DctBasis(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _add_narrowband(strong: np.ndarray, spectrum: np.ndarray, samples: int) -> np.ndarray:
    """Add narrowband components: breathing that is lost in the whole band's noise can stand out near its rate."""
    emphasis, nearness = _narrow_bands(samples)
    rest = spectrum[: len(emphasis)] * emphasis
    rest -= rest @ strong @ strong.T
    count = min(NARROWBAND_COMPONENTS, rest.shape[1] - strong.shape[1])
    if not count:
        return strong
    # The sum of the squared covariances of all narrow bands, in the span of the rows so that many links stay cheap.
    rows = np.linalg.qr(rest.T)[0] if rest.shape[1] > 2 * len(rest) else np.eye(rest.shape[1], dtype=np.float32)
    rest = rest @ rows
    return np.hstack([strong, rows @ _leading_eigenpairs(rest.T @ (rest @ rest.T * nearness) @ rest, count)[1]])


@lru_cache(maxsize=24)
def _narrow_bands(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A weight for each DCT coefficient that favours usual rates, and a Gaussian kernel between their rates."""
    rates_bpm = dct_basis(samples).rates_bpm
    rates_bpm = rates_bpm[rates_bpm < 1.4 * _USUAL_TOP_BPM]
    stretched = np.log(rates_bpm + 15) / 0.045
    nearness = np.exp(-0.4 * (stretched[:, None] - stretched) ** 2) - 0.7 * np.eye(len(rates_bpm))
    return 1 / np.sqrt(1 + (rates_bpm[:, None] / _USUAL_TOP_BPM) ** 6), nearness.astype(np.float32)


def _band_energies(spectra: list[np.ndarray], rates_bpm: np.ndarray) -> np.ndarray:
    bands = np.array([(rates_bpm >= low) & (rates_bpm < high) for low, high in ENERGY_BANDS_BPM])
    return np.array([bands @ np.vecdot(one, one) / (bands.sum(axis=1) * one.shape[1]) for one in spectra])


def _noise_cholesky(link: LinkSpan) -> np.ndarray:
    level = link.noise.trace() / len(link.noise)
    return dpotrf(link.noise + 1e3 * level * link.nuisance.T @ link.nuisance, lower=True)[0]


def _marchenko_pastur_edge(band: DctBasis, channels: int) -> float:
    """The upper edge of the Marchenko–Pastur law: the energy of the first principal component of noise alone."""
    return float((np.sqrt((band.gains**2).sum()) + np.sqrt(channels)) ** 2)


def _orthonormalise(columns: np.ndarray) -> np.ndarray:
    packed, reflectors, *_ = dgeqrf(columns)
    return dorgqr(packed, reflectors)[0].astype(np.float32)


def _principal_energies(rows: np.ndarray) -> np.ndarray:
    gram = rows @ rows.T if rows.shape[1] > rows.shape[0] else rows.T @ rows
    energies = ssyevd(gram, compute_v=False)[0][::-1]
    return np.maximum(energies.take(np.arange(MAX_COMPONENTS), mode="clip"), max(1e-7 * energies[0], 1e-9))


def _find_principal_components(rows: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest energies and their directions, shaped (column, direction)."""
    wide = rows.shape[1] > rows.shape[0]
    energies, vectors = _leading_eigenpairs(rows @ rows.T if wide else rows.T @ rows, most)
    return energies, rows.T @ vectors / np.sqrt(energies) if wide else vectors


def _leading_eigenpairs(gram: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    count = min(most, len(gram))
    if len(gram) < 4 * count:
        energies, vectors, _ = ssyevd(gram)
    else:
        energies, vectors, *_ = ssyevr(gram, range="I", il=len(gram) - count + 1, iu=len(gram))
        energies, vectors = energies[:count], vectors[:, :count]
    energies = energies[::-1][:count]
    # Single precision cannot tell apart what lies further below the largest.
    return np.maximum(energies, max(1e-7 * energies[0], 1e-9)), vectors[:, ::-1][:, :count]
