"""What the sections share: settings, running a method on a window, scoring and tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath._rates.table import METHODS
from multibreath._recording import Recording

Tables = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Settings:
    effort: float
    shared: Path

    def seeds(self, usual: int) -> range:
        return range(max(round(usual * self.effort), 1))


def rates_bpm(method: str, window: Recording, people: int | None = 1) -> list[float]:
    """A method's rates from one window with no earlier history. Only the default can do without `people`."""
    if method == "default":
        from multibreath._monitor.analysis import analyze

        readings = list(analyze(window, window_s=round(window.duration_s), people=people))
        return [person.rate_bpm for person in readings[-1].people]
    found = METHODS[method].estimate(window, people=people or 1, band_bpm=METHODS[method].band_bpm)
    return [one.rate_bpm for one in found or ()]


def all_within(found_bpm: Sequence[float], true_bpm: Sequence[float], tolerance_bpm: float) -> bool:
    """The right number of rates, and every one close."""
    if len(found_bpm) != len(true_bpm):
        return False
    return bool(np.all(np.abs(np.sort(found_bpm) - np.sort(true_bpm)) <= tolerance_bpm))


def crossing(distances: np.ndarray, shares: np.ndarray, level: float) -> float:
    """Where a falling share passes the level, after smoothing by isotonic regression; NaN if it never does."""
    from scipy.optimize import isotonic_regression

    falling = isotonic_regression(shares, increasing=False).x
    below = int(np.argmax(falling < level))
    if below == 0:
        return float("nan")
    return float(np.interp(level, falling[[below, below - 1]], distances[[below, below - 1]]))


def percent(outcomes: Iterable[float]) -> str:
    return f"{np.mean(list(outcomes)):.0%}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
