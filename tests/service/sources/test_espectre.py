"""The `espectre` source, against a stand-in for the board."""

import socket
import time
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from multibreath import MultibreathError, read
from multibreath._cli.app import build_app
from multibreath._service.config import load_settings, validated
from multibreath._service.setup.check import check
from multibreath._service.source_settings import EspectreSettings
from multibreath._service.sources import board_health, espectre, live
from multibreath._service.sources.factory import SourceFactory
from tests.service.harness import free_port, until
from tests.service.sources.espectre_board import CSI, SECRET, espectre_board

OFF = {"sensing": (200, {"enabled": False})}
UNAVAILABLE = {"accepted": False, "code": "unavailable", "message": SECRET}


@pytest.fixture
def board(monkeypatch):
    monkeypatch.setattr(espectre, "RETRY_RANGE_S", (0.05, 0.05))
    with espectre_board() as board:
        yield board


def opened(url, **settings):
    return closing(SourceFactory().open_live(EspectreSettings(url=url, **settings)))


def problem_of(source):
    return until(lambda: source.take() and source.inbox.problem)


def test_the_stream_is_opened_again_after_a_break_and_freed_at_the_end(board):
    with opened(board.url) as source:
        first = until(lambda: source.take().pieces)[0]
        assert first.sender == "espectre-3cf79180d3a0aca4" and np.array_equal(first.csi[0, :, 0, 0], CSI)
        board.cut.set()
        until(lambda: board.asked.count("/espectre/v1/csi") > 1 and board.session.locked())
        source.take()
        assert until(lambda: source.take().pieces)[0].time_s[0] > first.time_s[-1]
        assert source.problem is None and source.tally.clock_restarts == 0
    until(lambda: not board.session.locked())


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"csi": (409, SECRET), "sensing": (200, {"mode": "csi_collection"})}, "Another client holds"),
        ({"csi": (409, SECRET)}, "could not start its stream"),
        ({"csi": (409, SECRET), "sensing": (503, SECRET)}, "could not start its stream"),
        ({"device": (200, {"device_id": SECRET})}, "not ESPectre 3"),
        (OFF | {"csi": (409, SECRET)}, "Sensing is off"),
        (OFF | {"csi": (200, UNAVAILABLE)}, "Sensing is off"),
        ({"csi": (200, ""), "sensing": (200, {"traffic_generator_mode": "external"})}, "traffic generator"),
        ({"capabilities": (200, {"protocol_version": SECRET})}, "version of its API"),
        ({"capabilities": (200, {"protocol_version": "1.0", "features": {"csi": False}})}, "no CSI stream"),
        ({"capabilities": (200, [SECRET])}, "not ESPectre 3"),
        ({"capabilities": (403, SECRET)}, "must allow the origin"),
        ({"capabilities": (302, SECRET)}, "not ESPectre 3"),
        ({"csi": (307, SECRET)}, "not ESPectre 3"),
    ],
)
def test_each_refusal_is_named_without_the_reply_and_no_redirect_is_followed(board, answers, words):
    board.answers |= answers
    with opened(board.url) as source:
        assert words in problem_of(source) and SECRET not in problem_of(source)
    assert set(board.asked) <= {f"/espectre/v1/{name}" for name in ("capabilities", "device", "csi", "sensing")}


def wait_for_problem(source, words):
    until(lambda: source.take() and words in (source.problem or ""))


def count_streams(board):
    return board.asked.count("/espectre/v1/csi")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(lambda data: data[::-1], "unreadable"), (lambda data: data[:1], "packets a second")],
    ids=["garbage", "drips"],
)
def test_a_stream_that_gives_no_packets_is_explained_and_opened_again(board, monkeypatch, spoil, words):
    with opened(board.url) as source:
        until(lambda: source.take().pieces)
        board.spoil = spoil
        monkeypatch.setattr(board_health, "REVIEW_S", 0.5)
        wait_for_problem(source, words)
        until(lambda: source.take() and count_streams(board) > 1)
        board.spoil = lambda data: data
        until(lambda: source.take().pieces and source.problem is None)


