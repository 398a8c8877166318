"""Measures what tells a breather's line from noise, drift and movement."""

import numpy as np

from multibreath._separation.lines import Lines, half_width_bpm
from multibreath._signal.signal import SAMPLES_PER_MIN, Span, samples_in
from multibreath._signal.whitening import Subspace

_RECENT_S = (7.0, 14.0, 28.0)


def own_traits(lines: Lines, space: Subspace, signal: Span, recent_bpm: np.ndarray) -> np.ndarray:
    """Traits of each line by itself and of the span it lies in, shaped (line, trait)."""
    columns = [
        np.log(lines.rates_bpm),
        _log(0.1 + np.abs(recent_bpm - lines.rates_bpm)),
        *_spectral(lines),
        *_strength(lines, space),
        *np.vstack(np.hsplit(_regularity(np.vstack([lines.phasors, lines.steady_phasors]), space.weights), 2)),
        *_locked_power(lines, space),
        *_shape(lines),
    ]
    context = _context(space, signal)
    return np.concatenate([np.array(columns).T, np.broadcast_to(context, (len(recent_bpm), len(context)))], axis=1)


def _spectral(lines: Lines) -> list[np.ndarray]:
    rates_bpm = lines.rates_bpm[:, None]
    width_bpm = half_width_bpm(rates_bpm)
    offset = (lines.bins_bpm - rates_bpm) / width_bpm
    bin_bpm = lines.bins_bpm[1]
    regions = [
        np.clip((0.9 - np.abs(offset * width_bpm)) / bin_bpm + 0.5, 0, 1),
        np.abs(offset) < 0.6,
        np.abs(offset) < 1.2,
        (offset < -1.2) & (offset > -2.8),
        (offset > 1.2) & (offset < 2.8),
        offset < -1.2,
        np.abs(lines.bins_bpm - 2 * rates_bpm) < 1.2 * width_bpm,
        np.abs(lines.bins_bpm - rates_bpm / 2) < 0.5 * width_bpm,
    ]
    masks = np.array(regions, dtype=float)
    shares = np.einsum("rlb,lb->rl", masks, lines.spectra)
    backgrounds = _log(masks[1:] @ lines.background + 0.05)
    return [
        *shares[:3],
        _log(1.01 - shares[2]),
        *_log(shares[3:] + 0.003),
        *(backgrounds[1:] - backgrounds[0]),
        backgrounds[0],
    ]


def _strength(lines: Lines, space: Subspace) -> list[np.ndarray]:
    powers = space.component_powers
    columns = []
    for mixes in (lines.mixes, lines.steady_mixes):
        columns += [_log(mixes**2 @ powers), -_log(mixes**2 @ (1 / powers)), _log(mixes**2 @ powers / powers.sum())]
    size = ((lines.steady_mixes @ space.patterns.T) ** 2).mean(axis=1)
    return [*columns, _log(size + 1e-8), np.abs((lines.mixes * lines.steady_mixes).sum(axis=1))]


def _regularity(phasors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How even the depth and pace of breathing are, and whether it goes on to the present."""
    depth = np.abs(phasors)
    power = (depth**2).mean(axis=1) + 1e-9
    turns = phasors[:, 1:] * phasors[:, :-1].conj()
    pace = turns.sum(axis=1, keepdims=True)
    wobble = (np.abs(turns) * np.angle(turns * pace.conj()) ** 2).mean(axis=1) / power
    quantiles = np.sort(depth, axis=1)[:, [depth.shape[1] // 10, depth.shape[1] // 3]].T / np.sqrt(power)
    spans = [slice(-samples_in(span_s), None) for span_s in _RECENT_S] + [slice(depth.shape[1] // 3)]
    columns = [
        power,
        _log(1.003 - (depth @ weights) ** 2 / (power * depth.shape[1] * (weights @ weights) + 1e-9)),
        _log(np.sqrt(wobble) * SAMPLES_PER_MIN / (2 * np.pi) + 0.05),
        *quantiles,
        *(_log((depth[:, span] ** 2).mean(axis=1) / power + 0.02) for span in spans),
    ]
    return np.array(columns)


def _locked_power(lines: Lines, space: Subspace) -> list[np.ndarray]:
    """How much of all the components keeps step with the line, with its multiples and with its fractions."""
    powers = space.component_powers
    turns = lines.steady_phasors.copy()
    turns[:, 1:] *= lines.steady_phasors[:, :-1].conj()
    phase = np.angle(turns).cumsum(axis=1).astype(np.float32)
    angles = np.array([1, 2, 3, 1 / 2, 1 / 3, 3 / 2], dtype=np.float32)[:, None, None] * phase
    series = space.series * np.sqrt(space.weights[:, None] / (len(space.weights) * space.weights.sum() / 2 + 1e-9))
    cosine, sine = np.cos(angles) @ series, np.sin(angles) @ series
    locked = cosine**2 + sine**2
    fundamental = locked[0] @ powers + 1e-9
    return [
        *locked.sum(axis=2),
        *_log(locked[1:] @ powers / fundamental + 0.002),
        _log(1.01 - np.minimum((cosine[0] ** 2).sum(axis=1), 1)),
        (sine[0] ** 2).sum(axis=1),
        _log(sine[0] ** 2 @ powers / fundamental + 0.002),
        _log(fundamental / powers.sum()),
    ]


def _shape(lines: Lines) -> list[np.ndarray]:
    sources = lines.sources
    samples = sources.shape[1]
    squares = sources**2
    lags = np.arange(1, 3)[:, None] * SAMPLES_PER_MIN / lines.rates_bpm
    lags = np.r_[lags, lags[:1] / 2]
    cosines = np.cos(2 * np.pi / SAMPLES_PER_MIN * lags[:, :, None] * lines.bins_bpm)
    return [
        _log((squares**2).mean(axis=1)),
        np.abs((squares * sources).mean(axis=1)),
        *(cosines * lines.spectra).sum(axis=2),
        *(_log(squares[:, -samples_in(span_s) :].mean(axis=1) + 0.02) for span_s in _RECENT_S[:2]),
        np.log(lines.rates_bpm * samples / SAMPLES_PER_MIN),
    ]


def _context(space: Subspace, signal: Span) -> np.ndarray:
    last = slice(-samples_in(10), None)
    return np.array(
        [
            np.log(min(len(space.weights), samples_in(60))),
            np.log(signal.channels),
            np.log(max(link.noise_doubt for link in signal.links)),
            space.series.shape[1],
            *_log(space.powers[[0, 1, 2, 4, 7, 11]] + 0.05),
            space.weights.mean(),
            space.weights[last].mean(),
            *_log(np.array([signal.motion.mean(), signal.motion[last].mean()]) + 0.005),
        ]
    )


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-9))
