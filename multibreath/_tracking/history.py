"""The last two minutes of one person's spatial filter's output. It goes on over gaps and restarts."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.arrays import Array
from multibreath._tracking.recent import RecentSignal

_LENGTH, _LEAST_REFILTERED = samples_in(120), samples_in(60)
_REWRITTEN_S = 3.0  # the newest samples are weighted better once more have followed


@dataclass(frozen=True, eq=False)
class BreathHistory:
    """Only samples that were received. Each has its age at `end_s`, and its slope, weight and level of motion."""

    end_s: float
    ages_s: Array
    slopes: Array
    weights: Array
    levels: Array

    def __post_init__(self) -> None:
        if len({len(self.ages_s), len(self.slopes), len(self.weights), len(self.levels)}) > 1:
            raise ValueError("the columns of a history differ in length")

    def __len__(self) -> int:
        return len(self.slopes)

    @cached_property
    def time_s(self) -> np.ndarray:
        return self.end_s - self.ages_s.astype(float)

    @cached_property
    def series(self) -> np.ndarray:
        return self.slopes.cumsum()

    def select(self, samples: slice | np.ndarray) -> "BreathHistory":
        return BreathHistory(self.end_s, *(column[samples] for column in self._columns()))

    def join(self, later: "BreathHistory") -> "BreathHistory":
        """With the samples of `later` in place of its own from then on."""
        kept = self.select(self.time_s < later.time_s[0] - 0.5 / SAMPLE_RATE_HZ) if len(later) else self
        own = (kept.ages_s + np.float32(later.end_s - self.end_s), *kept._columns()[1:])
        return BreathHistory(
            later.end_s, *(np.concatenate(both)[-_LENGTH:] for both in zip(own, later._columns(), strict=True))
        )

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.ages_s, self.slopes, self.weights, self.levels


def record_history(recent: RecentSignal, spatial_filter: np.ndarray, since_s: float) -> BreathHistory:
    kept, end_s = recent.received & (recent.time_s > since_s), float(recent.time_s[-1])
    columns = end_s - recent.time_s, recent.filter_slopes(spatial_filter[None])[0], recent.weights, recent.levels
    return BreathHistory(end_s, *(column[kept].astype(np.float32) for column in columns))


def extend_history(history: BreathHistory, recent: RecentSignal, spatial_filter: np.ndarray) -> BreathHistory:
    return history.join(record_history(recent, spatial_filter, history.end_s - _REWRITTEN_S))


def refilter_history(history: BreathHistory, recent: RecentSignal, spatial_filter: np.ndarray) -> BreathHistory:
    """The same samples through another filter. Earlier ones stay only while the signal is short, as after a restart."""
    again = record_history(recent, spatial_filter, history.time_s[0] - 0.1)
    nearest_s = history.time_s.take(history.time_s.searchsorted(again.time_s - 0.15), mode="clip")
    again = again.select(np.abs(nearest_s - again.time_s) < 0.15)  # a pause that was cut out stays out
    return again if len(again) >= _LEAST_REFILTERED else history.join(again)


def measure_snr(history: BreathHistory, rate_bpm: float) -> float:
    """Of the last half minute's breaths."""
    series = history.series[-samples_in(30) :]
    return float(breath_powers(series, rate_bpm).mean() / (noise_floor(series, rate_bpm) + 1e-12))


def breath_powers(series: np.ndarray, rate_bpm: float) -> np.ndarray:
    """The power at that rate over the one breath around each sample of the last axis; held at the ends."""
    samples = series.shape[-1]
    period = min(max(round(SAMPLES_PER_MIN / rate_bpm), 2), samples - 1)
    oscillator, centres = _one_breath(samples, period)
    sums = (series * oscillator).cumsum(axis=-1)
    powers = np.abs(sums[..., period:] - sums[..., :-period]) ** 2 * (2 / period**2)
    return powers.take(centres, axis=-1, mode="clip")


def noise_floor(series: np.ndarray, rate_bpm: float) -> float:
    """What `breath_powers` gives for the series' white noise alone."""
    bends = np.sort(np.diff(series, 2) ** 2)
    return float(bends[len(bends) // 2] / (6 * 0.455) * 2 * rate_bpm / SAMPLES_PER_MIN)  # 0.455: the median of χ²


@lru_cache(maxsize=128)
def _one_breath(samples: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    at = np.arange(samples)
    return np.exp(-2j * np.pi / period * at).astype(np.complex64), at - period // 2 - 1
