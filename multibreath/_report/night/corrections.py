"""What a user has said of the past. It is applied as readings are read, so the stored ones never change."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from multibreath._readings import Reading


@dataclass(frozen=True)
class UserCorrection:
    """Between two Unix times the room was in fact as `label` says, or the person with an id was called `name`."""

    since: float
    until: float
    label: Literal["empty", "occupied"] | None = None
    person_id: int | None = None
    name: str | None = None

    def apply(self, reading: Reading) -> Reading:
        if self.label == "empty" and reading.occupied:
            return replace(reading, state="empty", why="nobody", people=(), pauses=(), stops=())
        if self.label == "occupied" and reading.state == "empty":
            return replace(reading, state="still", why="too_faint")
        if any(person.id == self.person_id for person in reading.people):
            names = {one.id: None if one.name == self.name else one.name for one in reading.people}
            people = (
                replace(one, name=self.name if one.id == self.person_id else names[one.id]) for one in reading.people
            )
            return replace(reading, people=tuple(people))
        return reading


def apply_corrections(
    timed_readings: Iterable[tuple[float, Reading]], corrections: Sequence[UserCorrection]
) -> Iterator[tuple[float, Reading]]:
    """Where corrections overlap, the later one wins."""
    for time, reading in timed_readings:
        for correction in corrections:
            if correction.since <= time <= correction.until:
                reading = correction.apply(reading)
        yield time, reading
