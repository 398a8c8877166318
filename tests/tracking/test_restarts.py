"""The tracker's state is stored whole, and goes on in a new engine."""

import functools
import json
from pathlib import Path

import pytest

from multibreath import MultibreathError, Occupant, Radio, Scene, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._tracking.parameters import Parameters

DATA = Path(__file__).parents[1] / "data"
RADIO = Radio(packet_rate_hz=10, snr_db=30)


@functools.cache
def couple():
    """The slower of them stops from about 100 s to 200 s."""
    people = Occupant(rate_bpm=15, pauses=((100, 100),)), Occupant(rate_bpm=21)
    return simulate(Scene(duration_s=260, people=people, radio=RADIO), seed=1)


def stored_at(time_s):
    monitor = RoomMonitor()
    readings = monitor.feed(0, [couple().recording.between(0, time_s + 0.2)])
    return json.loads(json.dumps(monitor.memory(), allow_nan=False)), readings[-1]


def resume(memory, recording, age_s):
    monitor = RoomMonitor(memory=memory)
    monitor.start(memory_age_s=age_s)
    return monitor.feed(0, [recording])


@pytest.mark.parametrize("killed_s", [85, 100, 110, 140])
def test_a_stop_around_a_restart_is_one_pause_of_the_same_person(killed_s):
    memory, _ = stored_at(killed_s)
    slower = min(stored_at(80)[1].people, key=lambda person: person.rate_bpm).id
    start_s = killed_s + 8
    readings = resume(memory, couple().recording.between(start_s, 260), age_s=8)
    assert readings[0].end_s == 15
    assert {tuple(stop.person_id for stop in one.stops) for one in readings if 145 < start_s + one.end_s < 200} == {
        (slower,)
    }
    [pause], [(true_start_s, true_length_s)] = [one for each in readings for one in each.pauses], couple().truth.pauses
    assert start_s + pause.start_s + pause.duration_s == pytest.approx(true_start_s + true_length_s, abs=3)
    assert ({person.id for person in readings[-1].people}, readings[-1].stops) == ({1, 2}, ())


def test_a_restart_invents_no_pause_and_keeps_the_ids():
    memory, before = stored_at(50)
    readings = resume(memory, couple().recording.between(58, 98), age_s=8)
    assert not any(reading.pauses or reading.stops for reading in readings)
    rates_bpm = {person.id: pytest.approx(person.rate_bpm, abs=2) for person in before.people}
    assert {person.id: person.rate_bpm for person in readings[-1].people} == rates_bpm


def test_somebody_who_left_during_a_restart_has_not_stopped():
    scene = Scene(duration_s=160, people=(Occupant(leave_s=82),), radio=RADIO)
    recording, monitor = simulate(scene, seed=1).recording, RoomMonitor()
    monitor.feed(0, [recording.between(0, 70.2)])
    readings = resume(monitor.memory(), recording.between(90, 160), age_s=20)
    assert not any(reading.pauses or reading.stops for reading in readings)
    assert readings[-1].state == "empty"


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_stop_of_each_version_goes_on_until_they_breathe(version):
    memory = {"belief": json.loads((DATA / f"tracker_v{version}.json").read_text())}
    readings = resume(memory, couple().recording.between(150, 260), age_s=10)
    assert {len(reading.stops) for reading in readings if reading.end_s <= 50} == {1}
    assert ({person.id for person in readings[-1].people}, readings[-1].stops) == ({1, 2}, ())


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.update(version=3),
        lambda stored: stored.update(state=[]),
        lambda stored: stored["state"].update(links=[]),
        lambda stored: stored["state"]["people"][0].update(rate_bpm=0),
        lambda stored: stored["state"]["people"][0]["watch"].update(filter="not base64"),
        lambda stored: stored["state"]["people"][0]["watch"]["history"].update(slopes=""),
        lambda stored: stored["state"]["occupancy"].update(detected=float("nan")),
    ],
)
def test_a_damaged_state_is_a_fresh_start(damage):
    stored = json.loads((DATA / "tracker_v2.json").read_text())
    damage(stored)
    [reading] = resume({"belief": stored}, couple().recording.between(0, 31), age_s=10)
    assert (len(reading.people), reading.stops) == (2, ())


def test_a_stop_that_somebody_has_checked_ends_as_a_pause_and_the_room_stays_occupied():
    recording, monitor = couple().recording, RoomMonitor()
    [stop] = monitor.feed(0, [recording.between(0, 150.2)])[-1].stops
    monitor.end_stops(frozenset({stop.person_id}))
    readings = monitor.feed(0, [recording.between(150.2, 195)])
    assert [pause.start_s for reading in readings for pause in reading.pauses] == [stop.since_s]
    assert {(reading.occupied, reading.stops) for reading in readings} == {(True, ())}


def test_parameters_that_were_fitted_on_other_inputs_are_refused(tmp_path):
    (tmp_path / "tracker.json").write_text('{"confidence_weights": {"something_else": 1}}')
    with pytest.raises(MultibreathError, match="trained on other inputs"):
        Parameters.load(tmp_path / "tracker.json")
