"""Measures what minutes of following tell of a track: its lines' odds, its steadiness, and what its filter heard."""

import math

import numpy as np

from multibreath._separation.line_features import LINE_FEATURES, SPAN_FEATURES
from multibreath._separation.lines import half_width_bpm
from multibreath._separation.search import Candidates
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._tracking.listening import Heard
from multibreath._tracking.rate_memory import RATE_MEMORY_FEATURES
from multibreath._tracking.tracks import HEARD_S, MEMORIES_S, Track, Tracker

_OF_LINE = (
    *("band_share", "peak_share", "log_recent_change_bpm", "steady_log_snr", "steady_log_share_of_power", "log_size"),
    *("steady_log_unevenness", "steady_log_wobble_bpm", "steady_log_power_last_7s", "steady_log_power_last_14s"),
    *("locked_at_2", "locked_at_half", "locked_at_third", "log_power_locked_at_half", "locked_in_quadrature"),
)
_LINE_COLUMNS = [LINE_FEATURES.index(name) for name in _OF_LINE]
_RECENT_S = (10, 20, 40)
_FOLLOWED = (
    *("line_odds", "wide_line_odds", "narrow_line_odds", "log_rate_bpm", "passband_width", "log_power"),
    *("log_age_s", "log_missed_s", "log_rate_change_bpm", "log_rate_spread_bpm", "log_compared_s"),
    *("log_moved_from_mean", "log_moved_from_earlier"),
    *(f"{name}_over_{memory_s:.0f}s" for memory_s in MEMORIES_S for name in ("odds", "chance", "found")),
)
_FORESEEN = (
    *("log_foreseen_s", "foreseen_log_power", "foreseen_log_peak_share", "foreseen_core_share", "foreseen_band_share"),
    *("foreseen_log_share_below", "foreseen_log_share_above", "foreseen_log_unevenness"),
    *(f"heard_log_power_last_{span_s}s" for span_s in _RECENT_S),
)
TRACK_FEATURES = (
    *_FOLLOWED,
    *_FORESEEN,
    *RATE_MEMORY_FEATURES,
    *(f"line_{name}" for name in _OF_LINE),
    *SPAN_FEATURES,
    "sobi",
    "hankel_cp",
)


def track_features(tracker: Tracker, candidates: Candidates, end_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Shaped (track, feature); and the phasors that the tracks' filters heard, shaped (track, sample)."""
    tracks = tracker.tracks
    slopes = np.zeros((2, len(tracks), samples_in(HEARD_S)), np.float32)
    for row, track in enumerate(tracks):
        slopes[0, row, slopes.shape[2] - track.foreseen :] = track.slopes[len(track.slopes) - track.foreseen :]
        slopes[1, row, -len(track.slopes) :] = track.slopes[-slopes.shape[2] :]
    rates_bpm = np.array([sum(one[1] for one in track.past) / len(track.past) for track in tracks], np.float32)
    phasors = Heard(slopes[1]).phasors(rates_bpm, np.array([track.width for track in tracks], np.float32))
    context = [*candidates.features[0, -len(SPAN_FEATURES) :], *vars(candidates.separators).values()]
    parts = [
        np.array([_followed(track, end_s) for track in tracks]),
        np.array(_foreseen(tracks, Heard(slopes[0]), rates_bpm, phasors)).T,
        tracker.rate_memory.features(np.array([track.rate_bpm for track in tracks])),
        np.array([track.line_features for track in tracks])[:, _LINE_COLUMNS],
        np.array([context] * len(tracks)),
    ]
    return np.concatenate(parts, axis=1, dtype=np.float32), phasors


def _followed(track: Track, end_s: float) -> list[float]:
    earlier_s, earlier_bpm, earlier_signature = track.past[0]
    rates_bpm = [rate_bpm for _, rate_bpm, _ in track.past]
    positive = [
        *(track.rate_bpm, math.exp(track.width), track.power + 0.01),
        *(min(end_s - track.born_s, 180) + 10, min(end_s - track.found_s, 60) + 5),
        *(abs(track.rate_bpm - earlier_bpm) + 0.1, max(rates_bpm) - min(rates_bpm) + 0.1, end_s - earlier_s + 10),
        *(1.02 - float(track.latest_signature @ other) ** 2 for other in (track.signature, earlier_signature)),
    ]
    return [*track.line_odds, *map(math.log, positive), *(track.sums[:, :3] / track.sums[:, 3:]).ravel().tolist()]


def _foreseen(tracks: list[Track], heard: Heard, rates_bpm: np.ndarray, phasors: np.ndarray) -> list[np.ndarray]:
    foreseen, lengths = np.array([(track.foreseen, len(track.slopes)) for track in tracks]).T
    spectra = np.abs(heard.transforms) ** 2
    offset = (heard.bins_bpm - rates_bpm[:, None]) / half_width_bpm(rates_bpm)[:, None]
    distance, total = np.abs(offset), spectra.sum(axis=1) + 1e-9
    regions = [distance < 0.5, distance < 1.2, (offset < -1.2) & (offset > -2.8), (offset > 1.2) & (offset < 2.8)]
    shares = np.vecdot(np.array(regions, np.float32), spectra) / total
    peak = ((spectra[:, 2:] + spectra[:, 1:-1] + spectra[:, :-2]) * regions[0][:, 1:-1]).max(axis=1) / total
    depths = np.abs(phasors[:, ::-1])
    sums, energies, rows = depths.cumsum(axis=1), (depths**2).cumsum(axis=1), np.arange(len(tracks))
    last = np.maximum(foreseen - 1, 0)
    evenness = sums[rows, last] ** 2 / (energies[rows, last] * (last + 1) + 1e-9)
    recent = np.array([samples_in(span_s) for span_s in _RECENT_S])
    return [
        np.log(foreseen / SAMPLE_RATE_HZ + 5),
        np.log(shares[1] * total / (512 * foreseen + 1) + 0.02),
        np.log(peak + 0.005),
        *shares[:2],
        *np.log(shares[2:] + 0.005),
        np.log(1.01 - np.minimum(evenness, 1)),
        *np.log((energies[:, recent - 1] / recent).T * lengths / (energies[:, -1] + 1e-9) + 0.02),
    ]
