"""What the gate sees: PresSense's features over consecutive sub-windows, and ours that carry across devices.

All are taken from the cleaned channel, which has unit power and five samples a second, so that neither signal strength
nor packet rate is among them. Stored models name their features: add new ones, but never change what a name means.
"""

from collections.abc import Collection

import numpy as np

from multibreath._presence import pressense
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._signal.whitening import ENERGY_BANDS_BPM, Subspace

SUB_WINDOW_S = 15.0
SUB_WINDOW_AGES_S = (0, 5, 10, 15)
DEFAULT_AGES_S = (0, 15)  # these two cover the same half minute as all four, at half the cost
_MOTION_SPANS_S = (5, 15, 30)
_MOST_STREAMS = 12
_SWEEPING_FAN_BPM, _SWEEPING_FAN_DOUBT = (6.2, 6.7), 3.0
_POWER_RANKS = (1, 2, 3, 5, 8)
_BANDS = tuple(f"{low:g}_to_{high:g}_bpm" for low, high in ENERGY_BANDS_BPM)

# What tells one room's sitter from the same room empty, though no threshold carries from room to room.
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
)


def ages_of(columns: Collection[int]) -> tuple[int, ...]:
    """The sub-windows that those features need."""
    tables = {column // len(pressense.FEATURE_NAMES) for column in columns}
    return tuple(age_s for table, age_s in enumerate(SUB_WINDOW_AGES_S) if table in tables)


def gate_features(
    signal: RoomSignal, space: Subspace, line_odds: np.ndarray, person_odds: np.ndarray, ages_s: Collection[int]
) -> np.ndarray:
    """One value for each of `FEATURE_NAMES`, on the link that moves most. Sub-windows not in `ages_s` are left zero."""
    shares = [np.square(space.signatures[where, 0]).sum() for where in signal.columns.values()]
    index = shares.index(max(shares))
    link = list(signal.links.values())[index]
    tables = [
        _sub_window_features(link, age_s) if age_s in ages_s else np.zeros(len(pressense.FEATURE_NAMES))
        for age_s in SUB_WINDOW_AGES_S
    ]
    powers, energies = space.powers, space.band_energies[index]
    rest = [
        *odds_features(line_odds, person_odds),
        *powers[[rank - 1 for rank in _POWER_RANKS]],
        powers[0] / powers[2],
        min(len(space.weights) / SAMPLE_RATE_HZ, 60),
        _smooth_share(link),
        *excess_energies(space)[index],
        *energies,
        *(energies[:2] / (energies[1:] + 1e-9)),
        space.weights.mean(),
        link.motion[-samples_in(60) :].max(),
    ]
    return np.concatenate([*tables, _motion_features(link), rest], dtype=np.float32)


def odds_of_presence(log_odds: np.ndarray | float, rates_bpm: np.ndarray | float) -> np.ndarray:
    """Few people breathe as slowly as a fan sweeps, so such a line is a weaker sign that anybody is there."""
    return np.asarray(log_odds - np.interp(rates_bpm, _SWEEPING_FAN_BPM, (_SWEEPING_FAN_DOUBT, 0)))


def odds_features(line_odds: np.ndarray, person_odds: np.ndarray) -> np.ndarray:
    """`best_line_odds`, `best_person_odds` and `second_person_odds`."""
    best, second, *_ = sorted([*person_odds.tolist(), -20.0], reverse=True)
    return np.clip([line_odds.max(), best, second], -12, 12)


def excess_energies(space: Subspace) -> np.ndarray:
    """Shaped (link, band): what moves beyond the noise, in the channel's own units, so that packet rate drops out."""
    return np.maximum(space.band_energies - 0.5, 0.1) * space.noise_levels[:, None]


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
