"""Who was heard in a room lately, so that one of them can be given a name."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from multibreath._readings import Person
from multibreath._service.records import TimedReading, iso_time


@dataclass
class PastPerson:
    """One id in one run of the engine, between two Unix times."""

    since: float
    until: float = 0.0
    heard_s: float = 0.0
    heard: list[Person] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.heard[0].id,
            "name": next((one.name for one in reversed(self.heard) if one.name), None),
            "since": iso_time(self.since),
            "until": iso_time(self.until),
            "heard_s": round(self.heard_s, 1),
            "rate_bpm": round(median(one.rate_bpm for one in self.heard), 1),
        }


def past_people(readings: Iterable[TimedReading], hop_s: float) -> list[PastPerson]:
    """The longest heard first."""
    people: dict[tuple[int, int], PastPerson] = {}
    run, end_s = 0, -math.inf
    for time, reading in readings:
        run, end_s = run + (reading.end_s <= end_s), reading.end_s
        for person in reading.people:
            known = people.setdefault((run, person.id), PastPerson(time))
            known.until, known.heard_s = time, known.heard_s + hop_s
            known.heard.append(person)
    return sorted(people.values(), key=lambda one: -one.heard_s)
