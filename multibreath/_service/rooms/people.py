"""The people in a series of readings: their names, and who was detected when."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Annotated, Any

from multibreath._json_form import HIDDEN, Json, to_json_dict
from multibreath._readings import Person, Reading
from multibreath._service.records import TimedReading


class PersonNames:
    """The names of the people who are tracked, by id. A stop or a pause has only the id."""

    def __init__(self) -> None:
        self._names: dict[int, str] = {}

    def update(self, reading: Reading) -> None:
        if reading.state == "empty":
            self._names.clear()
        self._names.update({person.id: person.name for person in reading.people if person.name})

    def get(self, person_id: int) -> str | None:
        return self._names.get(person_id)

    def label(self, person_id: int) -> str:
        return self._names.get(person_id) or f"Person {person_id}"


@dataclass
class PastPerson:
    """One id in one run of the engine, between two Unix times."""

    since: Annotated[float, Json(unix_time=True)]
    until: Annotated[float, Json(unix_time=True)] = 0.0
    detected_s: Annotated[float, Json(key="heard_s", digits=1)] = 0.0
    detections: Annotated[list[Person], HIDDEN] = field(default_factory=list)

    @property
    def id(self) -> Annotated[int, Json()]:
        return self.detections[0].id

    @property
    def name(self) -> Annotated[str | None, Json()]:
        return next((one.name for one in reversed(self.detections) if one.name), None)

    @property
    def rate_bpm(self) -> Annotated[float, Json(digits=1)]:
        return median(one.rate_bpm for one in self.detections)

    def to_dict(self) -> dict[str, Any]:
        return to_json_dict(self)


def list_past_people(readings: Iterable[TimedReading], hop_s: float) -> list[PastPerson]:
    """Those who were detected for longest come first."""
    people: dict[tuple[int, int], PastPerson] = {}
    run, end_s = 0, -math.inf
    for time, reading in readings:
        run, end_s = run + (reading.end_s <= end_s), reading.end_s
        for person in reading.people:
            known = people.setdefault((run, person.id), PastPerson(time))
            known.until, known.detected_s = time, known.detected_s + hop_s
            known.detections.append(person)
    return sorted(people.values(), key=lambda one: -one.detected_s)
