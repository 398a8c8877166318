"""What must not stop the watching: silent clients, a lost model, a saved or a refused setting."""

import socket
from contextlib import ExitStack

import pytest

from multibreath import MultibreathError
from multibreath._service.config import validated
from multibreath._service.settings import ServiceSettings
from multibreath._service.web import guard, server
from tests.service.harness import DEADLINE_S, PUSHED, analysed, capture, serving, until, untimed

HEAD = b"GET /api/health HTTP/1.1\r\nHost: localhost\r\n"
POST = b"POST /api/rooms/bed/packets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n1"


def connect(api):
    return socket.create_connection(("127.0.0.1", api.base_url.port), DEADLINE_S)


def test_clients_that_say_nothing_are_dropped_and_lock_nobody_out(monkeypatch):
    monkeypatch.setattr(server, "HEADER_TIMEOUT_S", 3600)
    with serving({"bed": PUSHED}) as api, ExitStack() as stack:
        silent = [stack.enter_context(connect(api)) for _ in range(server.MAX_CONNECTIONS + 40)]
        assert (api.get("/api/rooms").status_code, silent[0].recv(1)) == (200, b"")

        monkeypatch.setattr(server, "HEADER_TIMEOUT_S", 0.3)
        monkeypatch.setattr(guard, "BODY_SILENCE_S", 0.3)
        with api.stream("GET", "/api/stream") as stream:
            for said, answer in [(b"", b""), (HEAD, b""), (HEAD + b"\r\n" + HEAD, b" 200"), (POST, b" 408")]:
                with connect(api) as client, client.makefile("rb") as replies:
                    client.sendall(said)
                    assert replies.read()[8:12] == answer
            api.push("bed", capture()[:5])
            assert any('"packets":5' in line for line in stream.iter_lines())


def test_a_room_whose_model_cannot_be_read_takes_the_default_and_says_so(tmp_path):
    (tmp_path / "cut.model").write_bytes(b"PK\x03\x04")
    with serving({room: PUSHED | {"model": tmp_path / f"{room}.model"} for room in ("gone", "cut")}) as api:
        api.push("cut", capture(15).between(0, 31))
        assert untimed(api.history("cut", 1)) == analysed(capture(15).between(0, 31), "cut")[:1]
        for room, problem in zip(api.json("/api/rooms"), api.json("/api/health")["problems"], strict=True):
            (warning,) = room["warnings"]
            assert f"{room['room']}.model" in warning and "default model" in warning and warning in problem


def test_a_change_that_spares_the_signal_or_is_refused_leaves_the_engine_running(tmp_path):
    def apply(room, **sections):
        api.service.apply(validated(ServiceSettings, {"rooms": {"bed": room}} | sections, "the test"))

    renamed = {
        "name": "Cot",
        "source": {"type": "http", "name": "Shelf"},
        "alerts": {"rate_bpm": [5, 9], "rate_for_s": 0},
    }
    with (
        serving({"bed": {"source": {"type": "http", "name": "Door"}}}) as api,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        other.bind(("127.0.0.1", 0))
        api.push("bed", capture(15).between(0, 41))
        apply(renamed, time_zone="Pacific/Auckland")
        for room, sections in [
            (renamed | {"window_s": 1}, {}),
            ({"source": {"type": "udp", "port": other.getsockname()[1]}}, {}),
            ({"source": {"type": "simulated"}}, {}),
            (PUSHED | {"hop_s": 9}, {"webhook": {"url": "https://127.0.0.1:1", "ca_file": tmp_path / "none.pem"}}),
        ]:
            with pytest.raises(MultibreathError):
                apply(room, **sections)
        api.push("bed", capture(15).between(41, 68))
        assert untimed(api.history("bed", 8)) == analysed(capture(15), "Cot")
        assert (api.alerts("bed"), api.link("bed")["description"]) == (["rate_out_of_range"], "Shelf")


def test_since_outlives_a_restart(tmp_path):
    spells = []
    for seed in (0, 1):
        with serving({"bed": PUSHED}, data=tmp_path) as api:
            api.push("bed", capture(seed=seed).between(0, 41))
            room = until(lambda: (room := api.room("bed"))["end_s"] == 40 and room)
            spells.append((room["state"], room["since"], room["occupied_since"]))
            first = api.history("bed")[0]["time"]
    assert spells == [("empty", first, first)] * 2
