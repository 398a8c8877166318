"""Measures what tells a breather's line from noise, drift and movement. Each group's names stand above its function."""

import numpy as np

from multibreath._separation.lines import Lines, half_width_bpm
from multibreath._signal.signal import SAMPLES_PER_MIN, Span, samples_in
from multibreath._signal.whitening import Subspace

_RECENT_S = (7, 14, 28)
_LOCKED_RATIOS = {"1": 1, "2": 2, "3": 3, "half": 1 / 2, "third": 1 / 3}


def line_features(lines: Lines, space: Subspace, span: Span, recent_bpm: np.ndarray) -> np.ndarray:
    """Shaped (line, feature), in the order of `LINE_FEATURES`."""
    regularity = _regularity(np.vstack([lines.phasors, lines.steady_phasors]), space.weights)
    columns = [
        np.log(lines.rates_bpm),
        np.log(0.1 + np.abs(recent_bpm - lines.rates_bpm)),
        lines.widths,
        *_spectral(lines),
        *_strength(lines, space),
        *regularity[:, : len(recent_bpm)],
        *regularity[:, len(recent_bpm) :],
        *_locked_power(lines, space),
        *_shape(lines),
        *np.repeat(span_features(space, span)[:, None], len(recent_bpm), axis=1),
    ]
    return np.array(columns, np.float32).T


_SPECTRAL = (
    *("peak_share", "core_share", "band_share", "log_share_outside"),
    *(f"log_share_{where}" for where in ("just_below", "just_above", "all_below", "at_double", "at_half")),
    *(f"background_{where}" for where in ("in_band", "just_below", "just_above", "all_below", "at_double", "at_half")),
    "background_in_core",
)


def _spectral(lines: Lines) -> list[np.ndarray]:
    rates_bpm = lines.rates_bpm[:, None]
    width_bpm = half_width_bpm(rates_bpm)
    offset = (lines.bins_bpm - rates_bpm) / width_bpm
    distance = np.abs(offset)
    regions = [
        np.minimum(np.maximum((0.9 - distance * width_bpm) / lines.bins_bpm[1] + 0.5, 0), 1),
        distance < 0.6,
        distance < 1.2,
        (offset < -1.2) & (offset > -2.8),
        (offset > 1.2) & (offset < 2.8),
        offset < -1.2,
        np.abs(lines.bins_bpm - 2 * rates_bpm) < 1.2 * width_bpm,
        np.abs(lines.bins_bpm - rates_bpm / 2) < 0.5 * width_bpm,
    ]
    masks = np.array(regions, np.float32)
    shares = np.vecdot(masks, lines.spectra)
    backgrounds = np.log(masks[1:] @ lines.background + 0.05)
    return [
        *shares[:3],
        _log(1.01 - shares[2]),
        *np.log(shares[3:] + 0.003),
        *(backgrounds[1:] - backgrounds[0]),
        backgrounds[0],
    ]


_STRENGTH = (
    *(f"{mix}_{name}" for mix in ("own", "steady") for name in ("log_power", "log_snr", "log_share_of_power")),
    *("log_size", "own_to_steady_cosine"),
)


def _strength(lines: Lines, space: Subspace) -> list[np.ndarray]:
    powers = space.component_powers
    columns = []
    for squares in (lines.mixes**2, lines.steady_mixes**2):
        power = _log(squares @ powers)
        columns += [power, -_log(squares @ (1 / powers)), power - np.log(powers.sum())]
    patterns = lines.steady_mixes @ space.patterns.T
    size = np.vecdot(patterns, patterns) / patterns.shape[1]
    return [*columns, np.log(size + 1e-8), np.abs(np.vecdot(lines.mixes, lines.steady_mixes))]


_REGULARITY = (
    *("line_power", "log_unevenness", "log_wobble_bpm", "shallowest_tenth", "shallowest_third"),
    *(f"log_power_last_{span_s}s" for span_s in _RECENT_S),
    "log_power_first_third",
)


