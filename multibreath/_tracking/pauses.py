"""Finds candidate pauses in a person's history with a CUSUM, and tells true ones from turns and changes of rate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._dsp.smoothing import moving_mean
from multibreath._files import shipped_model
from multibreath._readings import Pause
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._signal.whitening import dct_basis
from multibreath._tracking.history import BreathHistory, breath_powers, noise_floor
from multibreath._tracking.recent import RecentSignal

PAUSES_FILE = "pauses.npz"
SHORTEST_PAUSE_S = 10.0
_QUIET_SHARE, _MAX_QUIET_SHARE = 0.3, 0.55  # of the usual power; more for somebody who is hardly above the noise
_RESUMED_SHARE, _CLEAR_FLOOR = 0.4, 0.06
_LEAST_BEFORE_S, _BEFORE_S, _SHOWN_BEFORE_S = 12.0, 40.0, 30.0
_LEAST_BREATHS_BEFORE = 4  # one or two slow swings are as likely to have been sway
_SILENT_SHARE, _LEAST_QUIET_S = 0.02, 7.0
_EDGE_BREATHS = 0.1  # by which a pause is longer than its silence, since each power is that of a whole breath
_RATES_BPM = np.geomspace(8, 72, 20)

# A restart leaves no signal from before the candidate, and these then have middling values.
NOT_COMPARED = (0.0, -0.7, -2.5, -0.4, 0.0, 0.0, -3.0)
ROOM_FEATURES = (
    *("room_compared", "log_power_anywhere", "log_best_power_elsewhere", "log_broad_power_anywhere", "log_shift"),
    *("log_loudness", "log_gain_anywhere_at_any_rate"),
)
PAUSE_FEATURES = (
    *("log_duration_s", "log_breaths", "goes_on", "log_rate_bpm", "log_before_s"),
    *("log_power", "log_loudest_power", "log_latest_power", "log_steady_power", "log_broad_power", "log_power_after"),
    *("log_shallowest_before", "log_spread_before", "log_power_just_before", "log_peak_share_before"),
    *("log_noise_floor", "log_power_over_floor", "log_gain_at_any_rate"),
    *("least_weight_at_start", "mean_weight_at_start", "mean_weight", "mean_weight_before"),
    *("peak_motion_at_start", "movement_at_start_s", "movement_share", "movement_share_before"),
    *ROOM_FEATURES,
    *("presence", "confidence", "other_people", "own_count", "own_mean_count", "own_log_odds"),
    *("best_unowned_log_odds", "count_lost", "since_pass_s"),
)


@dataclass(frozen=True, eq=False)
class CandidatePause:
    """Samples `first` to `stop` of a history, whose breaths before them had the power `usual`."""

    first: int
    stop: int
    start_s: float
    end_s: float
    goes_on: bool
    usual: float
    rate_bpm: float
    noise_share: float  # of `usual`


# Gives the log-odds that a candidate is a pause, from one value for each of `PAUSE_FEATURES`.
PauseClassifier = Callable[[np.ndarray, CandidatePause], float]


@cache
def _shipped_network() -> Network:
    return Network.load(shipped_model(PAUSES_FILE), PAUSE_FEATURES)


def classify_pause(features: np.ndarray, _candidate: CandidatePause) -> float:
    return float(_shipped_network().log_odds(features[None])[0])


def find_candidate(history: BreathHistory, rate_bpm: float) -> CandidatePause | None:
    """The quietest run of about ten seconds or more that goes on, or has just ended."""
    samples, earliest = len(history), samples_in(_LEAST_BEFORE_S)
    if samples < earliest + samples_in(SHORTEST_PAUSE_S):
        return None
    powers, period = breath_powers(history.series, rate_bpm), SAMPLES_PER_MIN / rate_bpm
    usual = float(np.partition(powers, 3 * samples // 4)[3 * samples // 4]) + 1e-12
    lately = round(max(samples_in(8), 2 * period)) + samples_in(4)
    if powers[-lately:].min() > _QUIET_SHARE * usual:
        return None
    floor = noise_floor(history.series[-lately:], rate_bpm)
    for _ in range(2):  # the second time with the usual power of the breaths before the run
        share = min(_QUIET_SHARE + 0.75 * floor / usual, _MAX_QUIET_SHARE)
        sums = np.cumsum(np.maximum(share - powers[earliest:] / usual, -2 * share))
        stop = max(len(sums) - lately, 1)
        stop += int((sums - np.minimum.accumulate(sums))[stop:].argmax())
        first, stop = earliest + int(sums[:stop].argmin()) + 1, earliest + stop + 1
        usual = float(np.median(powers[max(first - samples_in(_BEFORE_S), 0) : first])) + 1e-12
    # One breath must have shown since, before it counts as ended.
    goes_on = bool(samples - stop < 0.9 * period or powers[stop:].mean() < 1.3 * share * usual)
    if stop - first < samples_in(_LEAST_QUIET_S) or first < _LEAST_BREATHS_BEFORE * period:
        return None
    # Breaths that wane into a pause are no part of it, so its edges are where the power reaches the run's own floor.
    silent = first + np.flatnonzero(powers[first:stop] <= _SILENT_SHARE * usual + 2 * np.median(powers[first:stop]))
    edge_s = _EDGE_BREATHS * 60 / rate_bpm
    # Counted back from a breath later, so that a pause which began unseen in a gap is dated to the gap's end.
    later = min(silent[0] + round(period), samples - 1)
    start_s = float(history.time_s[later] - (later - silent[0]) / SAMPLE_RATE_HZ - edge_s)
    end_s = history.end_s if goes_on else float(history.time_s[silent[-1]]) + edge_s
    observed_s = np.count_nonzero((history.time_s >= start_s) & (history.time_s <= end_s)) / SAMPLE_RATE_HZ
    return (
        CandidatePause(first, stop, start_s, end_s, goes_on, usual, rate_bpm, floor / usual)
        if observed_s >= SHORTEST_PAUSE_S - 0.5
        else None
    )


def shallow_power(history: BreathHistory, candidate: CandidatePause, rate_bpm: float) -> float:
    """Deep breaths often lead into a pause, and those after it need only be like the shallow ones before it."""
    before = breath_powers(history.series, rate_bpm)[: candidate.first][-samples_in(_BEFORE_S) :]
    return max(float(np.quantile(before, 0.25)), candidate.usual / 3)


def find_resumption(history: BreathHistory, rate_bpm: float, usual: float, *, soon: bool) -> float | None:
    """When breathing came back, if most of the last two breaths are deep. A jolt or a gust fills only part of them.

    `soon` makes one breath enough, where it would stand far above the noise.
    """
    period = SAMPLES_PER_MIN / rate_bpm
    floor = noise_floor(history.series[-samples_in(20) :], rate_bpm)
    tail = round((1 if soon and floor < _CLEAR_FLOOR * usual else 2) * max(period, samples_in(4)))
    if len(history) <= tail + period or (history.levels[-tail:] > 1).mean() > 0.3:
        return None
    powers = breath_powers(history.series, rate_bpm)
    deep = powers > _RESUMED_SHARE * usual + floor
    if deep[-tail:].mean() < 0.75:
        return None
    # The CUSUM's change point.
    first = int(np.cumsum(np.where(deep, 1, -1)).argmin()) + 1
    silent = np.flatnonzero(powers[:first] <= _SILENT_SHARE * usual + 2 * np.median(powers[:first]))
    return float(history.time_s[silent[-1]]) + _EDGE_BREATHS * 60 / rate_bpm


def make_pause(person_id: int, start_s: float, end_s: float, history: BreathHistory, rate_bpm: float) -> Pause:
    """With the waveform around its start, on an even grid."""
    shown = history.select(history.time_s >= start_s - _SHOWN_BEFORE_S)
    time_s = np.arange(shown.time_s[0], min(shown.time_s[-1], start_s + 90) + 1e-3, 1 / SAMPLE_RATE_HZ)
    smooth = moving_mean(np.interp(time_s, shown.time_s, shown.series), max(round(SAMPLES_PER_MIN / rate_bpm / 4), 1))
    before = smooth[: max(time_s.searchsorted(start_s), 2)]
    waveform = (smooth - before[-1]) / (before.std() + 1e-12)
    return Pause(person_id, start_s, max(end_s - start_s, SHORTEST_PAUSE_S), waveform, float(time_s[0]), SAMPLE_RATE_HZ)


def describe_candidate(
    candidate: CandidatePause, history: BreathHistory, rate_bpm: float, recent: RecentSignal
) -> list[float]:
    """The `PAUSE_FEATURES` that come from the signal. Powers are shares of the usual one, unless they say otherwise."""
    first, stop, usual, series = candidate.first, candidate.stop, candidate.usual, history.series
    period, powers = round(SAMPLES_PER_MIN / rate_bpm), breath_powers(series, rate_bpm) / usual
    inset = min(period // 3, (stop - first) // 4)
    inside, before = slice(first + inset, stop - inset), slice(max(first - samples_in(_BEFORE_S), 0), first)
    start = slice(first - samples_in(7), first + samples_in(5))
    earlier, quiet = np.sort(powers[before]), _detrend(series[inside])
    oscillator = np.exp(-2j * np.pi * rate_bpm / SAMPLES_PER_MIN * np.arange(len(quiet)))
    floor = noise_floor(series[inside], rate_bpm) / usual
    now, then = _spectrum(series[inside]), _spectrum(series[before])
    shares = [
        *(
            powers[inside].mean() - floor,
            powers[inside].max() - 3 * floor,
            powers[max(stop - period, 0) : stop].mean() - floor,
        ),
        *(2 * np.abs(quiet @ oscillator / len(quiet)) ** 2 / usual, quiet.var() / usual - floor * period / 2),
        1 if candidate.goes_on else powers[stop:].max(),
        *(earlier[len(earlier) // 7], earlier[-len(earlier) // 7] - earlier[len(earlier) // 7]),
        powers[max(first - 2 * period, 0) : first].mean(),
        usual / (_detrend(series[before]).var() + 1e-12),
        *(floor, powers[inside].mean() / (floor + 1e-6)),
        max((now - 2 * then).max(), 0) / usual,
    ]
    duration_s, weights, moving = (stop - first) / SAMPLE_RATE_HZ, history.weights, history.levels > 1
    return [
        *(np.log(duration_s), np.log(duration_s * rate_bpm / 60), candidate.goes_on, np.log(rate_bpm)),
        np.log(len(earlier) / SAMPLE_RATE_HZ),
        *np.log(np.maximum(shares, 0) + 0.01),
        *(weights[start].min(), weights[start].mean(), weights[inside].mean(), weights[before].mean()),
        *(np.log(history.levels[start].max() + 0.5), moving[start].sum() / SAMPLE_RATE_HZ),
        *(moving[inside].mean(), moving[before].mean()),
        *_compare_room(recent, history.time_s[inside.start], history.time_s[inside.stop - 1], rate_bpm),
    ]


def _compare_room(recent: RecentSignal, start_s: float, end_s: float, rate_bpm: float) -> list[float]:
    """All components during the candidate against before it: somebody who turned now shows in others."""
    first, stop = recent.time_s.searchsorted([start_s, end_s])
    inside, before = slice(first, stop), slice(max(first - samples_in(_BEFORE_S), 0), max(first - samples_in(1), 0))
    if min(recent.received[before].sum(), stop - first) < samples_in(4):
        return list(NOT_COMPARED)
    components = recent.calm_components
    powers = breath_powers(components, rate_bpm)
    now, then = powers[:, inside].mean(axis=1), powers[:, before].mean(axis=1) + 1e-9
    broad_now, broad_then = (_detrend(components[:, part]).var(axis=1).sum() for part in (inside, before))
    just_before = slice(max(first - round(3 * SAMPLES_PER_MIN / rate_bpm), 0), first)
    shift = recent.components[inside].mean(axis=0) - recent.components[just_before].mean(axis=0)
    gains = _spectrum(components[:, inside]) - 2 * _spectrum(components[:, before])
    shares = [
        *(now.sum() / then.sum(), np.maximum(now - then, 0).max() / then.max(), broad_now / (broad_then + 1e-9)),
        *(shift @ shift / then.sum(), then.max(), max(gains.max(), 0) / then.max()),
    ]
    return [1.0, *np.log(np.array(shares) + 0.01)]


def _spectrum(series: np.ndarray) -> np.ndarray:
    """The power within 4 bpm of each of `_RATES_BPM`, along the last axis, less what noise could give."""
    band = dct_basis(series.shape[-1])
    nearness = np.abs(band.rates_bpm[:, None] - _RATES_BPM) < 4
    powers = (_detrend(series) @ band.basis.T) ** 2 @ nearness / series.shape[-1]
    return np.maximum(powers - 3 * np.median(powers, axis=-1, keepdims=True), 0)


def _detrend(series: np.ndarray) -> np.ndarray:
    ramp = np.linspace(-1, 1, series.shape[-1])
    return series - series.mean(axis=-1, keepdims=True) - (series @ ramp / (ramp @ ramp))[..., None] * ramp
