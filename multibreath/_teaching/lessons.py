"""A lesson: what one sitting showed of a room, as features and not as packets."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.corrections import marks_of
from multibreath._presence.device import Device
from multibreath._presence.residents import Resident
from multibreath._teaching.windows import Windows, join

MAX_LESSONS = 30
_MOST_WINDOWS = 1500  # of each class, and as many simulated ones

Origin = Literal["recording", "history"]


@dataclass(frozen=True, eq=False)
class Lesson:
    """
    Attributes:
        seconds: Of the `empty` and the `occupied` class.
        time: The Unix time at which it began, if the service made it.
        number: What it is listed and removed by.
    """

    windows: Windows
    seconds: dict[str, float]
    residents: tuple[Resident, ...] = ()
    devices: tuple[Device, ...] = ()
    origin: Origin = "recording"
    time: float | None = None
    number: int = 0

    def outline(self) -> dict[str, Any]:
        names = [resident.name for resident in self.residents]
        return {
            "number": self.number,
            "origin": self.origin,
            "time": self.time,
            "seconds": self.seconds,
            "residents": names,
        }


def revised(lessons: Sequence[Lesson], new: Lesson | None, forget: Collection[int]) -> list[Lesson]:
    numbers = [lesson.number for lesson in lessons]
    for number in forget:
        if number not in numbers:
            known = f"its lessons are {', '.join(map(str, numbers))}" if numbers else "it has none"
            raise MultibreathError(f"the model has no lesson {number!r}; {known}")
    kept = [lesson for lesson in lessons if lesson.number not in forget]
    if new is None:
        return kept
    if len(kept) >= MAX_LESSONS:
        raise MultibreathError(f"a model holds at most {MAX_LESSONS} lessons; remove one first")
    new = replace(new, windows=_thinned(new.windows), number=max(numbers, default=0) + 1)
    for lesson in kept:
        # A lesson that is tested by its own copy would pass for one that holds on another day.
        if _moments(lesson.windows) & _moments(new.windows):
            raise MultibreathError(
                f"lesson {lesson.number} already holds some of this time; remove it to teach it anew"
            )
    return [*kept, new]


def windows_of_all(lessons: Sequence[Lesson]) -> Windows:
    """With each lesson's number, and no two lessons sharing a capture's."""
    parts, captures = [Windows.none()], 0
    for lesson in lessons:
        own = lesson.windows
        parts.append(replace(own, lesson=np.full(len(own), lesson.number), capture=own.capture + captures))
        captures += int(own.capture.max(initial=-1)) + 1
    return join(parts)


def evenly(chosen: np.ndarray, most: int) -> np.ndarray:
    """The indices of so many at most of a mask."""
    return np.flatnonzero(chosen)[:: max(math.ceil(chosen.sum() / most), 1)]


def _thinned(windows: Windows) -> Windows:
    kinds = np.where(windows.simulated, 2, windows.occupied)
    return windows[np.sort(np.concatenate([evenly(kinds == kind, _MOST_WINDOWS) for kind in range(3)]))]


def _moments(windows: Windows) -> set[bytes]:
    """A room is never twice the same to the last bit."""
    return {row.tobytes() for row in np.c_[marks_of(windows.features), windows.shapes][~windows.simulated]}
