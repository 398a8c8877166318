"""An output has one status, which follows its deliveries and tests, and reads the same everywhere."""

import socket

import pytest

from multibreath._service.outputs import mqtt, outbox, webhook
from multibreath._service.records import Changes, Event
from tests.service.harness import PUSHED, serving, until
from tests.service.outputs.servers import receiver, self_signed

ROOMS = '[rooms.bed]\nsource = {type = "http"}\n[rooms.cot]\nsource = {type = "http"}\n'


def state_of(api, name):
    """The output's state, after checking that every route agrees with it."""
    status = api.json("/api/setup/outputs/status")[name]
    assert api.json("/api/setup/outputs")[name] == status["problem"]
    assert api.json("/api/health")["problems"] == ([status["problem"]] if status["problem"] else [])
    assert f'multibreath_output_up{{output="{name}"}} {float(status["state"] == "working")}' in api.get("/metrics").text
    return status["state"]


def tried(api, table, query=""):
    return api.post(f"/api/outputs/ntfy/test{query}", json=table).raise_for_status().json()


def test_the_status_follows_a_test_of_the_saved_address_and_of_no_other(editing):
    with receiver(403, 200, 200, 403) as (url, _):
        api = editing(f'{ROOMS}[ntfy]\nurl = "{url}"')
        for table, ok, state in (
            ({}, False, "failing"),
            ({"url": f"{url}-other"}, True, "failing"),
            ({"rooms": ["bed"]}, True, "working"),
            ({"url": f"{url}-other"}, False, "working"),
        ):
            assert (tried(api, table)["ok"], state_of(api, "ntfy")) == (ok, state)


def test_saving_does_not_turn_a_failed_test_green(editing):
    with receiver(403) as (url, _):
        api = editing(ROOMS)
        assert "403" in tried(api, {"url": url})["answer"]
        for table, state in (({"url": url}, "failing"), ({"rooms": ["bed"]}, "failing"), ({"token": "new"}, "working")):
            api.patch("/api/outputs/ntfy", json=table).raise_for_status()
            assert state_of(api, "ntfy") == state


@pytest.mark.parametrize("chosen", ["rooms = []", "events = []", 'rooms = ["cot"]'])
def test_a_receiver_that_can_get_no_alert_loads_but_never_shows_as_working(editing, chosen):
    with receiver() as (url, requests):
        api = editing(f'{ROOMS}[[ntfy]]\nname = "smith"\nurl = "{url}"\n{chosen}')
        api.delete("/api/rooms/cot").raise_for_status()
        for answer in (tried(api, {}, "?name=smith"), *api.post("/api/alerts/test").json()):
            assert not answer["ok"] and '"smith" gets no alerts' in answer["answer"]
        assert state_of(api, "ntfy:smith") == "idle" and not requests


@pytest.mark.parametrize("tls", [False, True])
def test_a_receiver_that_never_stops_processing_fails_and_is_tried_again(tmp_path, monkeypatch, tls):
    monkeypatch.setattr(webhook, "DEADLINE_S", 0.3)
    monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [3600])
    certificate = self_signed(tmp_path) if tls else None
    with (
        receiver(102, certificate=certificate) as (url, requests),
        serving({"bed": PUSHED}, webhook={"url": url, "ca_file": certificate and certificate[0]}) as api,
    ):
        api.service.keep("bed", None, Changes([Event("bed", 0, "no_breathing", "No breathing")]))
        assert "did not answer in time" in until(lambda: api.json("/api/health")["problems"])[0]
        monkeypatch.setattr(webhook, "DEADLINE_S", 60)
        monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [0])
        until(lambda: not api.json("/api/health")["problems"])
    assert [body["type"] for _, body in requests] == ["no_breathing"] * 2


def test_a_broker_that_accepts_the_connection_but_acknowledges_nothing_fails(monkeypatch):
    monkeypatch.setattr(mqtt, "DEADLINE_S", 0)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        serving({"bed": PUSHED}, mqtt={"host": "127.0.0.1", "port": server.getsockname()[1]}) as api,
        server.accept()[0] as connection,
    ):
        assert api.service.outputs.statuses()["mqtt"].state == "connecting"
        connection.sendall(b"\x20\x02\x00\x00")  # CONNACK
        until(lambda: api.service.outputs.statuses()["mqtt"].state == "working")
        api.service.keep("bed", None, Changes([Event("bed", 0, "no_breathing", "No breathing")]))
        assert "does not acknowledge" in until(lambda: api.json("/api/health")["problems"])[0]
