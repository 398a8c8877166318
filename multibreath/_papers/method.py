"""The signature that every published rate method shares."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from multibreath._recording import Recording


@dataclass(frozen=True, eq=False)
class Estimate:
    """One rate from one window, with the evenly sampled waveform it came from."""

    rate_bpm: float
    confidence: float
    waveform: np.ndarray
    waveform_rate_hz: float


class Estimator(Protocol):
    def __call__(self, window: Recording, *, people: int, band_bpm: tuple[float, float]) -> list[Estimate] | None:
        """At most `people` rates from a window of raw packets; None if the method's own detector sees motion."""


@dataclass(frozen=True)
class Method:
    """A published method and what it needs."""

    name: str
    summary: str
    estimate: Estimator
    band_bpm: tuple[float, float]  # the paper's own, used unless the user gives one
    min_antennas: int = 1
    max_people: int = 1
    gated: bool = False  # runs behind the presence model
    counts: bool = False  # needs no telling how many people there are
