"""Serial boards, shared UDP ports and FeitCSI, without a service around them."""

import socket
from contextlib import closing

import numpy as np
import pytest
import serial

from multibreath import MultibreathError, Recording
from multibreath._capture.room_clock import LiveClock
from multibreath._service.config import validated
from multibreath._service.settings import RoomSettings
from multibreath._service.source_settings import SerialSettings, UdpSettings
from multibreath._service.sources.factory import SourceFactory
from multibreath._service.sources.streams import open_serial
from tests.formats import builders
from tests.service.harness import free_port, until
from tests.service.sources.board import board

LINES = [line.encode() for line in builders.esp32_lines(builders.random_csi(400, 52))]
CUT_LINES = [line[:200] if at % 4 == 0 else line for at, line in enumerate(LINES)]


@pytest.fixture
def sources(monkeypatch):
    monkeypatch.setattr("multibreath._service.sources.live.DIAGNOSIS_AFTER_S", 0.3)
    sources = SourceFactory()
    yield sources
    sources.stop()


def problem_of(source):
    source.take()
    return source.problem or ""


@pytest.mark.parametrize(
    ("lines", "baud", "cause"),
    [
        ([], 921_600, "Nothing arrives"),
        (LINES, 115_200, "921600 is probably the wrong baud rate"),
        ([b"I (331) wifi: hello\r\n"], 921_600, "Text arrives, but it holds no CSI"),
        ([b"W (510) csi_send: send error\r\n"], 921_600, "only transmits"),
        (CUT_LINES, 921_600, "lower its send rate"),
    ],
    ids=["silent", "wrong baud rate", "text", "transmitter", "overloaded"],
)
def test_a_serial_port_says_what_is_wrong_and_stops_saying_so_once_it_is_mended(sources, tmp_path, lines, baud, cause):
    with board(tmp_path / "tty", lines, baud=baud, lines_a_tick=20) as esp32:
        source = sources.open_live(SerialSettings(device=esp32.device))
        until(lambda: cause in problem_of(source))
        esp32.play(LINES)
        esp32.baud = 921_600
        until(lambda: source.take().bundles and source.problem is None)


def test_a_serial_port_has_one_reader_and_is_free_once_that_has_closed(sources, tmp_path):
    with board(tmp_path / "tty", LINES) as esp32:
        settings = SerialSettings(device=esp32.device)
        first = sources.open_live(settings)
        until(lambda: first.take().bundles)
        with closing(sources.open_live(settings)) as second:
            until(lambda: "another program has the port open" in problem_of(second))
        first.close()
        open_serial(settings).close()


def test_releasing_the_control_lines_never_leaves_rts_asserted_alone(tmp_path, monkeypatch):
    """That is the state which resets an ESP32. A pseudo-terminal has no such lines, so the driver's calls are noted."""
    lines, states = {"dtr": True, "rts": True}, []

    def noting(name):
        def update(port):
            lines[name] = getattr(port, name)
            states.append(lines.copy())

        return update

    for name in lines:
        monkeypatch.setattr(serial.Serial, f"_update_{name}_state", noting(name))
    with board(tmp_path / "tty") as esp32, open_serial(SerialSettings(device=esp32.device, dtr=False, rts=False)):
        assert states[-1] == {"dtr": False, "rts": False}
    assert {"dtr": False, "rts": True} not in states


@pytest.mark.parametrize("named", [True, False], ids=["as two devices", "as one"])
def test_two_ruview_nodes_on_one_port_are_one_room_and_the_port_is_freed_afterwards(sources, named):
    port, values = free_port(), builders.legacy_values(builders.random_csi(52))
    senders = ["node-1", "node-2"] if named else [None]
    room = validated(RoomSettings, {"sources": [{"type": "udp", "port": port, "sender": one} for one in senders]}, "")
    opened, received = sources.open_room(room), set()
    with socket.socket(type=socket.SOCK_DGRAM) as nodes:

        def both_received():
            for node in (1, 2):
                nodes.sendto(builders.ruview(values, node), ("127.0.0.1", port))
            received.update((at, piece.sender) for at, source in enumerate(opened) for piece in source.take().pieces)
            return len(received) > 1

        until(both_received)
        assert received == {(0, "node-1"), (int(named), "node-2")}
        for source in opened:
            source.close()
    with socket.socket(type=socket.SOCK_DGRAM) as next_user:
        next_user.bind(("127.0.0.1", port))


def test_a_room_that_cannot_open_all_its_ports_keeps_none(sources):
    port = free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as taken, socket.socket(type=socket.SOCK_DGRAM) as next_user:
        taken.bind(("127.0.0.1", 0))
        both = [{"type": "udp", "port": one} for one in (port, taken.getsockname()[1])]
        with pytest.raises(MultibreathError, match="already in use"):
            sources.open_room(validated(RoomSettings, {"sources": both}, ""))
        next_user.bind(("127.0.0.1", port))


def test_feitcsi_is_told_to_start_again_when_silent_and_to_stop_at_the_end(sources, monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as feitcsi:
        feitcsi.bind(("127.0.0.1", 0))
        feitcsi.settimeout(60)
        remote = {"host": "127.0.0.1", "port": feitcsi.getsockname()[1], "options": "--frequency 5180"}
        source = sources.open_live(UdpSettings(port=free_port(), feitcsi=remote))
        start = [b"stop", b"feitcsi --mode measure --frequency 5180"]
        commands, askers = zip(*(feitcsi.recvfrom(1024) for _ in start), strict=True)
        assert list(commands) == start
        for at in range(40):
            feitcsi.sendto(builders.feitcsi(builders.random_csi(56, 2, 1, seed=at), 10**6 + 50_000 * at), askers[-1])
        assert until(lambda: source.take().pieces)[0].csi.shape[2] == 2
        monkeypatch.setattr("multibreath._service.sources.udp.FEITCSI_RETRY_S", 0)
        source.take()
        source.close()
        assert [feitcsi.recv(1024) for _ in range(3)] == [*start, b"stop"]


def second_of_packets(end_s):
    time_s = end_s + np.linspace(-0.9, 0, 10)
    return [[Recording(np.ones((10, 2), complex), time_s, radio_states=np.arange(10, dtype=np.uint32))]]


def test_a_device_that_joins_late_starts_at_the_room_s_time_with_its_radio_states():
    room = []
    first, late = LiveClock(room), LiveClock(room)
    assert late.quiet_until_s(100, patience_s=5) is None
    first.place(second_of_packets(0.9), 100)
    assert late.quiet_until_s(120, patience_s=5) == pytest.approx(15.9)
    ((piece,),) = late.place(second_of_packets(0.9), 121)
    assert piece.time_s[-1] == pytest.approx(21.9)
    assert piece.radio_states.tolist() == list(range(10))


def test_two_devices_stay_together_through_drift_jitter_and_a_leap():
    room, delays_s = [], np.random.default_rng(0).exponential(0.02, (2000, 2))
    steady, slow = LiveClock(room), LiveClock(room)
    for second, delay_s in enumerate(delays_s, 1):
        ((first,),) = steady.place(second_of_packets(second + 300 * (second > 1000)), second + delay_s[0])
        ((other,),) = slow.place(second_of_packets(second * (1 - 1e-3)), second + delay_s[1])
        assert not other.restarts_s
        assert first.time_s[-1] == pytest.approx(other.time_s[-1], abs=1.1 if 1000 < second < 1200 else 0.3)
    assert first.time_s[-1] == pytest.approx(2000, abs=1.5)
