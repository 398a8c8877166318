"""What the engine is asked to do, checked once."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np

from multibreath._errors import MultibreathError

MAX_PEOPLE = 5
OWN_METHODS = ("default", "tensor")
WINDOW_LIMITS_S = (10.0, 300.0)
HOP_LIMITS_S = (0.5, 3600.0)
BAND_LIMITS_BPM = (4.0, 70.0)
DEFAULT_BAND_BPM = (5.0, 45.0)
Sensitivity = Literal["low", "normal", "high"]
_BAND_EDGE_BPM = 0.5  # a rate on the edge of the band must not come and go


@dataclass(frozen=True, kw_only=True)
class Settings:
    window_s: float = 30.0
    hop_s: float = 5.0
    people: int | None = None
    band_bpm: tuple[float, float] | None = None
    min_confidence: float | None = None
    sensitivity: Sensitivity = "normal"

    def __post_init__(self) -> None:
        _require_within("the window", self.window_s, WINDOW_LIMITS_S, "s")
        _require_within("the hop", self.hop_s, HOP_LIMITS_S, "s")
        if self.people is not None and not (isinstance(self.people, Integral) and 1 <= self.people <= MAX_PEOPLE):
            raise MultibreathError(f"the number of people must be 1 to {MAX_PEOPLE}, not {self.people!r}")
        if self.min_confidence is not None and not (
            isinstance(self.min_confidence, Real) and 0 < self.min_confidence < 1
        ):
            raise MultibreathError(f"the least confidence must lie between 0 and 1, not {self.min_confidence!r}")
        if self.sensitivity not in get_args(Sensitivity):
            raise MultibreathError(f"the sensitivity must be low, normal or high, not {self.sensitivity!r}")
        if self.band_bpm is not None:
            if np.shape(self.band_bpm) != (2,):
                raise MultibreathError(f"the band must be a lowest and a highest rate, not {self.band_bpm!r}")
            object.__setattr__(self, "band_bpm", tuple(map(float, self.band_bpm)))
            for rate_bpm in self.band_bpm:
                _require_within("each end of the band", rate_bpm, BAND_LIMITS_BPM, "bpm")
            if self.band_bpm[0] >= self.band_bpm[1]:
                raise MultibreathError(f"the band must give its lowest rate first, not {self.band_bpm!r}")

    @property
    def rate_band_bpm(self) -> tuple[float, float]:
        return self.band_bpm or DEFAULT_BAND_BPM

    def is_in_band(self, rate_bpm: float) -> bool:
        return self.rate_band_bpm[0] - _BAND_EDGE_BPM <= rate_bpm <= self.rate_band_bpm[1] + _BAND_EDGE_BPM


def _require_within(name: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise MultibreathError(f"{name} must be {limits[0]:g} to {limits[1]:g} {unit}, not {value:g}")
