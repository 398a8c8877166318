"""Rooms of several devices, a room's baseline, and rooms in worker processes."""

import multiprocessing
import os
import signal
import socket
import time
from contextlib import suppress

import pytest

from multibreath import Occupant, Radio, Scene, analyze_room, simulate, write
from multibreath._capture import encode_frames
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._recording import selected
from multibreath._service.rooms import remote_engine, workers
from tests.service.harness import PUSHED, analysed, capture, free_port, serving, until, untimed


def antenna(recording, index):
    """What a device with only this antenna would have received."""
    return selected(recording, slice(None), csi=recording.csi[:, :, index : index + 1])


def test_two_replays_are_one_room_that_outlives_the_shorter(tmp_path):
    whole, paths = capture(15, duration_s=150), [tmp_path / "door.npz", tmp_path / "shelf.npz"]
    write(antenna(whole, 0), paths[0])
    write(antenna(whole, 1).between(0, 45), paths[1])
    sources = [{"type": "replay", "path": path, "name": path.stem, "speed": 1000} for path in paths]
    with serving({"bed": {"sources": sources}}) as api:
        expected = [reading.to_dict() for reading in analyze_room(paths, source="bed")]
        assert untimed(api.history("bed", len(expected))) == expected
        assert [person["rate_bpm"] for person in expected[-1]["people"]] == pytest.approx([15], abs=1.5)
        (alert,) = api.room("bed")["alerts"]
        assert (alert["type"], alert["details"]["name"]) == ("sensor_lost", "shelf")


def test_a_live_room_carries_on_when_a_device_dies_and_says_so():
    ports, whole = [free_port(), free_port()], capture(15)
    sources = [{"type": "udp", "port": port, "name": name} for port, name in zip(ports, ["Door", "Shelf"], strict=True)]
    with (
        serving({"bed": {"sources": sources, "alerts": {"sensor_lost_s": 1}}}) as api,
        socket.socket(type=socket.SOCK_DGRAM) as sensor,
    ):

        def send(device, packets):
            expected = api.room("bed")["sources"][device]["packets"] + len(packets)
            for frame in encode_frames(antenna(packets, device)):
                sensor.sendto(frame, ("127.0.0.1", ports[device]))
                time.sleep(0.001)
            until(lambda: api.room("bed")["sources"][device]["packets"] == expected)

        send(0, whole[:5])
        send(1, whole[:5])
        api.service.rooms["bed"].sources[1].patience_s = 0.5
        until(lambda: not api.room("bed")["sources"][1]["online"])
        send(0, whole[5:])
        room = until(lambda: (room := api.room("bed"))["end_s"] == 65 and room)
        assert [person["rate_bpm"] for person in room["people"]] == pytest.approx([15], abs=1.5)
        assert (room["alignment"], room["lost_devices"], room["link"]["online"]) == ("arrival", [1], True)
        assert [link["used"] for link in room["links"] if link["device"] == 0] == [True]
        assert api.service.rooms["bed"].clarity() > 0
        assert any(alert["type"] == "sensor_lost" and "from Shelf" in alert["message"] for alert in room["alerts"])
        assert any(event["type"] == "sensor_lost" and event["details"]["source"] == 1 for event in api.events())
        assert 'multibreath_source_online{room="bed",source="1"} 0.0' in api.get("/metrics").text
        assert api.json("/api/health")["status"] == "degraded"


def test_a_room_s_baseline_is_handed_back_after_a_restart(tmp_path, monkeypatch):
    given, start = [], RoomMonitor.__init__
    monkeypatch.setattr(RoomMonitor, "__init__", lambda self, **kw: given.append(kw["memory"]) or start(self, **kw))
    monkeypatch.setattr(RoomMonitor, "memory", lambda self: {"heard": True})
    for packets in (capture().between(0, 31), capture()[:20], capture()[:0]):
        with serving({"bed": PUSHED}, data=tmp_path) as api:
            api.push("bed", packets)
    assert given == [None, {"heard": True}, {"heard": True}]


@pytest.mark.parametrize(("sleepers", "state"), [(1, "still"), (0, "empty")])
def test_a_sleeper_who_goes_quiet_during_a_restart_is_not_taken_to_have_left(tmp_path, sleepers, state):
    people = (Occupant(rate_bpm=15, reflection=0.1, pauses=((80, 100),)),) * sleepers
    scene = Scene(duration_s=158, people=people, radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    packets = simulate(scene, seed=0).recording
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(0, 68))
        api.history("bed", 8)
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", packets.between(90, 158))
        assert {reading["state"] for reading in api.history("bed", 19)[8:]} == {state}


def test_rooms_in_worker_processes_read_the_same_and_outlive_a_process_that_dies_or_hangs(monkeypatch):
    monkeypatch.setattr(workers, "ROOMS_A_WORKER", 1)
    monkeypatch.setattr(workers, "_count_cores", lambda: 2)
    with serving({"bed": PUSHED, "hall": PUSHED}) as api:
        of_bed, of_hall = sorted(multiprocessing.active_children(), key=lambda child: child.pid)
        of_hall.kill()
        api.push("bed", capture(12, 19))
        assert untimed(api.history("bed", 8)) == analysed(capture(12, 19), "bed")
        assert api.service.rooms["bed"].clarity() > 0
        assert "starts afresh" in until(lambda: api.link("hall")["problem"])
        api.push("hall", capture(15))
        until(lambda: api.room("hall")["people"])

        with monkeypatch.context() as patch:
            patch.setattr(remote_engine, "LONGEST_CALL_S", 0.5)
            api.service.rooms["bed"].visit()  # every later call has the short limit
            with suppress(ProcessLookupError):  # on a busy machine it has timed out already
                os.kill(of_bed.pid, signal.SIGSTOP)
            until(lambda: not of_bed.is_alive())
        assert "starts afresh" in until(lambda: api.link("bed")["problem"])
        api.push("bed", capture(15))
        until(lambda: api.link("bed")["problem"] is None and len(api.room("bed")["people"]) == 1)
    assert not multiprocessing.active_children()


def test_rooms_that_start_together_take_turns_and_lose_no_packet(monkeypatch):
    monkeypatch.setattr(workers, "WINDOWS_A_SECOND", 2)
    port, packets = free_port(), capture(15)
    networks = {"a": "127.0.0.0/8", "b": "127.0.0.0/16", "c": "127.0.0.0/24"}  # each takes every packet
    rooms = {room: {"source": {"type": "udp", "port": port, "allow": [network]}} for room, network in networks.items()}
    with serving(rooms) as api, socket.socket(type=socket.SOCK_DGRAM) as sensor:
        for part in (packets[:1], packets[1:]):
            for frame in encode_frames(part):
                sensor.sendto(frame, ("127.0.0.1", port))
                time.sleep(0.001)
            until(lambda: all(api.link(room)["packets"] for room in rooms))
        readings = sorted((api.history(room, 8) for room in rooms), key=lambda history: history[0]["end_s"])
        assert [api.link(room)["packets"] for room in rooms] == [len(packets)] * 3
    assert untimed(readings[0]) == analysed(packets, readings[0][0]["source"])
    assert [history[0]["start_s"] for history in readings] == [0, 0, 1]
    assert [reading["end_s"] for reading in readings[2]] == list(range(31, 67, 5))
    assert [person["rate_bpm"] for person in readings[2][-1]["people"]] == pytest.approx([15], abs=1.5)