def test_an_answer_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(board_health, "REVIEW_S", 0.2)
    monkeypatch.setattr(espectre, "SILENCE_S", 3600)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        opened(f"127.0.0.1:{server.getsockname()[1]}") as source,
        server.accept()[0] as connection,
    ):
        connection.sendall(b"HTTP/1.1 200 OK\r\nContent-")
        assert "opened again" in problem_of(source)


@pytest.mark.parametrize("sender", ["espectre-3cf79180d3a0aca4", None])
def test_another_board_at_the_address_is_named_and_its_stream_is_left_alone(board, sender):
    with opened(board.url, sender=sender) as source:
        until(lambda: source.take().pieces)
        own, board.records["device_id"] = board.records["device_id"], 0xB2
        board.cut.set()
        wait_for_problem(source, "Another board, espectre-00000000000000b2, answers at the address of espectre-3cf7")
        assert count_streams(board) == 1
        board.records["device_id"] = own
        until(lambda: source.take().pieces and source.problem is None)


def test_a_change_of_sender_within_a_stream_is_named(board, monkeypatch):
    monkeypatch.setattr(live, "DIAGNOSIS_AFTER_S", 0)
    with opened(board.url, sender="espectre-3cf79180d3a0aca4") as source:
        until(lambda: source.take().pieces)
        board.records["device_id"] = 0xB2
        wait_for_problem(source, "No packets from espectre-3cf79180d3a0aca4; heard ")
        assert "00b2" in source.problem and source.problem.count("3cf7") == 1


def test_a_board_that_keeps_restarting_is_told_from_one_whose_stream_breaks(board):
    def break_off():
        streams = count_streams(board)
        board.cut.set()
        until(lambda: count_streams(board) > streams and not source.inbox.problem)

    board.records["start_us"] = 600_000_000
    with opened(board.url) as source:
        until(lambda: source.take().pieces)
        for _ in range(2):
            break_off()
        assert source.take() and source.problem is None
        board.records["start_us"] = 0
        for _ in range(2):
            board.booted_at = time.monotonic()
            break_off()
        wait_for_problem(source, "keeps restarting")


def test_restarts_every_15_minutes_are_put_down_to_esphome_until_they_stop():
    restarts = board_health.RestartLog()
    restarts.note_uptime(500, now=500)
    restarts.note_uptime(6, now=909)
    assert restarts.find_fault(now=1000) is None
    restarts.note_uptime(6, now=1812)
    assert "Native image" in restarts.find_fault(now=2700)
    assert restarts.find_fault(now=3700) is None


def test_records_of_another_version_and_a_board_that_is_off_are_named(board):
    board.records["version"] = 9
    with opened(board.url) as source:
        assert "version of its CSI records" in problem_of(source)
    with opened(f"127.0.0.1:{free_port(socket.SOCK_STREAM)}") as source:
        assert "cannot be reached: connection refused" in problem_of(source)


def test_an_address_is_only_a_host_and_a_port():
    for url in ("Board.example", "http://board.example/", "http://board.example:62587/espectre/v1/csi"):
        assert EspectreSettings(url=url).url == "http://board.example:62587"
    assert EspectreSettings(url="http://[::1]:80").address == ("::1", 80)
    for rest in ("/admin", "/espectre/v1/../x", "?a", "#a", ":0", ":70000", "@other.example", "\r\nA: b", " x"):
        with pytest.raises(MultibreathError, match="only the board's address"):
            validated(EspectreSettings, {"url": f"http://board.example{rest}"}, "the test")


def test_record_and_check_take_a_board(board, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    out = tmp_path / "room.npz"
    result = CliRunner().invoke(build_app(), ["record", "--espectre", board.url, "--seconds", "0.3", "--out", str(out)])
    assert result.exit_code == 0 and "motion events pause" in result.output
    assert len(read(out)) == 30
    config = tmp_path / "rooms.toml"
    config.write_text(f'[rooms.bed]\nsource = {{type = "espectre", url = "{board.url}"}}')
    *_, outcome = check(load_settings(config, port=0), wait_s=60, send=False)
    assert outcome == ("room bed, ESPectre board at 127.0.0.1", True, "gives CSI")
