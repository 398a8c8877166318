"""Several devices in one room."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multibreath import MultibreathError, MultibreathWarning, Occupant, Radio, Scene, analyze_room, simulate, write
from multibreath._engine.room_monitor import RoomMonitor

ESP32 = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=15)
OTHERS = (replace(ESP32, packet_rate_hz=23, subcarriers=56), Radio(antennas=2, packet_rate_hz=10))


def devices(*rates_bpm, duration_s=62, seed=1):
    people = tuple(Occupant(rate_bpm=rate_bpm, wander=0.03) for rate_bpm in rates_bpm)
    simulation = simulate(Scene(duration_s=duration_s, people=people, radio=ESP32, other_radios=OTHERS), seed=seed)
    return [simulation.recording, *simulation.other_recordings]


def shifted(recording, by_s):
    return replace(recording, time_s=recording.time_s + by_s)


def rates_bpm(reading):
    return sorted(person.rate_bpm for person in reading.people)


@pytest.fixture(scope="module")
def one_person():
    return devices(14)


@pytest.mark.parametrize("true_bpm", [(), (14,), (12, 19)])
def test_devices_that_share_no_clock_and_start_apart_hear_each_person_once(true_bpm):
    captures = [shifted(one.between(1.2 * at, 99), 700 * at) for at, one in enumerate(devices(*true_bpm))]
    readings = list(analyze_room(captures, hop_s=10))
    for reading in readings:
        assert rates_bpm(reading) == pytest.approx(true_bpm, abs=0.8)
        assert (reading.occupied, reading.alignment, reading.lost_devices) == (bool(true_bpm), "start", ())


def test_wall_clocks_align_captures_that_began_at_different_times(one_person, tmp_path):
    paths = [tmp_path / "early.npz", tmp_path / "late.npz"]
    write(shifted(one_person[0], 1.7e9), paths[0])
    write(shifted(one_person[1].between(36, 99), 1.7e9), paths[1])
    readings = list(analyze_room(paths, hop_s=30))
    assert [(one.end_s, one.alignment, one.lost_devices) for one in readings] == [
        (30, "wall_clock", (1,)),
        (60, "wall_clock", ()),
    ]
    assert readings[0].source == f"{paths[0]} + {paths[1]}"


def test_wall_clocks_that_are_days_apart_are_not_believed(one_person):
    with pytest.warns(MultibreathWarning, match="over a day apart"):
        readings = list(analyze_room([shifted(one_person[0], 1.7e9), shifted(one_person[1], 1.6e9)], hop_s=30))
    assert {reading.alignment for reading in readings} == {"start"}


def test_when_a_device_dies_the_room_carries_on_with_the_same_person():
    first, *others = devices(14, duration_s=100)
    readings = list(analyze_room([first.between(0, 50), *others]))
    assert {tuple(person.id for person in reading.people) for reading in readings} == {(1,)}
    assert [reading.lost_devices for reading in readings] == [()] * 6 + [(0,)] * (len(readings) - 6)


@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_the_order_in_which_devices_are_fed_changes_nothing(one_person, seed):
    def readings(turns):
        monitor, rng = RoomMonitor(devices=3), np.random.default_rng(seed)
        queues = [np.split(np.arange(len(one)), np.sort(rng.integers(len(one), size=turns))) for one in one_person]
        found = []
        for device in rng.permutation(np.repeat(range(3), turns + 1)):
            packets = queues[device].pop(0)
            found += monitor.feed(device, [one_person[device][packets[0] : packets[-1] + 1]] if len(packets) else [])
        return found + monitor.finish()

    assert readings(12) == readings(0) != []


def test_a_reading_waits_for_every_device(one_person):
    monitor = RoomMonitor(devices=2)
    assert monitor.feed(0, [one_person[0]]) == []
    assert [reading.end_s for reading in monitor.advance(1, 36)] == [30, 35]
    assert monitor.advance(1, math.inf)[-1].end_s == 60


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda some: analyze_room(some[0]), "a list with one capture"),
        (lambda some: analyze_room("room.npz"), "a list with one capture"),
        (lambda some: analyze_room([]), "1 to 32 devices"),
        (lambda some: analyze_room(some, method="farsense"), "takes one device"),
        (lambda some: list(analyze_room([some[0], some[1][:0]])), "capture 2 of the room has no packets"),
    ],
)
def test_what_is_no_room_is_refused(one_person, call, cause):
    with pytest.raises(MultibreathError, match=cause):
        call(one_person)
