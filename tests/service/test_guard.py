"""The token, Host and Origin. Every service here listens on loopback, whatever its settings say."""

import json
from contextlib import closing

import pytest

from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, TOKEN, Client, serving
from tests.service.storage.samples import DATA

COOKIE_OF_0_3 = "multibreath_3bd0942c=047c236c38ed6b2e16e9fac1d096727c010925dbc3e5873d0febfba388693db7"


@pytest.fixture(scope="module")
def local():
    with serving({"bed": PUSHED}) as api:
        yield api


@pytest.fixture(scope="module")
def guarded():
    with serving({"bed": PUSHED}, http={"host": "0.0.0.0", "token": TOKEN, "allowed_hosts": ["rooms.example"]}) as api:
        yield api


@pytest.mark.parametrize("token", [None, TOKEN[:-1], TOKEN + "x"])
def test_every_route_needs_the_token(guarded, token):
    paths = guarded.json("/openapi.json")["paths"] | {"/openapi.json": ["get"]}
    assert len(paths) > 15
    with Client(guarded.url, token) as stranger:
        for path, verbs in paths.items():
            for verb in verbs:
                assert stranger.request(verb, path.replace("{room}", "bed")).status_code == 401, path


def test_only_the_dashboard_s_own_files_are_open(guarded):
    with Client(guarded.url) as stranger:
        page = stranger.get("/")
        assert (page.status_code, stranger.get("/static/main.js").status_code) == (200, 200)
        assert "frame-ancestors 'none'" in page.headers["content-security-policy"]
        assert stranger.get("/static/%2e%2e/settings.py").status_code == 404
        assert stranger.get("/api/rooms", params={"token": TOKEN}).status_code == 401


def test_a_session_cookie_stands_for_the_token_without_holding_it(guarded):
    with Client(guarded.url) as browser:
        cookie = browser.post("/api/session", headers={"Authorization": f"Bearer {TOKEN}"}).headers["set-cookie"]
        assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
        assert browser.get("/api/rooms").status_code == 200
        assert browser.get("/api/rooms", headers={"Origin": "http://127.0.0.1:1"}).status_code == 403


def test_signing_out_ends_that_cookie_alone_also_over_a_restart_and_one_from_0_3_works_until_then(tmp_path):
    def statuses(api):
        with Client(api.url) as browser:
            return [browser.get("/api/rooms", headers={"Cookie": cookie}).status_code for cookie in cookies]

    with serving({"bed": PUSHED}, http={"token": TOKEN}, data=tmp_path) as api:
        cookies = [COOKIE_OF_0_3]
        for _ in range(2):
            api.cookies.clear()
            cookies.append(api.post("/api/session").headers["set-cookie"].partition(";")[0])
        cookies.append(cookies[1].replace("=", "=0"))
        assert statuses(api) == [200, 200, 200, 401]
        for cookie in cookies[:2]:
            api.delete("/api/session", headers={"Cookie": cookie})
        assert statuses(api) == [401, 401, 200, 401]
    with serving({"bed": PUSHED}, http={"token": TOKEN}, data=tmp_path) as api:
        assert statuses(api) == [401, 401, 200, 401]


def test_ended_sessions_of_version_1_stay_ended(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.save_value("ended_sessions/1", json.loads((DATA / "ended_sessions_v1.json").read_text("utf-8")))
    with serving({"bed": PUSHED}, http={"token": TOKEN}, data=tmp_path) as api, Client(api.url) as browser:
        assert browser.get("/api/rooms", headers={"Cookie": COOKIE_OF_0_3}).status_code == 401


@pytest.mark.parametrize(
    ("host", "locally", "on_a_network"),
    [
        ("localhost:8765", 200, 200),
        ("[::1]:8765", 200, 200),
        ("192.0.2.7:8765", 400, 200),
        ("Rooms.Example", 400, 200),
        ("other.example", 400, 400),
        ("localhost.other.example", 400, 400),
        ("[", 400, 400),
    ],
)
def test_only_our_own_host_names_are_answered(local, guarded, host, locally, on_a_network):
    for path in ("/", "/api/rooms"):
        assert [api.get(path, headers={"Host": host}).status_code for api in (local, guarded)] == [
            locally,
            on_a_network,
        ]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_pages_can_neither_read_nor_write(local, headers):
    for verb, path in [("GET", "rooms"), ("POST", "rooms/bed/packets"), ("OPTIONS", "rooms/bed/teaching")]:
        reply = local.request(verb, f"/api/{path}", headers=headers)
        assert reply.status_code == 403
        assert "access-control-allow-origin" not in reply.headers


def test_our_own_page_is_let_in_also_through_a_proxy(local, guarded):
    assert local.get("/api/rooms", headers={"Origin": local.url, "Sec-Fetch-Site": "same-origin"}).status_code == 200
    assert guarded.get("/api/rooms", headers={"Origin": "https://rooms.example"}).status_code == 200
