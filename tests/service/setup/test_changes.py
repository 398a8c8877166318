"""Rooms and outputs changed through the API, and what a request may not do."""

import socket
import tomllib

import pytest

from multibreath._service.config import load_settings
from tests.service.harness import PUSHED, TOKEN, Client, capture, frames, free_port, serve_command, until
from tests.service.outputs.servers import receiver

BED = '# My rooms\n[rooms.bed]\nsource = {type = "http"}\n'
NAME = '<b>"Zoë\'s"</b> \\ room\n[http]'


def saved(api):
    return tomllib.loads(api.file.read_text())


def test_rooms_come_change_and_go_while_another_keeps_running(editing):
    api, port = editing(BED), free_port()
    api.push("bed", capture()[:50])
    study = {"name": NAME, "source": {"type": "udp", "port": port}}
    reply = api.post("/api/rooms", json={"id": "study", **study})
    assert (reply.status_code, reply.headers["location"], reply.json()["source"]) == (201, "/api/rooms/study", NAME)
    assert saved(api) == {"rooms": {"bed": PUSHED, "study": study}}
    assert api.post("/api/rooms", json={"id": "study", **PUSHED}).status_code == 409

    api.patch("/api/rooms/study", json={"name": None, "hop_s": 2}).raise_for_status()
    assert saved(api)["rooms"]["study"] == {"source": study["source"], "hop_s": 2}
    api.put("/api/rooms/study", json=PUSHED).raise_for_status()
    with socket.socket(type=socket.SOCK_DGRAM) as freed:
        freed.bind(("127.0.0.1", port))

    api.push("study", capture(duration_s=40))
    first = api.history("study", 1)[0]
    assert api.delete("/api/rooms/study").status_code == 204
    assert (api.get("/api/rooms/study").status_code, api.delete("/api/rooms/study").status_code) == (404, 404)
    assert api.file.read_text().strip() == BED.strip()
    api.post("/api/rooms", json={"id": "study", **PUSHED}).raise_for_status()
    assert api.history("study")[0] == first
    assert api.link("bed")["packets"] == 50


def test_ids_are_made_from_names_and_keep_simulated_history_apart(editing):
    api = editing()
    tables = [PUSHED, PUSHED, {"source": {"type": "simulated"}}]
    ids = [api.post("/api/rooms", json={"name": "Küche", **table}).json()["room"] for table in tables]
    assert ids == ["kuche", "kuche-2", "kuche-simulated"]
    assert [api.delete(f"/api/rooms/{room}").status_code for room in ids] == [204] * 3
    assert saved(api) == {}


def test_only_a_room_of_the_same_name_takes_over_the_history_of_a_removed_one(editing):
    api, ids = editing(), []
    for name in ("Спальня", "Кухня", "спальня"):
        ids.append(api.post("/api/rooms", json={"name": name, **PUSHED}).json()["room"])
        api.delete(f"/api/rooms/{ids[-1]}").raise_for_status()
    assert ids == ["room", "room-2", "room"]


def test_each_of_a_room_s_pushed_sources_has_its_own_address(editing):
    api, data = editing('[rooms.bed]\nsources = [{type = "http"}, {type = "http"}]'), frames(capture()[:9])
    assert [
        api.post(f"/api/rooms/bed/packets{query}", content=data).status_code for query in ("", "?source=2", "?source=1")
    ] == [422, 409, 204]
    until(lambda: [source["packets"] for source in api.room("bed")["sources"]] == [0, 9])


