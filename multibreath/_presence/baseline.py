"""A link's energy at the pace of a body while its room is empty. The forest's `baseline_excess` is measured from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

_KNOWN_AFTER_S = 30.0
# A sleeper who was missed raises the energy and never lowers it, so the baseline falls quickly and rises slowly.
_FALLING_S, _RISING_S, _CREEPING_S = 120.0, 1800.0, 6 * 3600.0
_LEAST_SPREAD = 0.3  # of log energy


@dataclass(frozen=True)
class Baseline:
    log_energy: float
    variance: float = 0.0
    learnt_s: float = 0.0

    def excess(self, log_energy: float) -> float:
        """In standard deviations; 0 until the baseline is known."""
        if self.learnt_s < _KNOWN_AFTER_S:
            return 0.0
        return (log_energy - self.log_energy) / math.sqrt(self.variance + _LEAST_SPREAD**2)

    def update(self, log_energy: float, elapsed_s: float) -> "Baseline":
        """The room is empty."""
        learnt_s, change = self.learnt_s + elapsed_s, log_energy - self.log_energy
        share = elapsed_s / min(learnt_s, _RISING_S if change > 0 else _FALLING_S)
        variance = self.variance + elapsed_s / min(learnt_s, _RISING_S) * (change**2 - self.variance)
        return Baseline(self.log_energy + share * change, variance, learnt_s)

    def creep(self, log_energy: float, elapsed_s: float) -> "Baseline":
        """Nobody is detected. Without this, a room that has grown restless for good would read occupied for ever."""
        return replace(self, log_energy=self.log_energy + elapsed_s / _CREEPING_S * (log_energy - self.log_energy))


def log_body_energies(energies: np.ndarray) -> list[float]:
    """From energies shaped (link, band). A body shows at 4 to 30 bpm: as sway, if not as breathing."""
    return np.log(energies[:, :2].sum(axis=1) + 1e-12).tolist()
