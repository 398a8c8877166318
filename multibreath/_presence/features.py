"""What the gate sees: PresSense's features over consecutive sub-windows, and ours that carry across devices.

All are taken from the cleaned channel, which has unit power and five samples a second, so that neither signal strength
nor packet rate is among them. Stored models name their features: add new ones, but never change what a name means.
"""

import numpy as np

from multibreath._presence import pressense

SUB_WINDOW_S = 15.0
SUB_WINDOW_AGES_S = (0, 5, 10, 15)
_MOTION_SPANS_S = (5, 15, 30)
_MOST_STREAMS = 12
_POWER_RANKS = (1, 2, 3, 5, 8)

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
)


def sub_window_features(channel: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """Table I of a channel shaped (sample, subcarrier, antenna, stream). One antenna pairs the halves of its band."""
    if channel.shape[2] > 1:
        first, second = channel[:, :, :-1], channel[:, :, 1:]
    else:
        half = max(channel.shape[1] // 2, 1)
        first, second = channel[:, :half], channel[:, -half:]
    first, second = (part.transpose(0, 2, 3, 1).reshape(len(channel), -1) for part in (first, second))
    chosen = np.linspace(0, first.shape[1] - 1, min(first.shape[1], _MOST_STREAMS)).round().astype(int)
    return pressense.table_features(first[:, chosen], second[:, chosen], sample_rate_hz=sample_rate_hz)


def motion_features(
    motion: np.ndarray, roughness: np.ndarray, walking: np.ndarray, *, sample_rate_hz: float
) -> np.ndarray:
    """How much and how smoothly the channel has been changing, from one value of each for each sample."""
    floor = np.partition(roughness, len(roughness) // 10)[len(roughness) // 10]
    values = []
    for span_s in _MOTION_SPANS_S:
        last = slice(-round(span_s * sample_rate_hz), None)
        typical, rough = (np.sort(series[last])[len(series[last]) // 2] for series in (motion, roughness))
        values += [typical, motion[last].max(), rough, typical / rough, typical / floor, walking[last].mean()]
    return np.array(values)


def line_features(alone: np.ndarray, distinct: np.ndarray, powers: np.ndarray, *, span_s: float) -> np.ndarray:
    """What the search for breathing found: its lines' log odds, and its components' powers over the noise."""
    best, second = np.sort(np.r_[distinct, -20])[:-3:-1]
    odds = np.clip([alone.max(), best, second], -12, 12)
    return np.r_[odds, powers[np.array(_POWER_RANKS) - 1], powers[0] / powers[2], min(span_s, 60)]