def test_a_refused_change_leaves_the_file_and_the_rooms_alone(editing, tmp_path):
    api, path = editing(BED), str(tmp_path / "mine")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        for table, status, complaint in [
            ({"source": {"type": "file", "path": path}}, 403, "only in the configuration file"),
            ({"sources": [{"type": "http"}, {"type": "replay", "path": path}]}, 403, "only in the configuration file"),
            ({"source": {"type": "serial", "device": path}}, 403, "not one of the serial ports"),
            ({"source": {"type": "serial", "device": [path]}}, 403, "not one of the serial ports"),
            (
                {
                    "source": {
                        "type": "udp",
                        "port": 1,
                        "feitcsi": {"host": "127.0.0.1", "port": taken.getsockname()[1]},
                    }
                },
                403,
                "feitcsi",
            ),
            (PUSHED | {"model": path}, 403, "model names a file"),
            (PUSHED | {"windw_s": 3}, 422, "windw_s: no such setting"),
            (PUSHED | {"window_s": 2}, 422, "the window must be"),
            (PUSHED | {"id": "../up"}, 422, "small letters|cannot be changed"),
            (PUSHED | {"id": 7}, 422, "id: "),
            ({"sources": [{"type": "udp"}]}, 422, "sources.0.port: is required"),
            ({"source": {"type": "udp", "port": taken.getsockname()[1]}}, 422, "already in use"),
            ({}, 422, "needs a source"),
        ]:
            for reply in (api.post("/api/rooms", json=table), api.put("/api/rooms/bed", json=table)):
                assert reply.status_code == status, table
                assert any(words in reply.json()["detail"] for words in complaint.split("|")), reply.text
    assert api.post("/api/setup/serial", json={"device": path}).status_code == 403
    for output in ("mqtt", "webhook", "ntfy"):
        assert api.patch(f"/api/outputs/{output}", json={"ca_file": path}).status_code == 403
        assert api.post(f"/api/outputs/{output}/test", json={"ca_file": path}).status_code == 403
    assert api.file.read_text() == BED
    assert [room["room"] for room in api.json("/api/rooms")] == ["bed"]
    api.push("bed", capture()[:9])


def test_a_room_keeps_the_path_that_the_file_gave_it_but_cannot_pass_it_on(editing):
    api = editing('[rooms.lab]\nsource = {type = "file", path = "csi.log"}\n')
    table = api.json("/api/settings")["rooms"]["lab"]
    api.put("/api/rooms/lab", json=table | {"name": "Lab"}).raise_for_status()
    assert saved(api)["rooms"]["lab"] == table | {"name": "Lab"}
    assert api.post("/api/rooms", json=table).status_code == 403


def test_the_revision_depends_only_on_what_is_shown_so_it_needs_no_key_that_a_restart_would_lose(editing):
    api = editing(f'{BED}[webhook]\nurl = "http://127.0.0.1:1/secret"\n')
    shown = api.json("/api/settings")
    api.file.write_text(api.file.read_text().replace("secret", "another"))
    assert api.json("/api/settings") == shown


def test_an_edit_by_hand_is_never_overwritten(editing):
    api = editing(BED)
    stale = {"If-Match": api.json("/api/settings")["revision"]}
    api.file.write_text(edited := f'{BED}name = "By hand"\n')
    assert [api.put("/api/rooms/bed", json=PUSHED, headers=headers).status_code for headers in ({}, stale)] == [
        409,
        409,
    ]
    assert api.delete("/api/rooms/bed").status_code == 409
    api.post("/api/rooms", json={"id": "study", **PUSHED}).raise_for_status()
    assert api.file.read_text().startswith(edited)
    assert api.room("bed")["source"] == "By hand"

    api.file.write_text("rooms = [")
    reply = api.post("/api/rooms", json=PUSHED)
    assert reply.status_code == 409 and "not valid TOML" in reply.text
    assert api.file.read_text() == "rooms = ["


def test_an_edit_at_the_same_moment_undoes_the_change(editing, monkeypatch):
    api = editing(BED)
    apply = api.service.apply
    monkeypatch.setattr(api.service, "apply", lambda settings: (api.file.write_text(f"{BED}# new\n"), apply(settings)))
    assert api.post("/api/rooms", json={"id": "study", **PUSHED}).status_code == 409
    assert (list(api.service.rooms), api.file.read_text()) == (["bed"], f"{BED}# new\n")


def test_serve_allows_changes_only_if_the_file_says_so(tmp_path):
    for section, status in (("", 403), ("[http]\nallow_changes = true", 201)):
        with serve_command(tmp_path, config=BED + section) as api:
            assert api.post("/api/rooms", json=PUSHED).status_code == status
            assert api.get("/api/settings").is_success == (status == 201)


