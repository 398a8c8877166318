"""Alerts as states: when they start and end, and where they are shown and kept."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import pytest

from multibreath import Occupant, Pause, Person, Radio, Reading, Scene, Stop, simulate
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
    """As `reading_of`. In a pair, the second is a stop that is listed or a pause that has ended."""
    step, *listed = step if isinstance(step, tuple) else (step,)
    stops, pauses = (tuple(one for one in listed if isinstance(one, kind)) for kind in (Stop, Pause))
    return replace(reading_of(index, step), stops=stops, pauses=pauses)


STOP, RESUMED_STOP, STOP_BESIDE_SLEEPER = ("still", Stop(1, 30)), ("still", Stop(1, -40)), ({2: 14}, Stop(1, 30))
ENDED = Pause(1, 30, 40)


@pytest.mark.parametrize(
    ("steps", "spans"),
    [
        ([*[STOP] * 4, (15, ENDED)], []),
        ([*[STOP] * 9, (15, ENDED)], [[4, 9]]),
        ([*[STOP] * 5, ("still", ENDED)], [[4, 5]]),
        ([*[STOP] * 5, ("still", ENDED, Stop(1, 50)), *[("still", Stop(1, 50))] * 3], [[4, 5], [8]]),
        ([*[STOP] * 5, ("unknown", Stop(1, 30)), "acknowledge", ("moving", Stop(1, 30)), STOP], [[4]]),
        ([*[STOP_BESIDE_SLEEPER] * 5, ({2: 14, 3: 18}, Stop(1, 30)), STOP], [[4]]),
        ([STOP, *[("unknown", Stop(1, 30))] * 5], [[4]]),
        ([*[STOP] * 5, "restart", RESUMED_STOP, (15, Pause(1, -40, 80))], [[4, 7]]),
        ([*[STOP] * 5, "restart", (15, Pause(1, -40, 45))], [[4, 6]]),
        ([*[STOP] * 5, "check", STOP, "restart", RESUMED_STOP], [[4, 5]]),
    ],
)
def test_no_breathing_lasts_as_long_as_the_engine_lists_the_stop(steps, spans):
    assert spans_of(steps, {"no_breathing_s": 20}, stopping) == spans


@pytest.mark.parametrize(
    "lost",
    [
        ["restart", "empty", "moving", 15],
        ["restart", (15, Pause(1, 10, 12))],
        [("still", Pause(1, 30, 12 * 3600 + 5)), "empty", 15],
    ],
    ids=["unreadable", "another person 1", "12 hours"],
)
def test_an_alert_whose_stop_the_engine_has_lost_is_ended_by_hand_alone(lost):
    steps = [*[STOP] * 5, *lost, "restart", RESUMED_STOP, (15, Pause(1, -40, 80)), "check"]
    assert spans_of(steps, {"no_breathing_s": 20}, stopping)[0] == [4, len(steps) - 1]


@pytest.mark.parametrize(
    ("last", "news"),
    [
        ((15, Pause(1, 30, 18)), "Breathing is"),
        (("moving", Pause(1, 30, 40)), "Breathing is"),
        (("moving", Pause(1, 30, 18)), "Movement is"),
        ("still", "Movement is"),
        (("still", Pause(1, 30, 18)), "Breathing or movement is"),
    ],
)
def test_the_end_of_no_breathing_says_no_more_than_is_known(last, news):
    watch = open_watch({"no_breathing_s": 10})
    steps = [STOP, STOP, STOP, last]
    events = [event for index, step in enumerate(steps) for event in alert_events(watch, index, stopping(index, step))]
    assert [event.type for event in events] == ["no_breathing", "alert_ended"] and events[1].message.startswith(news)


@pytest.mark.parametrize(("person_id", "alert"), [(1, "rate_out_of_range"), (2, "not_heard")])
def test_breathing_outside_the_band_counts_only_for_somebody_who_had_a_rate(person_id, alert):
    watch = open_watch({"rate_bpm": [8, 25], "not_heard_s": 60})
    for index, step in enumerate([*[14] * 15, *["still"] * 15]):
        watch.add_reading(TimedReading(index, reading_of(index, step)), [Person(person_id, 50, 0.9)] * (step != 14))
    assert [one.type for one in watch.book.open] == [alert]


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
    sleeper = Occupant(rate_bpm=15, reflection=0.1, pauses=((100, 130),))
    scene = Scene(duration_s=280, people=(sleeper,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    packets = simulate(scene, seed=0).recording
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(0, 181))
        until(lambda: api.room("bed")["end_s"] == 180)
        (alert,) = api.room("bed")["alerts"]
        assert (alert["type"], api.room("bed")["occupied"], api.room("bed")["people"]) == ("no_breathing", True, [])
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(190, 226))
        until(lambda: api.room("bed")["end_s"] == 35)
        assert (api.room("bed")["alerts"], api.room("bed")["occupied"]) == ([alert], True)
        api.push("bed", packets.between(226, 280))
        until(lambda: not api.alerts("bed"))
        told = {event["type"]: event["message"] for event in api.events()}
        assert (set(told), told["alert_ended"]) == (
            {"no_breathing", "pause", "alert_ended"},
            "Breathing is detected again",
        )
