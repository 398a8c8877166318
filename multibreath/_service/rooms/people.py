"""The people in a series of readings: their names, and who was detected when."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from multibreath._readings import Person, Reading
from multibreath._service.records import TimedReading, iso_time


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

    since: float
    until: float = 0.0
    detected_s: float = 0.0
    detections: list[Person] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.detections[0].id,
            "name": next((one.name for one in reversed(self.detections) if one.name), None),
            "since": iso_time(self.since),
            "until": iso_time(self.until),
            "heard_s": round(self.detected_s, 1),
            "rate_bpm": round(median(one.rate_bpm for one in self.detections), 1),
        }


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
