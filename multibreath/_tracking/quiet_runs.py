"""Finds where a person's breathing has gone quiet, and measures what tells a pause from a turn or a shallow spell."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.people import Sleeper
from multibreath._tracking.recent import Recent
from multibreath._tracking.tracks import Track

_QUIET_SHARE, _MOST_QUIET_SHARE = 0.3, 0.55  # of the usual power; more for somebody who is hardly above the noise
_SHORTEST_S, _LEAST_BEFORE_S, _BEFORE_S = 8.0, 12.0, 40.0

QUIET_FEATURES = (
    *("log_duration_s", "log_breaths", "goes_on", "log_rate_bpm", "log_before_s", "person_odds", "other_people"),
    *("log_power", "log_loudest_power", "log_latest_power", "log_steady_power", "log_broad_power", "log_power_after"),
    *("log_shallowest_before", "log_spread_before", "log_power_just_before", "log_line_share_before"),
    *("log_power_anywhere", "log_best_power_elsewhere", "log_broad_power_anywhere", "log_shift", "log_loudness"),
    *("least_weight_at_start", "mean_weight_at_start", "mean_weight", "mean_weight_before", "heard_share"),
    *("track_mass", "track_mean_mass", "mass_of_others", "mass_lost", "since_search_s"),
    *("track_odds", "best_odds_of_others", "log_heard_for_s", "log_noise_floor", "log_power_over_floor"),
)


@dataclass(frozen=True, eq=False)
class QuietRun:
    """Samples `first` to `stop` of a series whose breathing before them had the power `usual`."""

    first: int
    stop: int
    goes_on: bool
    usual: float


def breath_powers(series: np.ndarray, rate_bpm: float) -> np.ndarray:
    """The power at that rate over the one breath around each sample of the last axis; held at the ends."""
    samples = series.shape[-1]
    period = min(max(round(SAMPLES_PER_MIN / rate_bpm), 2), samples - 1)
    turning, centres = _one_breath(samples, period)
    sums = (series * turning).cumsum(axis=-1)
    powers = np.abs(sums[..., period:] - sums[..., :-period]) ** 2 * (2 / period**2)
    return powers.take(centres, axis=-1, mode="clip")


@lru_cache(maxsize=128)
def _one_breath(samples: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    at = np.arange(samples)
    return np.exp(-2j * np.pi / period * at).astype(np.complex64), at - period // 2 - 1


def noise_floor(series: np.ndarray, rate_bpm: float) -> float:
    """What `breath_powers` gives for the series' white noise alone."""
    bends = np.sort(np.diff(series, 2) ** 2)
    return float(bends[len(bends) // 2] / (6 * 0.455) * 2 * rate_bpm / SAMPLES_PER_MIN)  # 0.455: the median of χ²


def resuming_s(rate_bpm: float) -> float:
    """How long breathing must go on for a stop to be over."""
    return max(8.0, 2 * 60 / rate_bpm)


def latest_quiet_run(series: np.ndarray, powers: np.ndarray, rate_bpm: float, earliest: int) -> QuietRun | None:
    """The quietest long run that starts at sample `earliest` or later, and goes on or has just ended."""
    samples, earliest = len(powers), max(earliest, samples_in(_LEAST_BEFORE_S))
    usual = float(np.partition(powers, 3 * samples // 4)[3 * samples // 4]) + 1e-12
    lately = samples_in(resuming_s(rate_bpm) + 4)
    if earliest > samples - samples_in(_SHORTEST_S) or powers[-lately:].min() > _QUIET_SHARE * usual:
        return None
    floor = noise_floor(series, rate_bpm)
    for _ in range(2):
        share = min(_QUIET_SHARE + 0.75 * floor / usual, _MOST_QUIET_SHARE)
        gains = np.cumsum(np.maximum(share - powers[earliest:] / usual, -2 * share))
        rises = gains - np.minimum.accumulate(gains)
        stop = max(len(gains) - lately, 1)
        stop += int(rises[stop:].argmax())
        first, stop = earliest + int(gains[:stop].argmin()) + 1, earliest + stop + 1
        before = powers[max(first - samples_in(_BEFORE_S), 0) : first]
        usual = float(np.sort(before)[len(before) // 2]) + 1e-12
    if stop - first < samples_in(_SHORTEST_S):
        return None
    # One breath must have been heard since, before it counts as ended.
    goes_on = samples - stop < 0.9 * SAMPLES_PER_MIN / rate_bpm or powers[stop:].mean() < 1.3 * share * usual
    return QuietRun(first, stop, bool(goes_on), usual)


def quiet_features(
    run: QuietRun, series: np.ndarray, recent: Recent, person: Sleeper, others: int, tracks: tuple[Track, ...]
) -> np.ndarray:
    """One value for each of `QUIET_FEATURES`. Powers are shares of the usual one, unless they say otherwise."""
    rate_bpm = person.rate_bpm
    period, powers = round(SAMPLES_PER_MIN / rate_bpm), breath_powers(series, rate_bpm) / run.usual
    inset = min(period // 3, (run.stop - run.first) // 4)
    inside, before = (
        slice(run.first + inset, run.stop - inset),
        slice(max(run.first - samples_in(_BEFORE_S), 0), run.first),
    )
    start = slice(run.first - samples_in(7), run.first + samples_in(4))
    earlier, turning = (
        np.sort(powers[before]),
        np.exp(-2j * np.pi * rate_bpm / SAMPLES_PER_MIN * np.arange(len(series))),
    )
    quiet = _without_trend(series[inside])

    slopes = np.diff(recent.components, axis=0, prepend=recent.components[:1]) * recent.weights[:, None]
    components = np.cumsum(slopes, axis=0).T
    everywhere = breath_powers(components, rate_bpm)
    now, then = everywhere[:, inside].mean(axis=1), everywhere[:, before].mean(axis=1) + 1e-9
    broad_now, broad_then = (_without_trend(components[:, part]).var(axis=1).sum() for part in (inside, before))
    levels = [
        recent.components[part].mean(axis=0) for part in (inside, slice(max(run.first - 3 * period, 0), run.first))
    ]
    shares = [
        *(powers[inside].mean(), powers[inside].max(), powers[run.stop - period : run.stop].mean()),
        *(2 * np.abs(quiet @ turning[inside] / len(quiet)) ** 2 / run.usual, quiet.var() / run.usual),
        1 if run.goes_on else powers[run.stop :].max(),
        *(earlier[len(earlier) // 7], earlier[-len(earlier) // 7] - earlier[len(earlier) // 7]),
        powers[max(run.first - 2 * period, 0) : run.first].mean(),
        run.usual / (_without_trend(series[before]).var() + 1e-12),
        *(now.sum() / then.sum(), np.maximum(now - then, 0).max() / then.max(), broad_now / (broad_then + 1e-9)),
        *(((levels[0] - levels[1]) ** 2).sum() / then.sum(), then.max()),
    ]
    floor = noise_floor(series, rate_bpm) / run.usual
    duration_s, weights = (run.stop - run.first) / SAMPLE_RATE_HZ, recent.weights
    return np.array(
        [
            *(np.log(duration_s), np.log(duration_s * rate_bpm / 60), run.goes_on, np.log(rate_bpm)),
            *(np.log(len(earlier) / SAMPLE_RATE_HZ), min(person.odds, 6), others),
            *np.log(np.array(shares) + 0.01),
            *(weights[start].min(), weights[start].mean(), weights[inside].mean(), weights[before].mean()),
            recent.heard[start.start : run.stop].mean(),
            *_on_the_map(person, tracks, float(recent.time_s[-1])),
            *np.log([min(person.heard_for_s, 120) + 5, floor + 0.003, powers[inside].mean() / (floor + 1e-6) + 0.1]),
        ],
        np.float32,
    )


def _on_the_map(person: Sleeper, tracks: tuple[Track, ...], now_s: float) -> list[float]:
    """Somebody who stopped leaves the map. Somebody who turned stays on it, if in another track."""
    masses = np.array([(track.mass, track.mean_mass) for track in tracks])
    own = masses[[track.key == person.track for track in tracks]].sum(axis=0)
    mass, mean_mass = masses.sum(axis=0)
    odds = [max((one.odds for one in tracks if (one.key == person.track) == is_own), default=-4) for is_own in (1, 0)]
    return [*own, mass - own[0], mean_mass - mass, now_s - tracks[0].heard_s, *np.clip(odds, -4, 6)]


def _without_trend(series: np.ndarray) -> np.ndarray:
    ramp = np.linspace(-1, 1, series.shape[-1])
    return series - series.mean(axis=-1, keepdims=True) - (series @ ramp / (ramp @ ramp))[..., None] * ramp
