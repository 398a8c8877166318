"""What each link looks like when its room is empty, learnt unattended, so that a faint sitter shows against it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

VERSION = 1
_LEARNT_AFTER_S, _EMPTY_FOR_S = 30.0, 30.0
# A sleeper who was missed raises the energy and never lowers it, so the baseline falls quickly and rises slowly.
_FALLING_S, _RISING_S = 120.0, 1800.0
# A room that has grown restless for good would read occupied for ever, so it also creeps while nobody is heard.
_CREEPING_S, _UNHEARD_FOR_S = 6 * 3600.0, 1800.0
_LEAST_SPREAD = 0.3  # of log energy
_MOST_LINKS = 64


@dataclass
class _Quiet:
    log_energy: float
    variance: float = 0.0
    learnt_s: float = 0.0


class Baseline:
    """Links go by their names, which hold device, sender, channel and layout: a changed link starts with none."""

    def __init__(self, memory: dict[str, Any] | None = None) -> None:
        self._links = _recalled(memory)
        self._empty_s, self._unheard_s = 0.0, 0.0

    def excess(self, names: Sequence[str], energies: np.ndarray) -> float:
        """By how many standard deviations the liveliest link stands above its baseline; 0 if none does, or is known."""
        excess = 0.0
        for name, log_energy in zip(names, _log_energies(energies), strict=True):
            if (quiet := self._links.get(name)) and quiet.learnt_s >= _LEARNT_AFTER_S:
                excess = max(excess, (log_energy - quiet.log_energy) / math.sqrt(quiet.variance + _LEAST_SPREAD**2))
        return excess

    def compare_and_learn(
        self, names: Sequence[str], energies: np.ndarray, *, elapsed_s: float, empty: bool, heard: bool
    ) -> float:
        excess = self.excess(names, energies)
        self.learn(names, energies, min(elapsed_s, _FALLING_S), empty=empty, heard=heard)
        return excess

    def learn(self, names: Sequence[str], energies: np.ndarray, elapsed_s: float, *, empty: bool, heard: bool) -> None:
        """`empty` says that the room is surely so, and `heard` that somebody's breathing is heard."""
        self._empty_s = self._empty_s + elapsed_s if empty else 0.0
        self._unheard_s = 0.0 if heard else self._unheard_s + elapsed_s
        for name, log_energy in zip(names, _log_energies(energies), strict=True):
            if self._empty_s >= _EMPTY_FOR_S:
                quiet = self._links[name] = self._links.pop(name, _Quiet(log_energy))
                quiet.learnt_s += elapsed_s
                change = log_energy - quiet.log_energy
                share = elapsed_s / min(quiet.learnt_s, _RISING_S if change > 0 else _FALLING_S)
                quiet.log_energy += share * change
                quiet.variance += elapsed_s / min(quiet.learnt_s, _RISING_S) * (change**2 - quiet.variance)
            elif name in self._links and self._unheard_s > _UNHEARD_FOR_S:
                self._links[name].log_energy += elapsed_s / _CREEPING_S * (log_energy - self._links[name].log_energy)
        while len(self._links) > _MOST_LINKS:
            del self._links[next(iter(self._links))]

    def memory(self) -> dict[str, Any]:
        return {"version": VERSION, "baselines": {name: asdict(quiet) for name, quiet in self._links.items()}}


def _log_energies(energies: np.ndarray) -> list[float]:
    """From energies shaped (link, band). A body shows at 4 to 30 bpm: as sway, if not as breathing."""
    return np.log(energies[:, :2].sum(axis=1) + 1e-12).tolist()


def _recalled(memory: dict[str, Any] | None) -> dict[str, _Quiet]:
    """A baseline is learnt again in a minute of an empty room, so one that cannot be read is no reason to stop."""
    try:
        stored = memory["baselines"] if memory and memory["version"] == VERSION else {}
        links = {name: _Quiet(**{key: float(value) for key, value in one.items()}) for name, one in stored.items()}
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
    return {
        name: one for name, one in links.items() if math.isfinite(one.log_energy) and one.variance >= 0 < one.learnt_s
    }
