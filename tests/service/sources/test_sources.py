"""Every kind of source, with real sockets, files and a pseudo-terminal."""

import itertools
import math
import os
import pty
import socket
import tty
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from multibreath import Occupant, Radio, Recording, Scene, analyze_room, simulate, write
from multibreath._capture import encode_frames
from multibreath._capture.room_clock import MAX_UNWITNESSED_GAP_S, LiveClock
from tests.formats import builders
from tests.service.harness import PUSHED, analysed, capture, free_port, serve_command, serving, until, untimed

LINES = [line.encode() for line in builders.esp32_lines(builders.random_csi(100, 52))]
BUFFERS = [builders.legacy_values(row) for row in builders.random_csi(100, 52)]
RECORDS = {
    "intel": lambda seed, time_us: builders.intel(builders.random_csi(30, 3, 1, seed=seed), time_us),
    "atheros": lambda seed, time_us: builders.atheros(builders.random_csi(56, 3, 1, seed=seed), time_us),
    "feitcsi": lambda seed, time_us: builders.feitcsi(builders.random_csi(56, 2, 1, seed=seed), time_us),
}
DATAGRAMS = {
    "nexmon": [builders.nexmon(row, sequence=at) for at, row in enumerate(builders.random_csi(100, 64))],
    "ruview": [builders.ruview(values) for values in BUFFERS],
    "espectre": [builders.espectre(values) for values in BUFFERS],
    "esp32-lines": LINES,
}


def log_of(kind, first, count=100):
    return b"".join(RECORDS[kind](at, 1_000_000 + 50_000 * at) for at in range(first, first + count))


def send(port, datagrams, source="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((source, 0))
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))


def udp_room(port, **source):
    return {"source": {"type": "udp", "port": port, **source}}


@pytest.fixture(scope="module")
def intel_file(tmp_path_factory):
    """Two breathers in the format of an Intel 5300."""
    recording, path = capture(12, 19), tmp_path_factory.mktemp("capture") / "bed.dat"
    csi = np.round(recording.csi * 100 / np.abs(recording.csi).max())
    path.write_bytes(builders.intel_log(csi, [round(1e6 * time_s) for time_s in recording.time_s]))
    return path


def assert_same_as_analyze(api, path, source):
    expected = analysed(path, source)
    assert any(reading["people"] for reading in expected)
    assert untimed(api.history("bed", len(expected)))[: len(expected)] == expected


def test_a_capture_played_as_a_room_gives_the_readings_of_analyze(intel_file, tmp_path):
    with serve_command(tmp_path, "--replay", intel_file, "--speed", 50) as api:
        assert_same_as_analyze(api, intel_file, "bed.dat")
        assert [(room["room"], room["simulated"]) for room in api.json("/api/rooms")] == [("bed", False)]


def test_a_capture_sent_over_udp_gives_the_readings_of_analyze(intel_file, cli):
    port = free_port()
    with serving({"bed": udp_room(port)}) as api:
        result = cli("replay", intel_file, "--port", port, "--speed", 50)
        assert result.returncode == 0, result.stderr
        assert_same_as_analyze(api, intel_file, "bed")
        until(lambda: f"Sent {api.link('bed')['packets']} packets" in result.stderr)


def test_a_replay_with_gaps_gives_the_readings_of_analyze_and_then_says_that_it_has_ended(tmp_path, monkeypatch):
    scene = Scene(duration_s=160, people=(Occupant(reflection=0.1),), radio=Radio(packet_rate_hz=10, gaps=((42, 75),)))
    write(simulate(scene).recording, tmp_path / "gaps.npz")
    with serving({"bed": {"source": {"type": "replay", "path": tmp_path / "gaps.npz", "speed": 1000}}}) as api:
        assert_same_as_analyze(api, tmp_path / "gaps.npz", "bed")
        assert any(reading["state"] == "unknown" for reading in api.history("bed"))
        monkeypatch.setattr("multibreath._service.rooms.room.OVERDUE_S", -math.inf)
        until(lambda: api.room("bed")["reason"] == "the replay has ended")