def test_changes_from_beyond_this_machine_need_the_token(editing):
    api = editing(BED)
    for headers in ({"X-Forwarded-For": "192.0.2.7"}, {"Origin": "https://other.example"}):
        assert api.post("/api/rooms", json=PUSHED, headers=headers).status_code == 403
    assert api.file.read_text() == BED


def test_secrets_are_not_read_back_and_do_not_follow_a_move(editing, broker):
    with receiver() as (url, requests), receiver() as (other_url, other_requests):
        api = editing(f'{BED}[http]\ntoken = "{TOKEN}"\n')
        with Client(api.url) as stranger:
            assert stranger.post("/api/rooms", json=PUSHED).status_code == 401
        login = broker.settings | {"username": "ha", "password": "right-password"}
        for output, table in {
            "mqtt": login,
            "webhook": {"url": url, "token": "hook-token"},
            "ntfy": {"url": url, "token": "hook-token"},
        }.items():
            api.patch(f"/api/outputs/{output}", json=table).raise_for_status()
            assert api.post(f"/api/outputs/{output}/test", json={}).json()["ok"]
        assert [headers["Authorization"] for headers, _ in requests] == ["Bearer hook-token"] * 2
        shown = "".join(api.get(f"/api/{path}").text for path in ("settings", "setup/unit", "health"))
        assert not any(secret in shown for secret in (TOKEN, "right-password", "hook-token", "secret-path"))
        assert api.json("/api/settings")["mqtt"] == broker.settings | {"username": "ha", "has_password": True}

        before = api.file.read_text()
        moves = [
            ("mqtt", {"host": "localhost"}),
            ("mqtt", {"port": int(other_url.split(":")[2].split("/")[0])}),
            ("mqtt", {"tls": True}),
        ]
        for output, move in [*moves, ("webhook", {"url": other_url}), ("ntfy", {"url": other_url})]:
            for reply in (
                api.patch(f"/api/outputs/{output}", json=move),
                api.post(f"/api/outputs/{output}/test", json=move),
            ):
                assert reply.status_code == 403 and "never sent to another address" in reply.text
        assert (api.file.read_text(), other_requests) == (before, [])

        api.patch("/api/outputs/webhook", json={"url": other_url, "token": None}).raise_for_status()
        api.post("/api/outputs/webhook/test", json={})
        assert "Authorization" not in other_requests[0][0]
        api.delete("/api/outputs/mqtt").raise_for_status()
        assert load_settings(api.file).mqtt is None and api.service.outputs.mqtt is None


@pytest.mark.parametrize("verb", ["PATCH", "POST"])
def test_a_password_from_the_environment_goes_only_to_the_broker_in_the_file(editing, monkeypatch, verb):
    monkeypatch.setenv("MULTIBREATH_MQTT_PASSWORD", "from-the-environment")
    with socket.create_server(("127.0.0.1", 0)) as other:
        table = {"host": "127.0.0.1", "port": other.getsockname()[1], "username": "ha", "password": "mine"}
        reply = editing(BED).request(verb, "/api/outputs/mqtt" + "/test" * (verb == "POST"), json=table)
    assert reply.status_code == 403 and "MULTIBREATH_MQTT_PASSWORD" in reply.text


@pytest.mark.parametrize("path", ["rooms", "outputs/mqtt/test", "outputs/webhook/test", "setup/serial", "setup/udp"])
def test_an_odd_body_is_refused_plainly(editing, path):
    api = editing(BED)
    bodies = ["[]", "null", "{", '{"a":' * 900 + "1" + "}" * 900]
    for value in ('"\\ud800"', "NaN", "[[]]", '{"type": []}', "1e999"):
        bodies += [f'{{"{key}": {value}}}' for key in ("source", "sources", "url", "tls", "port", "device", "\\ud800")]
        bodies += [f'{{"source": {{"type": "http"}}, "{key}": {value}}}' for key in ("id", "name", "sender", "hop_s")]
    for body in bodies:
        reply = api.post(f"/api/{path}", content=body, headers={"Content-Type": "application/json"})
        assert reply.status_code in (400, 403, 422) and reply.json()["detail"], body
    assert api.file.read_text() == BED
