"""Alerts as states: when they start and end, and where they are shown and kept."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import pytest

from multibreath import Occupant, Person, Radio, Reading, Scene, Stop, simulate
from multibreath._service.config import validated
from multibreath._service.records import TimedReading
from multibreath._service.rooms.snapshot import WatchState
from multibreath._service.rooms.watch import Watch
from multibreath._service.settings import RoomSettings, ServiceSettings
from tests.service.harness import PUSHED, capture, serve_command, serving, until


def reading_of(index, step):
    """A step is a state, one person's rate, or rates by id. Steps are five seconds apart."""
    rates = {} if isinstance(step, str) else step if isinstance(step, dict) else {1: step}
    people = tuple(Person(person, rate, 0.9) for person, rate in rates.items())
    return Reading("bed", 5 * index, 5 * index + 30, "breathing" if people else step, people)


def open_watch(limits, devices=(), before=None):
    settings = validated(RoomSettings, PUSHED | {"alerts": limits}, "the test")
    if before is None:
        return Watch("bed", settings, devices, WatchState())
    return Watch("bed", settings, devices, before.export_state(), before.book.open)


def device(name):
    return SimpleNamespace(description=name, silent_s=0, has_received=True)


def alert_events(watch, index, reading):
    _, changes = watch.add_reading(TimedReading(index, reading))
    return [event for event in changes.events if "alert_id" in event.details]


def spans_of(steps, limits, make_reading=reading_of):
    """The indices at which each alert started and ended. A step can also be "restart", "acknowledge" or "check"."""
    watch, spans = open_watch(limits), {}
    for index, step in enumerate(steps):
        events = []
        if step == "restart":
            watch = open_watch(limits, before=watch)
        elif step == "acknowledge":
            watch.book.acknowledge(index, "owner")
        elif step == "check":
            watch.close_by_hand("owner")
        else:
            events = alert_events(watch, index, make_reading(index, step))
        for event in events + watch.book.collect().events:
            spans.setdefault(event.details["alert_id"], []).append(index)
    return list(spans.values())


@pytest.mark.parametrize(
    ("steps", "spans"),
    [
        ([30] * 10, [[4]]),
        ([5] * 5, [[4]]),
        ([30, 30, 30, 20, 30, 30, 30], []),
        ([30, 30, 30, 5, 5, 5], []),
        ([30, 30, "moving", "moving", 30], [[4]]),
        ([30, *["still"] * 20, 30], []),
        ([30, *["unknown"] * 20, 30], []),
        ([*[30] * 5, 20, *[30] * 5], [[4, 5], [10]]),
        ([*[30] * 5, *["unknown"] * 30, 30, 20], [[4, 36]]),
        ([*[30] * 5, *["empty"] * 30], [[4, 17]]),
        ([*[30] * 5, {7: 30}, {7: 30}, {8: 15}], [[4, 7]]),
        ([*[30] * 5, "restart", "unknown", *[{2: 30}] * 9, {2: 15}], [[4, 16]]),
        ([*[{1: 15, 2: 30}] * 5, "restart", {1: 15}, {1: 15, 2: 30}, {1: 15, 2: 20}], [[4, 8]]),
        ([*[{1: 30, 2: 35}] * 5, {1: 20, 2: 35}], [[4, 5], [4]]),
    ],
)
def test_a_rate_out_of_range_is_an_alert_from_when_it_has_lasted_until_it_is_over(steps, spans):
    assert spans_of(steps, {"rate_bpm": [8, 25], "rate_for_s": 20}) == spans


def stopping(index, step):
    """As `reading_of`, and a pair is a step with the id of a person whose breathing stopped at the first."""
    step, stops = (step[0], (Stop(step[1], 30),)) if isinstance(step, tuple) else (step, ())
    return replace(reading_of(index, step), stops=stops)


STOP, STOP_BESIDE_SLEEPER = ("still", 1), ({2: 14}, 1)


@pytest.mark.parametrize(
    ("steps", "spans"),
    [
        ([*[STOP] * 4, 15], []),
        ([*[STOP] * 9, 15], [[4, 9]]),
        ([*[STOP] * 5, "still", "still", STOP, 15], [[4, 8]]),
        ([*[STOP] * 5, "unknown", STOP, "acknowledge", "still"], [[4]]),
        ([*[STOP] * 5, "acknowledge", STOP, STOP], [[4]]),
        ([*[STOP] * 5, "empty", "empty"], [[4]]),
        ([*[STOP] * 5, "unknown", "still", "empty", "moving"], [[4, 8]]),
        ([*[STOP] * 5, "restart", "unknown", "empty", "still", 15], [[4, 9]]),
        ([*[STOP] * 5, "acknowledge", "restart", "empty", "empty", "moving"], [[4, 9]]),
        ([*[STOP_BESIDE_SLEEPER] * 5, "restart", 14, STOP, 14], [[4], [7, 8]]),
        ([*[STOP] * 5, "restart", "empty", "acknowledge", "unknown", "empty"], [[4]]),
        ([*[STOP] * 5, "restart", ("unknown", 7), ("still", 7), {7: 15}], [[4, 8]]),
        ([STOP, *[("unknown", 1)] * 5], [[4]]),
        ([*[STOP] * 5, "check", STOP, STOP, 15, STOP], [[4, 5], [9]]),
        ([*[STOP_BESIDE_SLEEPER] * 5, "moving", {2: 14}, "moving", {2: 14, 3: 18}], [[4, 8]]),
        ([*[{1: 18, 2: 14}] * 3, ("moving", 1), ("moving", 1), "moving", {2: 14}], [[4]]),
        ([15, 15, {1: 15, 2: 30}, 15, STOP, "moving"], [[4, 5]]),
        ([*[STOP_BESIDE_SLEEPER] * 5, "restart", {1: 14}, {1: 14, 2: 18}], [[4, 7]]),
    ],
)
def test_no_breathing_lasts_until_there_is_breathing_or_movement(steps, spans):
    assert spans_of(steps, {"no_breathing_s": 20}, stopping) == spans


