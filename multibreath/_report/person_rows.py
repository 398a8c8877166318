"""A reading as rows, with everything about one person on that person's row."""

from itertools import zip_longest
from typing import NamedTuple

from multibreath._readings import Pause, Person, Reading, Stop


class PersonRow(NamedTuple):
    person_id: int | None = None
    person: Person | None = None
    stop: Stop | None = None
    pause: Pause | None = None


def list_person_rows(reading: Reading) -> list[PersonRow]:
    """One for each person with a rate, a stop or a pause, and one for each further pause. Or else one with nobody."""
    ids = [one.id for one in reading.people] + [one.person_id for one in reading.stops + reading.pauses]
    rows = [
        PersonRow(id_, *parts)
        for id_ in dict.fromkeys(ids)
        for parts in zip_longest(
            [one for one in reading.people if one.id == id_],
            [one for one in reading.stops if one.person_id == id_],
            [one for one in reading.pauses if one.person_id == id_],
        )
    ]
    return rows or [PersonRow()]
