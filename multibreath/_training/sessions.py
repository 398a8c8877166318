"""A model's training set: what each recording session showed of a room, as features and not as packets."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.device import Device
from multibreath._presence.residents import Resident, checked_name
from multibreath._presence.view import PresenceView
from multibreath._readings import Person
from multibreath._training.residents import measure_resident

Item = TypeVar("Item")
Origin = Literal["recording", "history"]

CLASSES = {"empty": False, "occupied": True}
MAX_SESSIONS = 30
_MOST_EXAMPLES = 1500  # of each class in a session
_FEWEST_DECISIONS = 3
_LONGEST_STEP_S = 120.0  # more than this between two decisions is a gap


class Example(NamedTuple):
    """A labelled presence decision.

    Attributes:
        group: Numbers the days or rooms that a labels table tells apart.
        capture: Numbers the session's captures, in the order given.
    """

    view: PresenceView
    occupied: bool
    group: int = 0
    capture: int = 0


@dataclass(frozen=True, eq=False)
class Session:
    """
    Attributes:
        seconds: Of the `empty` and the `occupied` class.
        time: The Unix time at which it began, if the service made it.
        number: What it is listed and removed by.
    """

    examples: Sequence[Example]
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


def revise_sessions(sessions: Sequence[Session], new: Session | None, forget: Collection[int]) -> list[Session]:
    numbers = [session.number for session in sessions]
    for number in forget:
        if number not in numbers:
            known = f"its lessons are {', '.join(map(str, numbers))}" if numbers else "it has none"
            raise MultibreathError(f"the model has no lesson {number!r}; {known}")
    kept = [session for session in sessions if session.number not in forget]
    if new is None:
        return kept
    if len(kept) >= MAX_SESSIONS:
        raise MultibreathError(f"a model holds at most {MAX_SESSIONS} lessons; remove one first")
    new = replace(new, examples=thin_classes(new.examples, _MOST_EXAMPLES), number=max(numbers, default=0) + 1)
    for session in kept:
        # A session that is tested by its own copy would pass for one that holds on another day.
        if _fingerprints(session) & _fingerprints(new):
            raise MultibreathError(f"lesson {session.number} already holds some of this time; remove it first")
    return [*kept, new]


def pool_examples(sessions: Sequence[Session]) -> list[Example]:
    """No two sessions share a group."""
    groups: dict[tuple[int, int], int] = {}
    return [
        example._replace(group=groups.setdefault((session.number, example.group), len(groups)))
        for session in sessions
        for example in session.examples
    ]


def thin(items: Sequence[Item], most: int) -> Sequence[Item]:
    """Evenly, to at most so many."""
    return items[:: max(math.ceil(len(items) / most), 1)]


def thin_classes(examples: Sequence[Example], most: int) -> list[Example]:
    """Each class to about so many. The groups share them equally, so that a short one is not lost in a long one."""
    parts: dict[tuple[bool, int], list[Example]] = {}
    for example in examples:
        parts.setdefault((example.occupied, example.group), []).append(example)
    groups = len({group for _, group in parts})
    return [example for part in parts.values() for example in thin(part, math.ceil(most / groups))]


def _fingerprints(session: Session) -> set[bytes]:
    """A room is never twice the same to the last bit."""
    return {example.view.shape.tobytes() for example in session.examples}


def label_past(views: Sequence[PresenceView], *, occupied: bool) -> Session:
    """A session from what a running room has kept of its past. `views` are in order, and at Unix times."""
    if len(views) < _FEWEST_DECISIONS:
        raise MultibreathError(
            "too little is kept of that time; mark a few minutes or more of the last two days, when the sensor worked"
        )
    start = float(views[0].time_s)
    examples = [Example(view._replace(time_s=view.time_s - start), occupied) for view in views]
    steps_s = np.minimum(np.diff([view.time_s for view in views]), _LONGEST_STEP_S)
    length_s = max(round(float(steps_s.sum()), 1), 1.0)
    seconds = {"empty": length_s * (not occupied), "occupied": length_s * occupied}
    return Session(examples, seconds, origin="history", time=start)


def name_past_person(name: str, detections: Sequence[Person], detected_s: float, since: float) -> Session:
    """From one person's stored rates, which began at the Unix time `since`."""
    residents = (measure_resident(checked_name(name), detections, detected_s),)
    return Session((), {"empty": 0.0, "occupied": 0.0}, residents, origin="history", time=since)
