"""CSI that was saved as amplitudes and phases: in which units, and how to make it complex again."""

import re
from dataclasses import dataclass

import numpy as np

AMPLITUDE_NAME = re.compile(r"(?<![a-z])(amp|mag|abs|betrag|modul)|幅|ампл")
PHASE_NAME = re.compile(r"(?<![a-z])(pha|phs?\b|phi|ang|arg|fase)|相位|位相|фаз")

_DECIBELS_NAME, _DEGREES_NAME = re.compile(r"(?<![a-z])db"), re.compile(r"(?<![a-z])(deg|grad)")
_FIRST_BINS = 4
# Parts that are not whole numbers lie a quarter from the nearest on average.
_MAX_ROUNDING = 0.12


@dataclass(frozen=True)
class Polar:
    in_decibels: bool
    in_degrees: bool

    @classmethod
    def of(cls, amplitudes: np.ndarray, phases: np.ndarray, names: tuple[str, str] = ("", "")) -> "Polar | None":
        """From a row for each of some packets, and the lower-case names of both. None if they cannot be such."""
        in_decibels = is_in_decibels(names[0])
        if not in_decibels and (amplitudes < 0).any():
            return None
        # Unwrapped radians can grow as large as degrees, but only by half a turn from one bin to the next.
        filled = amplitudes != 0
        first_phases = np.abs(phases[filled & (filled.cumsum(axis=1) <= _FIRST_BINS)])
        if not len(first_phases):
            return None
        in_degrees = bool(_DEGREES_NAME.search(names[1]) or np.percentile(first_phases, 90) > _FIRST_BINS * np.pi)
        return None if in_degrees and first_phases.max() > _FIRST_BINS * 180 else cls(in_decibels, in_degrees)

    def __str__(self) -> str:
        return f"amplitudes{' in dB' * self.in_decibels} and phases in {'degrees' if self.in_degrees else 'radians'}"

    def to_complex(self, amplitudes: np.ndarray, phases: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = 10 ** (amplitudes / 20) if self.in_decibels else amplitudes
            return sizes * np.exp(1j * (np.radians(phases) if self.in_degrees else phases))


def to_linear(amplitudes: np.ndarray, name: str) -> np.ndarray:
    """From decibels, if their lower-case name says that they are in those."""
    with np.errstate(over="ignore"):
        return 10 ** (amplitudes / 20) if is_in_decibels(name) else amplitudes


def is_in_decibels(name: str) -> bool:
    return bool(_DECIBELS_NAME.search(name))


def has_whole_parts(csi: np.ndarray) -> bool:
    """Whether these are a device's own samples again, which proves how they were saved."""
    large = csi[np.abs(csi) > 2]
    return 2 * len(large) > csi.size and np.abs(large - np.round(large)).mean() < np.sqrt(2) * _MAX_ROUNDING