def test_a_sensor_whose_packets_are_of_no_use_is_lost_too():
    watch, found = open_watch({}, [device("Door")]), []
    for index, step in enumerate([15, *["unknown"] * 6, 15, *["unknown"] * 20, 15]):
        events = alert_events(watch, index, reading_of(index, step)) + watch.check_sources().events
        found += [(index, event.message) for event in events]
    assert found == [(20, "Too few usable packets for 60 s"), (28, "Packets are usable again")]


def test_each_device_is_lost_once_and_restored_by_its_packets_alone(monkeypatch):
    monkeypatch.setattr("time.time", lambda: 100)
    devices = [device("Door"), device("Shelf")]

    def events(watch, index, silent_s, has_received=True):
        devices[index].silent_s, devices[index].has_received = silent_s, has_received
        return [(event.type, event.message) for event in watch.check_sources().events]

    watch = open_watch({}, devices)
    assert [events(watch, 1, silent_s) for silent_s in (29, 31, 90)] == [
        [],
        [("sensor_lost", "No packets from Shelf for 31 s")],
        [],
    ]
    assert [alert.since for alert in watch.book.open] == [69]
    restarted = open_watch({}, devices, before=watch)
    assert events(restarted, 0, 0) == events(restarted, 1, 0, has_received=False) == []
    assert events(restarted, 1, 0) == [("sensor_restored", "Packets are arriving again from Shelf")]


def test_an_alert_is_shown_logged_acknowledged_and_outlives_kill_9(tmp_path):
    config = '[rooms.bed]\nsource = {type = "http"}\nalerts = {rate_bpm = [8, 17], rate_for_s = 0, sensor_lost_s = 999}'
    with serve_command(tmp_path, config=config) as api:
        api.push("bed", capture(22))
        (alert,) = until(lambda: api.room("bed")["alerts"])
        assert (alert["type"], alert["until"], alert["acknowledged"]) == ("rate_out_of_range", None, None)
        assert api.json("/api/health")["rooms_with_alerts"] == ["bed"]
        assert 'multibreath_alert{room="bed",type="rate_out_of_range"} 1.0' in api.get("/metrics").text
        assert api.post("/api/alerts/nonsense/acknowledge").status_code == 404
        seen = api.post(f"/api/alerts/{alert['id']}/acknowledge").json()
        assert seen["acknowledged"] and api.post("/api/rooms/bed/acknowledge").json() == [seen]
        assert 'multibreath_alert_unacknowledged{room="bed",type="rate_out_of_range"} 0.0' in api.get("/metrics").text
    assert api.log.read_text().count("room bed: rate_out_of_range: Person 1's rate has been above 17") == 1

    room = PUSHED | {"alerts": {"rate_bpm": [8, 17], "sensor_lost_s": 999}}
    with serving({"bed": room}, data=tmp_path / "multibreath-data") as api:
        assert api.room("bed")["alerts"] == api.json("/api/alerts", open=True) == [seen]
        api.push("bed", capture(15))
        until(lambda: not api.alerts("bed"))
        (ended,) = api.json("/api/alerts", room="bed")
        assert ended["until"] and ended | {"until": None} == seen
        assert [event["type"] for event in api.events()] == ["alert_ended", "rate_out_of_range"]


def test_the_alerts_of_a_removed_room_end(caplog):
    caplog.set_level(logging.INFO)
    with serving({"bed": PUSHED, "attic": PUSHED | {"alerts": {"sensor_lost_s": 1}}}) as api:
        until(lambda: "attic" in [alert["room"] for alert in api.json("/api/alerts", open=True)])
        assert api.alerts("attic") == ["sensor_lost"]
        api.service.apply(validated(ServiceSettings, {"rooms": {"bed": PUSHED}}, "the test"))
        assert "attic" not in [alert["room"] for alert in api.json("/api/alerts", open=True)]
    assert "room attic: sensor_lost: No packets" in caplog.text and "The room was removed" in caplog.text


def test_a_stop_in_breathing_is_an_alert_that_outlives_a_restart_and_ends_with_breathing(tmp_path):
    sleeper = Occupant(rate_bpm=15, reflection=0.1, pauses=((100, 200),))
    scene = Scene(duration_s=260, people=(sleeper,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    packets = simulate(scene, seed=0).recording
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(0, 181))
        until(lambda: api.room("bed")["end_s"] == 180)
        (alert,) = api.room("bed")["alerts"]
        assert (alert["type"], api.room("bed")["occupied"], api.room("bed")["people"]) == ("no_breathing", True, [])
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(190, 260))
        until(lambda: api.room("bed")["end_s"] == 65)
        assert (api.room("bed")["alerts"], api.room("bed")["occupied"]) == ([alert], True)
        api.push("bed", capture(15))
        until(lambda: not api.alerts("bed"))
        assert "left" not in [event["type"] for event in api.events()]
