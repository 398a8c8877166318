"""What the presence model sees: PresSense's features over consecutive sub-windows, and ours that carry across devices.

All are taken from the cleaned channel, which has unit power and five samples a second, so that neither signal strength
nor packet rate is among them. Stored models name their features: add new ones, but never change what a name means.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from multibreath._dsp.peak_distances import correlation_peaks, peak_distance_histogram
from multibreath._dsp.periodicity import autocorrelation
from multibreath._presence import pressense
from multibreath._presence.fidgets import FIDGET_FEATURES, fidget_features
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._signal.whitening import ENERGY_BANDS_BPM, SignalLevels

LEVELS_SPAN_S = 60.0
SUB_WINDOW_S = 15.0
SUB_WINDOW_AGES_S = (0, 5, 10, 15)
DEFAULT_AGES_S = (0, 15)  # these two cover the same half minute as all four, at half the cost
_MOTION_SPANS_S = (5, 15, 30)
_MOST_STREAMS = 12
# Stored room models were trained on log-odds that spread further and lay lower in clutter. This matches the quantiles.
_LOG_ODDS_GAIN, _LOG_ODDS_SHIFT = 1.5, -2.0
_PDH_PIECE_S, _PDH_HOP_S, _PDH_BAND_BPM = 30.0, 10.0, (7.0, 37.0)
_POWER_RANKS = (1, 2, 3, 5, 8)
_BANDS = tuple(f"{low:g}_to_{high:g}_bpm" for low, high in ENERGY_BANDS_BPM)

# What tells one room's still person from the same room empty, though no threshold carries from room to room.
ROOM_FEATURES = (
    *(f"energy_{band}" for band in _BANDS),
    *(f"energy_to_noise_{band}" for band in _BANDS),
    *("slow_to_breathing_energy", "breathing_to_fast_energy", "quiet_share", "peak_motion_last_60s"),
)
FEATURE_NAMES: tuple[str, ...] = (
    *(f"{name}_{age_s}s_ago" for age_s in SUB_WINDOW_AGES_S for name in pressense.FEATURE_NAMES),
    *(
        f"{name}_last_{span_s}s"
        for span_s in _MOTION_SPANS_S
        for name in ("motion", "peak_motion", "roughness", "motion_to_roughness", "motion_to_floor", "walking_share")
    ),
    "best_line_odds",
    "best_person_odds",
    "second_person_odds",
    *(f"component_{rank}_power" for rank in _POWER_RANKS),
    "component_1_to_3_power",
    "calm_span_s",
    "smooth_share_of_change",
    *ROOM_FEATURES,
    *("best_line_bpm", "source_pdh_mean_bin", "source_pdh_spread_bpm", "source_peak_distance_spread_bpm"),
    *("source_pdh_to_line_rate", *FIDGET_FEATURES, "baseline_excess"),
)


class BreathingEvidence(NamedTuple):
    """What the separation pass found.

    Attributes:
        peak_log_odds: The highest log-odds on the rate map.
        person_log_odds: Each track's log-odds of being a person.
        series: The breathing of the likeliest.
        rate_bpm: Its rate.
    """

    peak_log_odds: float
    person_log_odds: np.ndarray
    series: np.ndarray
    rate_bpm: float


def ages_of(columns: Collection[int]) -> tuple[int, ...]:
    """The sub-windows that those features need."""
    tables = {column // len(pressense.FEATURE_NAMES) for column in columns}
    return tuple(age_s for table, age_s in enumerate(SUB_WINDOW_AGES_S) if table in tables)


# What is stored for later training, and given to users' classifiers.
KEPT_COLUMNS = [column for column in range(len(FEATURE_NAMES)) if set(ages_of([column])) <= set(DEFAULT_AGES_S)]
KEPT_NAMES = [FEATURE_NAMES[column] for column in KEPT_COLUMNS]


def match_columns(features: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Stored rows with a column for each of `FEATURE_NAMES`. What they lack is NaN, which a tree takes for low."""
    columns = {name: column for column, name in enumerate(names)}
    padded = np.c_[features, np.full(len(features), np.nan)].astype(np.float32)
    return padded[:, [columns.get(name, -1) for name in FEATURE_NAMES]]


