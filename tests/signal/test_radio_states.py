"""A room is a set of links. Whatever the router and the neighbours do, an empty room is empty and a breather is one."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath import Occupant, Radio, Scene, analyze, simulate, write
from multibreath._engine.analysis import room_readings
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._recording import selected
from multibreath._signal.jumps import JumpFinder
from multibreath._signal.radio_states import MOST_STATES

ESP32 = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=30, snr_db=28)
PERSON = Occupant(rate_bpm=11, wander=0.02, reflection=0.12)
FAULTS = {
    "named modulation on a timer": {"radio_states": 2, "state_change": 0.03, "states_named": True},
    "antenna switching": {"radio_states": 2, "state_change": 1.0, "state_switches_per_min": 36},
    "three shapes from packet to packet": {"radio_states": 3, "state_change": 0.5, "state_switches_per_min": 2000},
    "noise in bursts": {"burst_noise_db": 16},
    "clipping": {"clipped_share": 0.3},
    "garbage": {"outlier_share": 0.3},
}


def room(*people, seed=1, duration_s=60, radio=ESP32, **scene):
    return simulate(Scene(duration_s=duration_s, people=people, radio=radio, **scene), seed=seed)


def assert_right(readings, people):
    assert {reading.state for reading in readings} == {"breathing" if people else "empty"}
    for reading in readings:
        assert [person.rate_bpm for person in reading.people] == pytest.approx([11] * len(people), abs=0.7)


def sent_by(recording, sender, chosen=slice(None)):
    return selected(recording, chosen, sender=sender)


@pytest.mark.parametrize("people", [(), (PERSON,)], ids=["empty", "person"])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_radio_is_never_a_person_and_hides_none(fault, people):
    assert_right(list(analyze(room(*people, radio=replace(ESP32, **FAULTS[fault])).recording, hop_s=15)), people)


def test_a_gain_step_that_tips_the_band_is_no_breath():
    recording = room().recording
    high = (recording.time_s % 4 < 2)[:, None, None, None]
    tilt = 2 * (1 + 0.03 * np.linspace(-1, 1, 52)[:, None, None])
    assert_right(list(analyze(replace(recording, csi=np.where(high, tilt * recording.csi, recording.csi)))), ())


@pytest.mark.parametrize("people", [(), (PERSON,)], ids=["empty", "person"])
def test_roaming_under_one_address_is_not_a_walk(people):
    simulation = room(*people, other_radios=(ESP32,))
    pieces = [simulation.recording.between(0, 37), simulation.other_recordings[0].between(37, 99)]
    readings = list(analyze(pieces))
    assert {reading.state for reading in readings} == {"breathing" if people else "empty"}
    assert_right(readings[-1:], people)


@pytest.mark.parametrize("people", [(), (PERSON,)], ids=["empty", "person"])
@pytest.mark.parametrize("what", ["layouts", "senders"])
def test_links_that_take_turns_all_feed_the_signal(what, people):
    if what == "layouts":
        first = room(*people, radio=Radio(streams=2)).recording
        second = replace(first, csi=first.csi[..., :1])
    else:
        first = sent_by(room(*people).recording, "a")
        second = replace(first, csi=first.csi * (1 + 0.6 * np.exp(1j * np.arange(52) / 6))[:, None, None], sender="b")
    turns_s = [13, 19, 33, 41, 56]
    bundle = [selected(one, np.searchsorted(turns_s, one.time_s) % 2 == at) for at, one in enumerate([first, second])]
    readings = list(room_readings([[bundle]], hop_s=15))
    assert_right(readings, people)
    assert readings[-1].packet_rate_hz == pytest.approx(len(first) / 60, rel=0.1)


@pytest.mark.parametrize("other", ["phone", "neighbour's beacons"])
@pytest.mark.parametrize("seed", [1, 3, 5])
def test_a_sender_that_is_not_steady_makes_no_false_positive(other, seed):
    router, beside_a_person = sent_by(room(seed=seed).recording, "router"), room(PERSON, seed=seed + 1).recording
    chosen = beside_a_person.time_s % 9 < 5 if other == "phone" else slice(None, None, 4)
    monitor = RoomMonitor()
    assert_right(monitor.feed(0, [router, sent_by(beside_a_person, "other", chosen)]), ())
    assert {link.sender: link.used for link in monitor.links()} == {"router": True, "other": False}


def test_a_second_steady_sender_is_a_link_of_its_own():
    blind, sensing = sent_by(room().recording, "node-1"), sent_by(room(PERSON, seed=2).recording, "node-2")
    assert_right(list(room_readings([[[blind, sensing]]], hop_s=15)), (PERSON,))


def test_after_a_stall_too_little_signal_is_unknown_and_never_empty():
    readings = list(analyze(room(radio=replace(ESP32, gaps=((26, 10),))).recording))
    assert {reading.state for reading in readings if reading.end_s <= 50} == {"unknown"}


@pytest.mark.parametrize(
    ("fault", "states", "advice"),
    [("antenna switching", 2, "router keeps changing"), ("garbage", 1, "noisy or broken"), (None, 1, None)],
)
def test_a_link_says_what_is_wrong_with_it(fault, states, advice):
    monitor = RoomMonitor()
    monitor.feed(0, [room(duration_s=31, radio=replace(ESP32, **FAULTS.get(fault, {}))).recording])
    [link] = monitor.links()
    assert (link.radio_states, link.layout) == (states, (52, 1, 1))
    assert advice in link.advice if advice else link.advice is None


@pytest.mark.parametrize("seed", [19, 40, 43, 59])  # in these, an outlier of the noise founds a second shape
def test_a_healthy_radio_has_one_state_and_no_advice(seed):
    recording, monitor = room(*[PERSON] * (seed % 2), seed=seed, radio=Radio()).recording, RoomMonitor()
    for start_s in range(0, 60, 20):
        monitor.feed(0, [recording.between(start_s, start_s + 20)])
        assert [(link.radio_states, link.advice) for link in monitor.links()] == [(1, None)]


@pytest.mark.parametrize(("outlier_share", "advised"), [(0.14, False), (0.3, True)])
def test_info_and_the_live_report_agree_on_bad_packets(cli, tmp_path, outlier_share, advised):
    recording, monitor = room(duration_s=31, radio=replace(ESP32, outlier_share=outlier_share)).recording, RoomMonitor()
    monitor.feed(0, [recording])
    write(recording, tmp_path / "noisy.npz")
    [link] = monitor.links()
    assert link.bad_share > 0.1
    assert ("noisy or broken" in (link.advice or "")) == advised
    assert ("noisy or broken" in cli("info", tmp_path / "noisy.npz", "--json").stdout) == advised


def test_the_number_of_states_kept_is_bounded():
    radio = replace(ESP32, radio_states=60, states_named=True, state_switches_per_min=600)
    monitor = RoomMonitor()
    readings = monitor.feed(0, [room(duration_s=40, radio=radio).recording])
    blocks = [block for link in monitor._room._links.values() for block in link.blocks]
    assert max(sum(kind == "state" for kind, _ in block.shares) for block in blocks) == MOST_STATES
    assert not any(reading.people for reading in readings)


def test_a_chest_never_jumps():
    rng, time_s = np.random.default_rng(0), np.arange(200) / 10
    smooth = np.outer(np.sin(2 * np.pi * time_s / 3), rng.normal(0, 0.3, 20)) + rng.normal(0, 0.005, (200, 20))
    switched = time_s % 4 >= 2
    assert not JumpFinder(20).classify(smooth.astype(np.float32), time_s)[0].any()
    jumping = smooth + np.outer(switched, rng.normal(0, 0.5, 20))
    assert JumpFinder(20).classify(jumping.astype(np.float32), time_s)[0].tolist() == switched.tolist()