def test_replays_that_start_hours_apart_are_aligned_by_wall_clock_as_in_analyze(tmp_path):
    paths, recording = [tmp_path / "early.npz", tmp_path / "late.npz"], capture(15)
    for path, epoch_s in zip(paths, (1.7e9, 1.7e9 + 7200), strict=True):
        write(replace(recording, epoch_s=epoch_s), path)
    *_, expected = analyze_room(paths)
    assert (expected.alignment, expected.end_s > 7200) == ("wall_clock", True)
    with serving({"bed": {"sources": [{"type": "replay", "path": path, "speed": 1000} for path in paths]}}) as api:
        last = until(lambda: [one for one in api.history("bed") if one["end_s"] == expected.end_s])[0]
        assert last["alignment"] == "wall_clock"
        assert [person["rate_bpm"] for person in last["people"]] == pytest.approx([15], abs=0.5)


def test_a_capture_pushed_in_odd_chunks_gives_the_readings_of_analyze(intel_file):
    data = intel_file.read_bytes()
    with serving({"bed": PUSHED}) as api:
        for first in range(0, len(data), 9973):
            api.post("/api/rooms/bed/packets", content=data[first : first + 9973]).raise_for_status()
        assert_same_as_analyze(api, intel_file, "bed")


def test_packets_pushed_as_json_give_the_readings_of_analyze():
    recording = capture(15)
    with serving({"bed": PUSHED}) as api:
        for first in range(0, len(recording), 100):
            piece = recording[first : first + 100]
            body = {
                "time_s": piece.time_s,
                "real": piece.csi.real,
                "imag": piece.csi.imag,
                "subcarriers": piece.subcarriers,
            }
            body = {key: values.tolist() for key, values in body.items()} | {"carrier_hz": piece.carrier_hz}
            api.post("/api/rooms/bed/packets", json=body).raise_for_status()
        assert_same_as_analyze(api, recording, "bed")


def test_every_datagram_format_is_decoded():
    port = free_port()
    addresses = {kind: f"127.0.0.{index + 1}" for index, kind in enumerate(DATAGRAMS)}
    with serving({kind: udp_room(port, allow=[address]) for kind, address in addresses.items()}) as api:
        turns = itertools.count()

        def all_received():
            first = next(turns) * 2 % 100
            for kind, address in addresses.items():
                send(port, DATAGRAMS[kind][first : first + 2], address)
            return all(room["link"]["packets"] for room in api.json("/api/rooms"))

        until(all_received)
        assert [room["link"]["problem"] for room in api.json("/api/rooms")] == [None] * 4


def test_datagrams_from_other_addresses_are_refused_and_counted():
    port, packet = free_port(), next(encode_frames(capture()[:1]))
    with serving({"bed": udp_room(port, allow=["127.0.0.2/31"])}) as api:
        send(port, [packet] * 3)
        until(lambda: api.link("bed")["refused"] == 3)
        assert api.link("bed")["packets"] == 0
        send(port, [packet], "127.0.0.3")
        until(lambda: api.link("bed")["packets"] == 1)


@contextmanager
def plugged_in(device):
    """An ESP32 that prints lines for as long as it is there."""
    board, port = pty.openpty()
    tty.setraw(port)
    os.set_blocking(board, False)
    device.symlink_to(os.ttyname(port))
    lines = itertools.cycle([b"ets Jun  8 2016 00:22:57\r\n", *LINES])

    def print_some():
        try:
            os.write(board, b"".join(itertools.islice(lines, 5)))
        except BlockingIOError:
            return

    try:
        yield print_some
    finally:
        device.unlink()
        os.close(board)
        os.close(port)


def test_a_serial_sensor_is_picked_up_again_after_unplugging(tmp_path):
    device = tmp_path / "ttyUSB0"
    with serving({"bed": {"source": {"type": "serial", "device": str(device)}}}) as api:
        for _ in range(2):
            until(lambda: "Cannot read" in (api.link("bed")["problem"] or ""))
            enough = api.link("bed")["packets"] + 70
            with plugged_in(device) as print_some:
                until(lambda: print_some() or api.link("bed")["packets"] > enough)  # noqa: B023
                assert api.link("bed")["problem"] is None