def gate_features(
    signal: RoomSignal,
    levels: SignalLevels,
    evidence: BreathingEvidence,
    baseline_excess: float,
    ages_s: Collection[int],
) -> np.ndarray:
    """One value for each of `FEATURE_NAMES`, on the link that moves most. Sub-windows not in `ages_s` are left zero."""
    index = int(levels.band_energies[:, :2].sum(axis=1).argmax())
    link = list(signal.links.values())[index]
    tables = [
        _sub_window_features(link, age_s) if age_s in ages_s else np.zeros(len(pressense.FEATURE_NAMES))
        for age_s in SUB_WINDOW_AGES_S
    ]
    powers, energies = levels.powers, levels.band_energies[index]
    rest = [
        *_log_odds_features(evidence.peak_log_odds, evidence.person_log_odds),
        *powers[[rank - 1 for rank in _POWER_RANKS]],
        powers[0] / powers[2],
        min(len(levels.weights) / SAMPLE_RATE_HZ, 60),
        _smooth_share(link),
        *excess_energies(levels)[index],
        *energies,
        *(energies[:2] / (energies[1:] + 1e-9)),
        levels.weights.mean(),
        link.motion[-samples_in(60) :].max(),
        evidence.rate_bpm,
        *_source_pdh(evidence),
        *fidget_features(signal, link),
        baseline_excess,
    ]
    return np.concatenate([*tables, _motion_features(link), rest], dtype=np.float32)


def _log_odds_features(peak_log_odds: float, person_log_odds: np.ndarray) -> np.ndarray:
    """`best_line_odds`, `best_person_odds` and `second_person_odds`, on the scale that stored room models know."""
    best, second, *_ = sorted([*person_log_odds.tolist(), -20.0], reverse=True)
    return scale_log_odds(np.array([peak_log_odds, best, second]))


def scale_log_odds(log_odds: np.ndarray) -> np.ndarray:
    return np.clip(_LOG_ODDS_GAIN * log_odds + _LOG_ODDS_SHIFT, -12, 12)


def excess_energies(levels: SignalLevels) -> np.ndarray:
    """Shaped (link, band): what moves beyond the noise, in the channel's own units, so that packet rate drops out."""
    return np.maximum(levels.band_energies - 0.5, 0.1) * levels.noise_levels[:, None]


def _source_pdh(evidence: BreathingEvidence) -> list[float]:
    """PresSense's PDH where breathing is clearest. Pieces of one source take the place of its subcarriers."""
    length = min(samples_in(_PDH_PIECE_S), len(evidence.series))
    pieces = np.lib.stride_tricks.sliding_window_view(evidence.series, length)[:: -samples_in(_PDH_HOP_S)]
    peaks = correlation_peaks(autocorrelation(pieces.T), sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=_PDH_BAND_BPM)
    found = peak_distance_histogram(peaks, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=_PDH_BAND_BPM)
    per_piece = found.mean_bin / len(pieces)
    return [per_piece, found.spread_bpm, found.distance_spread_bpm, abs(found.rate_bpm / evidence.rate_bpm - 1)]


def _sub_window_features(link: LinkSignal, age_s: float) -> np.ndarray:
    """PresSense's Table I. One antenna pairs the halves of its band."""
    stop = max(len(link.time_s) - samples_in(age_s), samples_in(SUB_WINDOW_S))
    channel = link.channel(stop - samples_in(SUB_WINDOW_S), stop)
    if channel.shape[2] > 1:
        first, second = channel[:, :, :-1], channel[:, :, 1:]
    else:
        half = max(channel.shape[1] // 2, 1)
        first, second = channel[:, :half], channel[:, -half:]
    first, second = (part.transpose(0, 2, 3, 1).reshape(len(channel), -1) for part in (first, second))
    chosen = np.linspace(0, first.shape[1] - 1, min(first.shape[1], _MOST_STREAMS)).round().astype(int)
    return pressense.table_features(first[:, chosen], second[:, chosen], sample_rate_hz=SAMPLE_RATE_HZ)


def _smooth_share(link: LinkSignal) -> float:
    """How alike neighbouring subcarriers have changed in the last 15 s: near 1 for a walker, and near 0 for noise."""
    channel = link.channel(-samples_in(SUB_WINDOW_S))
    changes = channel[2:] - channel[:-2]
    return float(np.vdot(changes[:, 1:], changes[:, :-1]).real / (np.vdot(changes, changes).real + 1e-12))


def _motion_features(link: LinkSignal) -> np.ndarray:
    """How much and how smoothly the channel has been changing."""
    motion, roughness = link.motion, link.roughness
    floor = np.partition(roughness, len(roughness) // 10)[len(roughness) // 10]
    values = []
    for span_s in _MOTION_SPANS_S:
        last = slice(-samples_in(span_s), None)
        typical, rough = (np.sort(series[last])[len(series[last]) // 2] for series in (motion, roughness))
        walking_share = np.count_nonzero(link.walking[last]) / len(motion[last])
        values += [typical, motion[last].max(), rough, typical / rough, typical / floor, walking_share]
    return np.array(values)
