"""A room's rules together, on made-up readings: what they raise, and what they carry over a restart."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pydantic import TypeAdapter

from multibreath import MultibreathError, Person, Reading
from multibreath._service.config import validated
from multibreath._service.records import TimedReading
from multibreath._service.rooms.snapshot import WatchState
from multibreath._service.rooms.watch import Watch
from multibreath._service.settings import RoomSettings
from tests.service.harness import PUSHED

BERLIN = ZoneInfo("Europe/Berlin")
WATCH_STATE = TypeAdapter(WatchState)
NIGHT = {"absent_s": 600, "absent_between": ["22:00", "07:00"]}


class Bedroom:
    """Readings five seconds apart on a wall clock of its own. `told` has each alert's start or end, with its time."""

    def __init__(self, monkeypatch, start="2026-03-01T23:00", **alerts):
        self.now, self.end_s, self.told = datetime.fromisoformat(start).replace(tzinfo=BERLIN).timestamp(), 25, []
        monkeypatch.setattr("time.time", lambda: self.now)
        self.settings = validated(RoomSettings, PUSHED | {"alerts": alerts}, "the test")
        self.watch = Watch("bed", self.settings, [], WatchState(), zone=BERLIN)

    def read(self, state, seconds):
        for _ in range(seconds // 5):
            self.now, self.end_s = self.now + 5, self.end_s + 5
            reading = Reading("bed", self.end_s - 30, self.end_s, state, (Person(1, 15, 0.9),) * (state == "breathing"))
            self.shown, changes = self.watch.add_reading(TimedReading(self.now, reading))
            clock = f"{datetime.fromtimestamp(self.now, BERLIN):%H:%M}"
            self.told += [(event.type, clock) for event in changes.events if "alert_id" in event.details]

    def restart(self, off_s=20):
        stored = WATCH_STATE.dump_json(self.watch.export_state())
        self.now, self.end_s = self.now + off_s, 25
        self.watch = Watch("bed", self.settings, [], WATCH_STATE.validate_json(stored), self.watch.book.open, BERLIN)

    def play(self, script):
        """Each step is a state and its minutes, "off" and its minutes, or "check"."""
        for step in script.split(", "):
            what, _, minutes = step.partition(" ")
            if what == "check":
                self.watch.close_by_hand("owner")
                self.watch.book.collect()
            elif what == "off":
                self.restart(60 * float(minutes))
            else:
                self.read(what, round(60 * float(minutes)))
        return self.told


@pytest.mark.parametrize(
    ("script", "told"),
    [
        ("breathing 2, still 9, breathing 1", [("not_heard", "23:07"), ("alert_ended", "23:11")]),
        ("breathing 2, still 6, empty 4, moving 1", [("not_heard", "23:07"), ("alert_ended", "23:12")]),
        ("breathing 2, still 3, off 1, unknown 0.5, still 9", [("not_heard", "23:08")]),
        ("breathing 2, still 4, moving 1, still 4, breathing 1, still 4", []),
        ("breathing 2, still 0.5, empty 1, still 20", []),
        ("breathing 0.5, empty 1, breathing 0.75, still 20", []),
        ("breathing 2, unknown 20", []),
        ("breathing 2, off 60, still 20", []),
        ("breathing 2, still 6, check, still 20, off 1, still 20", [("not_heard", "23:07")]),
    ],
)
def test_not_heard_tells_of_breathing_that_faded_while_nobody_left(monkeypatch, script, told):
    assert Bedroom(monkeypatch, not_heard_s=300).play(script) == told


def test_not_heard_can_be_turned_off(monkeypatch):
    assert Bedroom(monkeypatch, not_heard_s=0).play("breathing 2, still 30") == []


@pytest.mark.parametrize(
    ("start", "script", "told"),
    [
        ("03-01T02:50", "moving 10, empty 30, moving 1", [("absent", "03:10"), ("alert_ended", "03:30")]),
        ("03-01T02:50", "moving 10, empty 9, still 1, empty 9", []),
        ("03-01T03:00", "empty 5, moving 0.1, empty 6", [("absent", "03:10")]),
        ("03-01T03:00", "empty 1, unknown 60", []),
        ("03-01T03:00", "empty 6, off 1, unknown 1, empty 6", [("absent", "03:12")]),
        ("03-01T21:00", "empty 80", [("absent", "22:09")]),
        ("03-01T06:55", "empty 60", []),
        ("03-01T06:30", "empty 90", [("absent", "06:40")]),
        ("03-01T06:00", "empty 20, check, off 1, empty 960", [("absent", "06:10"), ("absent", "22:09")]),
        ("03-29T01:55", "empty 20", [("absent", "03:05")]),
        ("10-25T01:00", "moving 415, empty 60", []),
        ("10-25T01:00", "moving 405, empty 60", [("absent", "06:55")]),
    ],
)
def test_absent_counts_the_time_seen_empty_within_the_home_s_hours(monkeypatch, start, script, told):
    assert Bedroom(monkeypatch, f"2026-{start}", **NIGHT).play(script) == told


def test_absent_says_when_the_room_emptied_even_if_that_was_before_its_hours(monkeypatch):
    room = Bedroom(monkeypatch, "2026-03-01T21:00", **NIGHT)
    room.play("moving 20, empty 60, unknown 5")
    (alert,) = room.watch.book.open
    emptied = datetime.fromisoformat(alert.details["empty_since"]).astimezone(BERLIN)
    assert (f"{emptied:%H:%M}", alert.message) == ("21:20", "Nobody has been seen in the room")


@pytest.mark.parametrize(
    ("alerts", "complaint"),
    [
        ({"absent_between": ["22:00", "07:00"]}, "needs absent_s"),
        (NIGHT | {"absent_between": ["22:00", "7 am"]}, "absent_between.1: give a time of day"),
        (NIGHT | {"absent_between": [22, 7]}, "give a time of day"),
        (NIGHT | {"absent_between": ["22:00", "22:00"]}, "two different times"),
    ],
)
def test_wrong_hours_are_explained(monkeypatch, alerts, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        Bedroom(monkeypatch, **alerts)


@pytest.mark.parametrize(
    ("script", "minutes"),
    [
        ("empty 5, breathing 10, moving 2", (2, 12)),
        ("moving 1, empty 40, off 2, unknown 1, empty 1", (44, 44)),
        ("empty 40, off 120, empty 1", (1, 1)),
        ("breathing 10, unknown 3, off 1, unknown 1", (5, 5)),
    ],
)
def test_a_state_and_occupancy_each_have_their_since(monkeypatch, script, minutes):
    room = Bedroom(monkeypatch)
    room.play(script)
    assert (
        tuple(round((room.now - since) / 60) for since in room.watch.durations.find_starts(room.shown.reading))
        == minutes
    )
