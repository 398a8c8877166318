"""A key sees its own rooms, and learns nothing of the others by any route."""

import re
import time
from contextlib import closing

import pytest

from multibreath import MultibreathError, Person, Reading
from multibreath._service.config import validated
from multibreath._service.records import Alert, Event, TimedReading
from multibreath._service.settings import ServiceSettings
from multibreath._service.storage.nights import find_night
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, TOKEN, Client, server_sent, serving

ROOMS = {
    "bed": PUSHED | {"alerts": {"sensor_lost_s": 3600}},
    "neighbour": {"name": "Neighbour", "source": {"type": "http"}, "model": "neighbour.model"},
}
SON = {"name": "Son", "token": "the-son-s-long-token", "rooms": ["bed"]}
NURSE = {"name": "Nurse", "token": "the-nurse-s-long-token", "rooms": ["bed"], "may": "acknowledge"}
NOW = time.time()


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    with closing(Store(folder)) as store:
        for room in ROOMS:
            timed = TimedReading(NOW - 1, Reading(room, 0, 30, "breathing", (Person(1, 14, 0.9),)))
            alerts = [Alert(room, kind, NOW - 9, room, id=f"{room}-{kind}") for kind in ("not_heard", "sensor_lost")]
            alerts[1].details.update(source=0, name="HTTP push")
            store.add(room, timed, [Event(room, NOW - ago_s, "entered", room) for ago_s in (1, 2)], alerts)
    http = {"token": TOKEN, "keys": [SON, NURSE]}
    with serving(ROOMS, data=folder, http=http, webhook={"url": "http://127.0.0.1:1", "name": "neighbour"}) as api:
        api.service.outputs.outboxes["webhook:neighbour"].failure = "neighbour's webhook is away"
        yield api


def routes_of(routes):
    """Every method and path of the application, also of those that OpenAPI leaves out."""
    for route in routes:
        inner = getattr(route, "original_router", None)  # newer FastAPI keeps an included router whole
        yield from routes_of(inner.routes) if inner else ((verb, route.path) for verb in getattr(route, "methods", ()))


def ask(client, verb, path, room):
    values = {"room": room, "alert_id": f"{room}-not_heard", "evening": find_night(NOW - 1)}
    address = re.sub(r"{(\w+)}", lambda name: str(values.get(name[1], "ntfy")), path)
    with client.stream(verb, address, params={"room": room} if room else {}) as reply:
        is_stream = reply.headers.get("content-type", "").startswith("text/event-stream")
        return reply.status_code, next(reply.iter_text()) if is_stream else reply.read().decode()


@pytest.mark.parametrize("key", [SON, NURSE], ids=["view", "acknowledge"])
def test_no_route_tells_a_key_of_another_room_or_lets_it_change_anything_else(api, key):
    routes = sorted(routes_of(api.app.routes))
    documented = {(verb.upper(), path) for path, verbs in api.json("/openapi.json")["paths"].items() for verb in verbs}
    assert {*documented, ("GET", "/nights")} < set(routes)
    allowed = set()
    with Client(api.url, key["token"]) as holder:
        for verb, path in routes:
            rooms = [room for room in ("", "bed", "neighbour", "nowhere") if room or "{" not in path]
            replies = {room: ask(holder, verb, path, room) for room in rooms if (room, path[-6:]) != ("bed", "/close")}
            assert not any("neighbour" in text.lower() for _, text in replies.values()), path
            assert replies["neighbour"][0] == replies["nowhere"][0] < 500, path
            assert replies["nowhere"][0] < 400 or replies["neighbour"] == replies["nowhere"], path
            allowed |= {(verb, path) for status, _ in replies.values() if status != 403}
    changing = {path.split("/")[-1] for verb, path in allowed if verb not in ("GET", "HEAD")}
    assert changing == ({"session", "acknowledge", "close"} if key is NURSE else {"session"})
    assert not [path for _, path in allowed if re.search("/api/setup|settings|teaching|placement", path)]
    assert [alert["acknowledged"] for alert in api.room("neighbour")["alerts"]] == [None, None]


def test_a_key_sees_its_own_room_and_what_it_does_is_recorded(api):
    with Client(api.url, NURSE["token"]) as nurse:
        first = nurse.json("/api/events", limit=1)
        assert not first["next"].endswith("-1") and len(nurse.events(cursor=first["next"])) == 1
        assert nurse.json("/api/health")["problems"] == ["Notifications are not getting through"]
        assert 'room="bed"' in nurse.get("/metrics").text and len(nurse.history("bed")) == 1
        assert nurse.post("/api/alerts/bed-sensor_lost/close").status_code == 409
        nurse.post("/api/alerts/bed-not_heard/acknowledge")
        assert "not_heard" in nurse.alerts("bed")
        closed = nurse.post("/api/alerts/bed-not_heard/close").json()
        assert (closed["acknowledged_by"], closed["closed_by"], nurse.alerts("bed")) == (
            "Nurse",
            "Nurse",
            ["sensor_lost"],
        )
        assert closed in nurse.json("/api/alerts") and "by Nurse" in nurse.get("/api/rooms/bed/report").text


def test_a_stream_carries_only_the_key_s_rooms_and_ends_when_it_is_revoked(api):
    with Client(api.url) as son:
        son.post("/api/session", headers={"Authorization": f"Bearer {SON['token']}"})
        with son.stream("GET", "/api/stream") as response:
            messages = server_sent(response.iter_lines())
            next(messages)
            for room in ("neighbour", "bed"):
                api.service.announce(api.service.rooms[room].status(), [Event(room, NOW, "left", "")])
            rest = {"rooms": ROOMS | {"new": PUSHED}, "http": {"token": TOKEN, "keys": [NURSE]}}
            api.service.apply(validated(ServiceSettings, rest, "the test"))
            assert {(kind, values["room"]) for kind, values in messages} == {("room", "bed"), ("event", "bed")}
        assert son.get("/api/rooms").status_code == 401


@pytest.mark.parametrize(
    ("http", "complaint"),
    [
        ({"keys": [SON]}, "keys need http.token"),
        ({"token": TOKEN, "keys": [SON, NURSE | {"name": "Son"}]}, "'Son' is taken"),
        ({"token": TOKEN, "keys": [SON | {"token": TOKEN}]}, "a token of its own"),
        ({"token": TOKEN, "keys": [SON | {"token": "short"}]}, "keys.0.token: use at least 16"),
        ({"token": TOKEN, "keys": [SON | {"may": "manage"}]}, "keys.0.may"),
        ({"token": TOKEN, "keys": [SON | {"rooms": ["attic"]}]}, "'Son' lists the room attic"),
    ],
)
def test_wrong_keys_are_explained(http, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        validated(ServiceSettings, {"rooms": ROOMS, "http": http}, "the test")
