"""The rules for events that are over as soon as they happen."""

import pytest

from multibreath import Pause, Person, Reading
from multibreath._service.rooms.events import EventRules
from multibreath._service.settings import AlertSettings


def events_of(steps, **alerts):
    """The (index, type) of each event. A step is a state or one person's rate, and they are five seconds apart."""
    rules, found = EventRules("bed", AlertSettings(**alerts)), []
    for index, step in enumerate(steps):
        state, people = (step, ()) if isinstance(step, str) else ("breathing", (Person(1, step, 0.9),))
        reading = Reading("bed", 5 * index, 5 * index + 30, state, people)
        found += [(index, event.type) for event in rules.add_reading(0, reading)]
    return found


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (["empty", "moving", 15, "still", *["empty"] * 6], [(1, "entered"), (7, "left")]),
        ([15, 15], []),
        ([15, "empty", "empty", 15], []),
        ([15, *["unknown"] * 10, 15], []),
        (["empty", *["unknown"] * 10, "empty"], []),
        ([15, "empty", "unknown", "unknown", "empty", "empty"], []),
    ],
)
def test_entering_and_leaving(steps, expected):
    assert events_of(steps) == expected


def test_only_pauses_as_long_as_the_setting_are_events():
    reading = Reading("bed", 0, 30, "still", pauses=(Pause(1, 2, 11), Pause(2, 3, 21)))
    (event,) = EventRules("bed", AlertSettings(pause_s=20)).add_reading(0, reading)
    assert (event.type, event.details) == ("pause", {"person_id": 2, "duration_s": 21})
