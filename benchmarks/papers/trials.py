"""What the sections share: settings, running a method on a window, and scoring."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath._papers.table import METHODS
from multibreath._readings import Reading
from multibreath._recording import Recording

Tables = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Settings:
    effort: float
    shared: Path

    def seeds(self, usual: int) -> range:
        return range(max(round(usual * self.effort), 1))


def default_reading(window: Recording, people: int | None) -> Reading:
    """What the default path makes of one window with no earlier history."""
    from multibreath._engine.analysis import analyze

    return list(analyze(window, window_s=round(window.duration_s), people=people))[-1]


def rates_bpm(method: str, window: Recording, people: int | None = 1) -> list[float]:
    """A method's rates from one window with no earlier history. Only the default can do without `people`."""
    if method == "default":
        return [person.rate_bpm for person in default_reading(window, people).people]
    found = METHODS[method].estimate(window, people=people or 1, band_bpm=METHODS[method].band_bpm)
    return [one.rate_bpm for one in found or ()]


def all_within(found_bpm: Sequence[float], true_bpm: Sequence[float], tolerance_bpm: float) -> bool:
    """The right number of rates, and every one close."""
    if len(found_bpm) != len(true_bpm):
        return False
    return bool(np.all(np.abs(np.sort(found_bpm) - np.sort(true_bpm)) <= tolerance_bpm))


def crossing(distances: np.ndarray, shares: np.ndarray, level: float) -> float:
    """Where a falling share passes the level, after isotonic smoothing: 0 if it starts under it, infinite if never."""
    from scipy.optimize import isotonic_regression

    falling = isotonic_regression(shares, increasing=False).x
    if falling[-1] >= level:
        return np.inf
    below = int(np.argmax(falling < level))
    if below == 0:
        return 0.0
    return float(np.interp(level, falling[[below, below - 1]], distances[[below, below - 1]]))


def metres(range_m: float, distances_m: np.ndarray) -> str:
    """A result of `crossing` in words."""
    if range_m == 0:
        return f"under {distances_m[0]:g}"
    return f"over {distances_m[-1]:g}" if np.isinf(range_m) else f"{range_m:.1f}"


def label(method: str) -> str:
    return "default" if method == "default" else f"`{method}`"


def percent(outcomes: Iterable[float]) -> str:
    return f"{np.mean(list(outcomes)):.0%}"