def _regularity(phasors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How even the depth and pace of breathing are, and whether it goes on to the present."""
    depth, samples = np.abs(phasors), phasors.shape[1]
    energy = np.cumsum(depth[:, ::-1] ** 2, axis=1)
    power = energy[:, -1] / samples + 1e-9
    turns = phasors[:, 1:] * phasors[:, :-1].conj()
    pace = turns.sum(axis=1, keepdims=True)
    wobble = np.vecdot(depth[:, 1:] * depth[:, :-1], np.angle(turns * pace.conj()) ** 2) / (samples * power)
    quantiles = np.sort(depth, axis=1)[:, [samples // 10, samples // 3]].T / np.sqrt(power)
    lengths = np.minimum([samples_in(span_s) for span_s in _RECENT_S], samples)
    early = (energy[:, -1] - energy[:, -1 - samples // 3]) / (samples // 3)
    columns = [
        power,
        _log(1.003 - (depth @ weights) ** 2 / (power * samples * (weights @ weights) + 1e-9)),
        np.log(np.sqrt(wobble) * SAMPLES_PER_MIN / (2 * np.pi) + 0.05),
        *quantiles,
        *_log(np.array([*(energy[:, lengths - 1] / lengths).T, early]) / power + 0.02),
    ]
    return np.array(columns)


_LOCKED_POWER = (
    *(f"locked_at_{ratio}" for ratio in _LOCKED_RATIOS),
    *(f"log_power_locked_at_{ratio}" for ratio in list(_LOCKED_RATIOS)[1:]),
    *("log_unlocked_in_phase", "locked_in_quadrature", "log_power_in_quadrature", "log_locked_share_of_power"),
)


def _locked_power(lines: Lines, space: Subspace) -> list[np.ndarray]:
    """How much of all the components keeps step with the line, with its multiples and with its fractions."""
    powers = space.component_powers
    turns = lines.steady_phasors.copy()
    turns[:, 1:] *= lines.steady_phasors[:, :-1].conj()
    angles = np.array(list(_LOCKED_RATIOS.values()), np.float32)[:, None, None] * np.angle(turns).cumsum(axis=1)
    series = space.series * np.sqrt(space.weights[:, None] / (len(space.weights) * space.weights.sum() / 2 + 1e-9))
    in_phase, quadrature = (np.cos(angles) @ series) ** 2, (np.sin(angles) @ series) ** 2
    locked = in_phase + quadrature
    fundamental = locked[0] @ powers + 1e-9
    return [
        *locked.sum(axis=2),
        *np.log(locked[1:] @ powers / fundamental + 0.002),
        np.log(1.01 - np.minimum(in_phase[0].sum(axis=1), 1)),
        quadrature[0].sum(axis=1),
        np.log(quadrature[0] @ powers / fundamental + 0.002),
        np.log(fundamental / powers.sum()),
    ]


_SHAPE = (
    *("log_kurtosis", "skewness"),
    *(f"autocorrelation_at_{lag}" for lag in ("1_breath", "2_breaths", "half_a_breath")),
    "log_breaths",
)


def _shape(lines: Lines) -> list[np.ndarray]:
    sources = lines.sources
    samples, squares = sources.shape[1], sources**2
    periods = np.array([1, 2, 0.5], np.float32)[:, None] / lines.rates_bpm
    return [
        _log(np.vecdot(squares, squares) / samples),
        np.abs(np.vecdot(squares, sources)) / samples,
        *np.vecdot(np.cos(2 * np.pi * periods[:, :, None] * lines.bins_bpm), lines.spectra),
        np.log(lines.rates_bpm * (samples / SAMPLES_PER_MIN)),
    ]


_POWER_RANKS = (1, 2, 3, 5, 8, 12)
SPAN_FEATURES = (
    *("log_samples", "log_channels", "several_links", "log_noise_doubt", "components"),
    *(f"log_component_{rank}_power" for rank in _POWER_RANKS),
    *("quiet_share", "quiet_share_last_10s", "log_motion", "log_motion_last_10s"),
)


def span_features(space: Subspace, span: Span) -> np.ndarray:
    last, samples = samples_in(10), len(space.weights)
    return np.array(
        [
            *np.log([min(samples, samples_in(60)), span.channels]),
            len(span.links) > 1,
            np.log(max(link.noise_doubt for link in span.links)),
            space.series.shape[1],
            *np.log(space.powers[[rank - 1 for rank in _POWER_RANKS]] + 0.05),
            space.weights.sum() / samples,
            space.weights[-last:].sum() / last,
            *np.log([span.motion.sum() / samples + 0.005, span.motion[-last:].sum() / last + 0.005]),
        ]
    )


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-9))


LINE_FEATURES = (
    *("log_rate_bpm", "log_recent_change_bpm", "passband_width"),
    *_SPECTRAL,
    *_STRENGTH,
    *(f"{mix}_{name}" for mix in ("own", "steady") for name in _REGULARITY),
    *_LOCKED_POWER,
    *_SHAPE,
    *SPAN_FEATURES,
)
