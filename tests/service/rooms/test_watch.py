"""A room's rules together, on made-up readings: what they raise, and what they carry over a restart."""

import random
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pydantic import TypeAdapter

from multibreath import MultibreathError, Person, Reading, Stop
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

    def read(self, state, seconds, people=(), stops=()):
        for _ in range(seconds // 5):
            self.now, self.end_s = self.now + 5, self.end_s + 5
            detected = tuple(Person(one, 15, 0.9) for one in people or [1] * (state == "breathing"))
            listed = tuple(Stop(one, self.end_s - self.now + since) for one, since in stops)
            reading = Reading("bed", self.end_s - 30, self.end_s, state, detected, stops=listed)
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


@pytest.mark.parametrize("seed", range(100))
def test_whatever_follows_a_stop_its_one_alert_stays_open_until_the_sleeper_breathes(monkeypatch, seed):
    """The engine lists the stop until its alert is due. After that it may also lose it, or number people anew."""
    rng, room = random.Random(seed), Bedroom(monkeypatch)
    partner = [2] * rng.randrange(2)
    room.read("breathing", 120, [1, *partner])
    stops = [(1, room.now)]
    room.read("breathing" if partner else "still", 10, partner, stops)
    for _ in range(rng.randrange(1, 15)):
        action, seconds = (
            rng.choice(["wait", "gap", "restart", "save", "acknowledge", "turn", "lose"]),
            5 * rng.randrange(1, 40),
        )
        if action == "restart":
            room.restart(seconds)
            stops, partner = [(one + 10, since) for one, since in stops], [one + 10 for one in partner]
        elif action == "save":
            room.watch.use(validated(RoomSettings, PUSHED | {"alerts": {"absent_s": seconds}}, "the test"), None)
        elif action == "acknowledge":
            room.watch.book.acknowledge(room.now, "owner")
        elif action == "lose":
            stops = [] if room.told else stops
        elif action == "gap" or (action == "turn" and partner):
            room.read("unknown" if action == "gap" else "moving", seconds, stops=stops)
        else:
            room.read("breathing" if partner else "still" if stops else "empty", seconds, partner, stops)
    room.read("breathing" if partner else "still" if stops else "empty", 30, partner, stops)
    assert [kind for kind, _ in room.told] == [alert.type for alert in room.watch.book.open] == ["no_breathing"]
    assert room.shown.reading.occupied
    room.read("breathing", 5, [99, *partner])
    assert not room.watch.book.open


def test_a_stop_that_was_checked_is_not_raised_again_even_if_recalled_after_a_crash(monkeypatch):
    room = Bedroom(monkeypatch)
    room.read("breathing", 120)
    stops = [(1, room.now)]
    room.read("still", 60, stops=stops)
    room.play("check, off 1")
    room.read("still", 900, stops=stops)
    assert (len(room.told), room.shown.reading.stops, room.watch.only_checked_stops) == (1, (), True)
    room.read("breathing", 60)
    room.read("still", 30, stops=[(1, room.now)])
    assert [alert.type for alert in room.watch.book.open] == ["no_breathing"]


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