@pytest.mark.parametrize("kind", RECORDS)
def test_a_growing_file_is_followed_from_its_end_and_through_replacement(tmp_path, kind):
    path, data = tmp_path / "csi.log", log_of(kind, 0, 200)
    middle = len(data) // 2 - 7  # of a record
    path.write_bytes(data[:middle])
    with serving({"bed": {"source": {"type": "file", "path": path}}}) as api:
        with path.open("ab") as file:
            file.write(data[middle:])
        until(lambda: api.link("bed")["packets"] >= 95)
        assert api.link("bed")["packets"] <= 100
        (tmp_path / "new").write_bytes(log_of(kind, 0))
        (tmp_path / "new").replace(path)
        until(lambda: api.link("bed")["packets"] >= 195)


def test_a_pipe_outlives_its_writers(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with serving({"bed": {"source": {"type": "file", "path": tmp_path / "pipe"}}}) as api:
        for total in (100, 200):
            (tmp_path / "pipe").write_bytes(log_of("intel", 0))
            until(lambda: api.link("bed")["packets"] == total)  # noqa: B023


def test_a_silent_sensor_reads_unknown_and_never_empty():
    with serving({"bed": PUSHED | {"hop_s": 1}}) as api:
        assert (api.room("bed")["state"], api.room("bed")["reason"]) == ("unknown", "no packets yet")
        api.push("bed", capture())
        until(lambda: api.room("bed")["state"] == "empty" and api.room("bed")["end_s"] >= 67)
        api.service.rooms["bed"].sources[0].patience_s = 0
        assert (api.room("bed")["state"], api.room("bed")["occupied"]) == ("unknown", None)
        assert api.json("/api/health")["rooms_offline"] == ["bed"]
        until(lambda: "no packets" in (api.history("bed")[-1]["reason"] or ""))


def test_the_wrong_data_and_the_wrong_sender_are_explained(monkeypatch):
    monkeypatch.setattr("multibreath._service.sources.live.DIAGNOSIS_AFTER_S", 0.3)
    with serving({"noise": PUSHED, "other": PUSHED | {"sender": builders.OTHER_MAC}}) as api:
        api.post("/api/rooms/noise/packets", content=b"hello\n" * 100)
        api.post("/api/rooms/other/packets", content=b"".join(LINES))
        assert "no CSI in a known format" in until(lambda: api.link("noise")["problem"])
        assert f"heard {builders.MAC}" in until(lambda: api.link("other")["problem"])


def packets_at(*time_s):
    return [[Recording(np.ones((len(time_s), 2), complex), np.array(time_s))]]


def test_a_clock_that_leaps_a_day_ahead_is_not_believed():
    clock = LiveClock()
    clock.place(packets_at(0, 0.5), 100)
    ((piece,),) = clock.place(packets_at(86400, 86400.5), 101)
    assert piece.time_s[0] < MAX_UNWITNESSED_GAP_S + 5
    assert piece.duration_s == 0.5


def test_late_packets_come_after_the_silence_already_counted():
    clock = LiveClock()
    clock.place(packets_at(0, 1), 100)
    assert clock.quiet_until_s(104, patience_s=5) is None
    assert clock.quiet_until_s(160, patience_s=5) == 56
    ((piece,),) = clock.place(packets_at(2, 3), 161)
    assert piece.restarts_s == (piece.time_s[0],)
    assert piece.time_s[0] > 56


def test_with_no_configuration_the_rooms_are_simulated_and_say_so(tmp_path):
    with serve_command(tmp_path) as api:
        rooms = api.json("/api/rooms")
        assert len(rooms) > 1
        assert all(room["simulated"] for room in rooms)
        until(lambda: any(reading["people"] for reading in api.history("bedroom")))
        api.process.terminate()
        assert api.process.wait(60) == 0
    assert "Traceback" not in api.log.read_text()
