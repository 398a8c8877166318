"""`record`, and what the live commands refuse."""

import signal
import socket
from pathlib import Path

import numpy as np
import pytest

from multibreath import MultibreathError, read
from multibreath._capture import stream_links
from multibreath._capture.bundles import as_bundle
from multibreath._cli.commands.transfer import run_record
from multibreath._formats.options import Options
from multibreath._recording import selected
from multibreath._service.settings import HttpSettings
from multibreath._service.sources.playback import Playback
from multibreath._service.sources.transfer import append_frames, pace, send_bundles
from multibreath._service.web.server import listen
from tests.formats import builders
from tests.service.harness import capture, frames, free_port, running, until
from tests.service.sources.board import board

RECORDING = capture(15).between(0, 12)


def assert_holds(path, expected):
    saved = read(path)
    assert np.array_equal(saved.csi, expected.csi)
    assert saved.time_s == pytest.approx(expected.time_s - expected.time_s[0])


def test_record_stops_by_itself_and_saves_what_was_sent(tmp_path):
    port, out = free_port(), tmp_path / "room.npz"
    with running(
        "record", "--udp", port, "--seconds", 10, "--out", out, log=tmp_path / "log", ready="Recording"
    ) as started:
        send_bundles([[RECORDING]], "127.0.0.1", port)
        assert started[0].wait(120) == 0
    assert_holds(out, RECORDING.between(0, RECORDING.time_s[0] + 10))


def links_of(path):
    links = as_bundle(piece for bundle in stream_links(path, Options()) for piece in bundle)
    return {
        link.sender: (link.csi.tolist(), link.time_s.round(6).tolist(), link.radio_states.tolist()) for link in links
    }


@pytest.mark.parametrize("name", ["room.npz", "room.csi"])
def test_links_and_radio_states_survive_replay_and_record(tmp_path, name):
    original, port = tmp_path / "original.csv", free_port()
    original.write_text(
        "".join(
            builders.esp32_lines(
                [row], [10**6 + 50_000 * at], mac=(builders.MAC, builders.OTHER_MAC)[at % 2], sig_mode=1, mcs=at % 3
            )[0]
            for at, row in enumerate(builders.random_csi(120, 52))
        )
    )
    expected = links_of(original)
    assert [len(set(states)) for _, _, states in expected.values()] == [3, 3]
    with running("record", "--udp", port, "--out", tmp_path / name, log=tmp_path / "log", ready="Recording") as (
        process,
        _,
    ):
        assert send_bundles(pace(stream_links(original, Options()), 50), "127.0.0.1", port) == 120
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert links_of(tmp_path / name) == expected


def test_a_replay_does_not_sit_through_a_gap_of_days():
    later = selected(RECORDING[:5], slice(None), shift_s=20 * 86_400)
    playback = Playback("", iter([[RECORDING[:5]], [later]]), speed=100)
    pieces = []
    until(lambda: pieces.extend(playback.take().pieces) or sum(map(len, pieces)) == 10)
    assert pieces[-1].time_s[-1] == later.time_s[-1]


def test_ctrl_c_ends_a_recording_and_keeps_it(tmp_path):
    log, out, growing = tmp_path / "log", tmp_path / "room.npz", tmp_path / "growing"
    with running("record", "--follow", growing, "--out", out, log=log, ready="Recording") as (process, _):
        (tmp_path / "whole").write_bytes(frames(RECORDING[:20]))
        (tmp_path / "whole").replace(growing)
        until(lambda: "Packets are arriving" in log.read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert_holds(out, RECORDING[:20])


def test_a_recording_in_frames_survives_kill_9(tmp_path):
    port, out = free_port(), tmp_path / "room.csi"
    with running("record", "--udp", port, "--out", out, log=tmp_path / "log", ready="Recording"):
        send_bundles([[RECORDING]], "127.0.0.1", port)
        until(lambda: RECORDING.csi[-1].tobytes() in out.read_bytes())
    assert_holds(out, RECORDING)


@pytest.mark.parametrize("name", ["room.npz", "room.csi"])
def test_record_gives_up_on_a_port_without_csi_says_why_and_leaves_no_file(tmp_path, cli, name):
    with board(tmp_path / "tty", [b"CSI_DATA,0,1a:00\n" * 20], baud=115_200) as esp32:
        result = cli("record", "--serial", esp32.device, "--wait", 1, "--out", tmp_path / name)
    assert result.returncode == 1
    assert "no packets arrived" in result.stderr and "wrong baud rate" in result.stderr
    assert not list(tmp_path.iterdir())


def test_an_empty_recording_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    """Windows refuses to remove an open file."""
    opened, open_file, unlink = [], Path.open, Path.unlink
    monkeypatch.setattr(Path, "open", lambda *arguments: opened.append(open_file(*arguments)) or opened[-1])
    monkeypatch.setattr(Path, "unlink", lambda path: opened[0].closed and unlink(path))
    append_frames([], tmp_path / "room.csi")
    assert opened and not list(tmp_path.iterdir())


def test_record_never_overwrites(tmp_path):
    (tmp_path / "night.npz").write_text("precious")
    with pytest.raises(MultibreathError, match="never overwritten"):
        run_record(tmp_path / "night.npz", udp=free_port(), options=Options())
    assert (tmp_path / "night.npz").read_text() == "precious"


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(MultibreathError, match=f"port {port}: Address already in use"):
            listen(HttpSettings(port=port))
