"""What a running room has learnt of its links without labels, and when it may learn more."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from multibreath._presence.baseline import Baseline
from multibreath._presence.empty_level import EmptyLevel, update_level
from multibreath._presence.room_shape import SHAPE_POINTS

Entry = TypeVar("Entry")

VERSION = 2
_LONGEST_STEP_S = 120.0
_BASELINE_AFTER_S, _CREEPING_AFTER_S = 30.0, 1800.0
# A room is vacant once it has been surely empty and undisturbed for the first time, or undisturbed for the second.
_VACANT_AFTER_S, _ABANDONED_AFTER_S = 60.0, 3 * 3600.0
_MOST_LINKS = 64


class Circumstances(NamedTuple):
    """What has happened since the previous presence decision.

    Attributes:
        surely_empty: The tracker says so.
        disturbed: Somebody moved, or may have come in unseen during a gap.
    """

    elapsed_s: float
    surely_empty: bool
    breathing_detected: bool
    disturbed: bool


@dataclass(frozen=True)
class Calibration:
    """Links go by their names, which hold device, sender, channel and layout: a changed link starts with nothing.

    Attributes:
        empty_s: For how long the room has been surely empty.
        undetected_s: For how long no breathing has been detected.
        undisturbed_s: For how long nobody has moved either.
        vacant: The room was empty and nobody has come in since, so whatever changes is the room's own doing.
    """

    baselines: Mapping[str, Baseline] = field(default_factory=dict)
    levels: Mapping[str, EmptyLevel] = field(default_factory=dict)
    empty_s: float = 0.0
    undetected_s: float = 0.0
    undisturbed_s: float = 0.0
    vacant: bool = False

    def baseline_excess(self, names: Sequence[str], log_energies: Sequence[float]) -> float:
        """By how many standard deviations the liveliest link stands above its baseline; 0 if none does, or is known."""
        pairs = zip(names, log_energies, strict=True)
        return max([0.0, *(self.baselines[name].excess(energy) for name, energy in pairs if name in self.baselines)])

    def advance(self, now: Circumstances) -> "Calibration":
        step_s = min(now.elapsed_s, _LONGEST_STEP_S)
        quiet = not (now.breathing_detected or now.disturbed)
        empty_s = self.empty_s + step_s if now.surely_empty and not now.breathing_detected else 0.0
        undisturbed_s = self.undisturbed_s + step_s if quiet else 0.0
        vacant = self.vacant or min(empty_s, undisturbed_s) >= _VACANT_AFTER_S or undisturbed_s >= _ABANDONED_AFTER_S
        return replace(
            self,
            empty_s=empty_s,
            undetected_s=0.0 if now.breathing_detected else self.undetected_s + step_s,
            undisturbed_s=undisturbed_s,
            vacant=quiet and vacant,
        )

    def learn_baselines(self, names: Sequence[str], log_energies: Sequence[float], elapsed_s: float) -> "Calibration":
        step_s, learnt = min(elapsed_s, _LONGEST_STEP_S), {}
        for name, log_energy in zip(names, log_energies, strict=True):
            if self.empty_s >= _BASELINE_AFTER_S and step_s > 0:
                learnt[name] = self.baselines.get(name, Baseline(log_energy)).update(log_energy, step_s)
            elif name in self.baselines and self.undetected_s > _CREEPING_AFTER_S:
                learnt[name] = self.baselines[name].creep(log_energy, step_s)
        return replace(self, baselines=_with_latest(self.baselines, learnt))

    def learn_levels(self, names: Sequence[str], links: np.ndarray, elapsed_s: float) -> "Calibration":
        """`links` are those of a `PresenceView`. Nothing is learnt unless the room is surely empty or vacant."""
        step_s = min(elapsed_s, _LONGEST_STEP_S)
        if step_s <= 0 or not (self.vacant or (self.empty_s and self.undisturbed_s)):
            return self
        sound = ((name, link) for name, link in zip(names, links, strict=True) if np.isfinite(link).all())
        learnt = {name: update_level(self.levels.get(name), link, step_s) for name, link in sound}
        return replace(self, levels=_with_latest(self.levels, learnt))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON. The timers are left out: after a restart, anybody may have come in."""
        return {
            "version": VERSION,
            "baselines": {name: asdict(baseline) for name, baseline in self.baselines.items()},
            "levels": {name: asdict(level) for name, level in self.levels.items()},
        }

    @staticmethod
    def from_dict(stored: Mapping[str, Any] | None) -> "Calibration":
        """It is learnt again in a minute of an empty room, so one that cannot be read is no reason to stop."""
        try:
            if not stored or stored["version"] not in (1, VERSION):
                return Calibration()
            baselines = {name: _parse_baseline(entry) for name, entry in stored["baselines"].items()}
            return Calibration(baselines, {name: _parse_level(one) for name, one in stored.get("levels", {}).items()})
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            return Calibration()


def _with_latest(known: Mapping[str, Entry], learnt: Mapping[str, Entry]) -> dict[str, Entry]:
    """The links that were learnt longest ago make room."""
    entries = [*((name, entry) for name, entry in known.items() if name not in learnt), *learnt.items()]
    return dict(entries[-_MOST_LINKS:])


def _parse_baseline(entry: Mapping[str, Any]) -> Baseline:
    baseline = Baseline(**{key: _parse_number(value) for key, value in entry.items()})
    if baseline.variance < 0 or baseline.learnt_s < 0:
        raise ValueError
    return baseline


def _parse_level(entry: Mapping[str, Any]) -> EmptyLevel:
    keys = "mean", "daily_mean", "variance", "shape"
    mean, daily_mean, variance, shape = (tuple(map(_parse_number, entry[key])) for key in keys)
    learnt_s, averaged_s = _parse_number(entry["learnt_s"]), _parse_number(entry["averaged_s"])
    lengths = len(mean), len(daily_mean), len(variance), len(shape)
    if lengths != (2, 2, 2, SHAPE_POINTS) or min(*variance, learnt_s, averaged_s) < 0:
        raise ValueError
    return EmptyLevel(mean, daily_mean, variance, shape, learnt_s, averaged_s)


def _parse_number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError
    return number
