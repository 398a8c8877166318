"""Numbers as SVG paths and axis marks. Every drawing is 1000 wide and 100 high, and the page stretches it."""

import itertools
import math
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple, Self

import numpy as np

WIDTH = 1000
HEIGHT = 100
TIME_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
MAX_TIME_MARKS = 8
_CLOCK_CHANGE_S = 3600


def draw_bars(shares: np.ndarray) -> str:
    """A filled outline of equally wide bars. Any share above nothing is drawn high enough to be seen."""
    heights = np.where(shares > 1e-4, np.maximum(shares, 0.15), 0) * HEIGHT
    steps, done = [], 0
    for height, run in itertools.groupby(np.round(heights)):
        done += len(list(run))
        steps.append(f"V{HEIGHT - height:.0f}H{done * WIDTH / len(shares):.1f}")
    return f"M0 {HEIGHT}{''.join(steps)}V{HEIGHT}Z"


def draw_line(values: np.ndarray, low: float, high: float) -> str:
    """A line through evenly spaced values, broken wherever one is missing."""
    return "".join(f"M{'L'.join(run)}h0" for run in _find_runs(values, low, high))


def draw_band(lower: np.ndarray, upper: np.ndarray, low: float, high: float) -> str:
    runs = zip(_find_runs(lower, low, high), _find_runs(upper, low, high), strict=True)
    return "".join(f"M{'L'.join(bottom + top[::-1])}Z" for bottom, top in runs)


class RateAxis(NamedTuple):
    """From one round rate to another, in breaths a minute."""

    low: int
    high: int
    step: int

    @classmethod
    def enclosing(cls, rates_bpm: np.ndarray) -> Self:
        lowest, highest = np.nanmin(rates_bpm), np.nanmax(rates_bpm)
        step = next((step for step in (2, 5, 10) if highest - lowest <= 5 * step), 20)
        return cls(math.floor((lowest - 1) / step) * step, math.ceil((highest + 1) / step) * step, step)

    @property
    def marks(self) -> list[tuple[float, int]]:
        return [(self.down(rate), rate) for rate in range(self.low, self.high + 1, self.step)]

    def down(self, rate_bpm: float) -> float:
        """Per cent of the way from the top."""
        return 100 * (self.high - rate_bpm) / (self.high - self.low)


def place_time_marks(
    start: float, end: float, *, wall_clock: bool, zone: tzinfo | None = None
) -> list[tuple[float, str]]:
    """Round times, each as a percentage of the way from start to end and a label."""
    span_s = end - start
    days_s = 86400 * math.ceil(span_s / MAX_TIME_MARKS / 86400)
    step_s = next((step_s for step_s in TIME_STEPS_S if span_s / step_s <= MAX_TIME_MARKS), days_s)
    if not wall_clock:
        times = np.arange(math.ceil(start / step_s) * step_s, end + 1e-6, step_s).tolist()
        return [(100 * (time - start) / span_s, format_elapsed(time)) for time in times]
    pattern = "%d %b" if step_s >= 86400 else "%a %H:%M" if span_s > 86400 else "%H:%M" if step_s >= 60 else "%H:%M:%S"
    midnight = datetime.fromtimestamp(start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    first = max(0, math.floor((start - midnight.timestamp() - _CLOCK_CHANGE_S) / step_s))
    marks = {}
    # Steps are taken on the clock's face, which skips an hour or shows it twice when the clocks change.
    for count in range(first, first + math.ceil((span_s + 2 * _CLOCK_CHANGE_S) / step_s) + 2):
        face = midnight + timedelta(seconds=count * step_s)
        for time in (face.replace(fold=fold).timestamp() for fold in (0, 1)):
            if start <= time <= end and datetime.fromtimestamp(time, zone).time() == face.time():
                marks[time] = face.strftime(pattern)
    return [(100 * (time - start) / span_s, marks[time]) for time in sorted(marks)]


def format_elapsed(seconds: float) -> str:
    minutes, second = divmod(max(0, round(seconds)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _find_runs(values: np.ndarray, low: float, high: float) -> list[list[str]]:
    x = (np.arange(len(values)) + 0.5) * WIDTH / max(len(values), 1)
    y = HEIGHT * (high - values) / (high - low)
    groups = itertools.groupby(zip(x, y, strict=True), key=lambda point: math.isfinite(point[1]))
    return [[f"{across:.1f} {down:.1f}" for across, down in run] for known, run in groups if known]
