"""Tests a room's model, and the default beside it, on time that it was not trained on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.forest import Forest
from multibreath._teaching.clips import GAP_S
from multibreath._teaching.feature_words import meaning_of
from multibreath._teaching.windows import Windows

CLASSES = {"empty": False, "occupied": True}
THRESHOLD = 0.5
_MOST_FOLDS = 4
_MOST_FEATURES = 8
_ONE_SITTING = (
    "These figures come from the one sitting that it was taught on, so they do not predict another day. "
    "Add a second lesson on another day to find out."
)
_SEVERAL_SITTINGS = (
    "Each lesson was tested by a model taught on the others. "
    "That predicts another day if the lessons were on different days."
)


@dataclass(frozen=True, eq=False)
class Fold:
    """Masks of windows. No two on different sides share a packet."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True, eq=False)
class Validation:
    """How a room's model did on held-out windows. The interface is `to_dict`; the attributes may change."""

    windows: Windows
    room_chances: np.ndarray
    default_chances: np.ndarray
    splits: dict[str, str | None]
    importances: np.ndarray
    sittings: int

    def to_dict(self) -> dict[str, Any]:
        """Plain values. A share is None if there were no windows to take it of.

        Keys:
            room, default: The share of recorded `empty` and `occupied` windows that each model told right, and of
                windows with a `simulated` person in the held-out empty room.
            windows: How many held-out windows there are of each of the three.
            confusion: The room's model's counts, as `confusion[truth][verdict]`.
            splits: For each class, whether it was held out by "lesson", by "recording" or by "time".
            sittings: How many lessons show the room empty or occupied.
            caveat: What the figures say of another day, fit to show to a user.
            features: The `name`, `meaning` and `importance` of those that matter most in this room.
        """
        kinds, said_occupied = self.kinds(), self.room_chances > THRESHOLD
        ranked = np.argsort(-self.importances, kind="stable")[:_MOST_FEATURES]
        return {
            "room": {name: self._right(self.room_chances, chosen) for name, chosen in kinds.items()},
            "default": {name: self._right(self.default_chances, chosen) for name, chosen in kinds.items()},
            "windows": {name: int(chosen.sum()) for name, chosen in kinds.items()},
            "confusion": {
                truth: {said: int((kinds[truth] & (said_occupied == value)).sum()) for said, value in CLASSES.items()}
                for truth in CLASSES
            },
            "splits": dict(self.splits),
            "sittings": self.sittings,
            "caveat": _SEVERAL_SITTINGS if self.sittings > 1 else _ONE_SITTING if self.sittings else None,
            "features": [
                {
                    "name": (name := FEATURE_NAMES[column]),
                    "meaning": meaning_of(name) or name.replace("_", " "),
                    "importance": round(float(self.importances[column]), 3),
                }
                for column in ranked
                if self.importances[column]
            ],
        }

    def kinds(self) -> dict[str, np.ndarray]:
        occupied, simulated = self.windows.occupied, self.windows.simulated
        return {"empty": ~occupied & ~simulated, "occupied": occupied & ~simulated, "simulated": occupied & simulated}

    def _right(self, chances: np.ndarray, chosen: np.ndarray) -> float | None:
        right = (chances > THRESHOLD) == self.windows.occupied
        return round(float(right[chosen].mean()), 4) if chosen.any() else None


def validate(
    windows: Windows, default: Forest, held_out: Callable[[Windows, Windows], np.ndarray], importances: np.ndarray
) -> Validation:
    """`held_out` learns from the first windows, and gives its chances for the second."""
    folds, splits = folds_of(windows)
    chances = np.full(len(windows), np.nan)
    for fold in folds:
        chances[fold.test] = held_out(windows[fold.train], windows[fold.test])
    tested, chances = windows[~np.isnan(chances)], chances[~np.isnan(chances)]
    sittings = len(np.unique(windows.lesson))
    return Validation(tested, chances, default.predict(tested.features), splits, importances, sittings)


def folds_of(windows: Windows) -> tuple[list[Fold], dict[str, str | None]]:
    """Whole lessons are held out if there are several."""
    if len(lessons := np.unique(windows.lesson)) < 2:
        return _folds_of_a_sitting(windows)
    held = [np.isin(windows.lesson, group) for group in np.array_split(lessons, min(len(lessons), _MOST_FOLDS))]
    splits = {name: "lesson" if windows.recorded(occupied=value).any() else None for name, value in CLASSES.items()}
    return [Fold(~own, own & ~windows.second_half) for own in held], splits


def _folds_of_a_sitting(windows: Windows) -> tuple[list[Fold], dict[str, str | None]]:
    """Each class is held out a block at a time. Simulated windows go with the empty time that they were staged in."""
    splits, blocks = {}, {}
    for name, occupied in CLASSES.items():
        splits[name], blocks[occupied] = _blocks(windows, occupied)
    recorded_occupied = windows.occupied & ~windows.simulated
    folds = []
    for number in range(max(map(len, blocks.values()))):
        test, near = np.zeros((2, len(windows)), bool)
        for occupied, block in ((key, of_class[number]) for key, of_class in blocks.items() if number < len(of_class)):
            test |= block
            for capture, start_s, end_s in _spans(windows[block]):
                beside = (recorded_occupied == occupied) & (windows.capture == capture)
                # Half the gap, as a window's end is rounded up to the next step.
                near |= beside & (windows.end_s > start_s - GAP_S / 2) & (windows.start_s < end_s + GAP_S / 2)
                test |= beside & windows.simulated & (windows.start_s >= start_s) & (windows.end_s <= end_s)
        folds.append(Fold(~near, test))
    return folds, splits


def _blocks(windows: Windows, occupied: bool) -> tuple[str | None, list[np.ndarray]]:
    """Whole recordings if there are several, else clips, else the halves of the only clip."""
    members = windows.recorded(occupied=occupied)
    for split, keys in (("recording", windows.capture), ("time", windows.start_s)):
        if len(distinct := np.unique(keys[members])) > 1:
            groups = np.array_split(distinct, min(len(distinct), _MOST_FOLDS))
            return split, [members & np.isin(keys, group) for group in groups]
    second = windows.second_half & (windows.occupied == occupied)
    if second.any() and (first := members & (windows.end_s <= windows.start_s[second].min() - GAP_S + 1)).any():
        return "time", [first, second]
    return None, []


def _spans(windows: Windows) -> list[tuple[int, float, float]]:
    """The capture, start and end of each run of windows."""
    ends_s: dict[tuple[int, float], float] = {}
    for capture, start_s, end_s in zip(windows.capture, windows.start_s, windows.end_s, strict=True):
        ends_s[capture, start_s] = max(end_s, ends_s.get((capture, start_s), 0.0))
    return [(*key, end_s) for key, end_s in ends_s.items()]
