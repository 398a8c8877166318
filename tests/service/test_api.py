import csv
import io
import json
import re
import socket
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from multibreath import write
from multibreath._service.outputs.broadcast import MAX_CLIENTS
from multibreath._service.viewers import Viewer
from tests.service.harness import PUSHED, analysed, capture, frames, server_sent, serving, until, untimed


@pytest.fixture(scope="module")
def api():
    rooms = {
        "bed": PUSHED | {"name": "=Bed"},
        "idle": PUSHED,
        "demo": {"source": {"type": "simulated", "scene": "empty"}},
    }
    with serving(rooms, http={"max_upload_mb": 2}) as api:
        api.push("bed", capture(12, 19))
        api.history("bed", 8)
        until(lambda: api.room("bed")["end_s"] == 65)
        yield api


def test_rooms_give_their_latest_reading(api):
    bed, idle, demo = api.json("/api/rooms")
    assert {key: bed[key] for key in api.history("bed")[-1]} == api.history("bed")[-1]
    assert sorted(person["rate_bpm"] for person in bed["people"]) == pytest.approx([12, 19], abs=1.5)
    assert (idle["state"], idle["occupied"], idle["time"]) == ("unknown", None, None)
    assert (bed["simulated"], demo["simulated"]) == (False, True)


def test_waveforms_come_only_when_asked_for(api):
    assert "waveform" not in api.room("bed")["people"][0]
    person = api.json("/api/rooms/bed", waveforms=True)["people"][0]
    assert len(person["waveform"]) / person["waveform_rate_hz"] == pytest.approx(30, abs=1)


def test_history_is_paged_and_bounded_by_time(api):
    whole, paged, page = api.history("bed"), [], {"next": None}
    for _ in range(3):
        page = api.json("/api/rooms/bed/history", limit=3, **({"cursor": page["next"]} if paged else {}))
        paged += page["readings"]
    assert (paged, page["next"]) == (whole, None)
    since, end = whole[2]["time"], whole[5]["time"]
    assert api.json("/api/rooms/bed/history", since=since, until=end)["readings"] == whole[2:5]
    unix_time = datetime.fromisoformat(since).timestamp()
    assert api.json("/api/rooms/bed/history", since=unix_time)["readings"] == whole[2:]
    assert api.json("/api/rooms/bed/history", last_s=86400)["readings"] == whole


def test_csv_has_a_row_for_each_person_and_no_formula(api):
    text = api.get("/api/rooms/bed/history.csv").text
    rows = [(row["time"], float(row["rate_bpm"])) for row in csv.DictReader(io.StringIO(text)) if row["rate_bpm"]]
    assert rows == [(one["time"], person["rate_bpm"]) for one in api.history("bed") for person in one["people"]]
    assert {row["room_name"] for row in csv.DictReader(io.StringIO(text))} == {"'=Bed"}


def test_the_timeline_accounts_for_the_time_that_was_read(api):
    readings = api.history("bed")
    timeline = api.json("/api/rooms/bed/timeline", since=readings[-4]["time"], until=readings[-1]["time"], bins=3)
    assert timeline["states"]["breathing"] == pytest.approx([1, 1, 0], abs=0.4)
    assert sorted(rates[1] for rates in timeline["rates_bpm"].values()) == pytest.approx([12, 19], abs=1.5)
    assert api.json("/api/rooms/idle/timeline", bins=2)["states"]["empty"] == [0, 0]


def test_metrics_leave_out_what_is_unknown(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    assert samples["multibreath_occupied", "bed"] == 1
    assert ("multibreath_occupied", "idle") not in samples
    assert samples["multibreath_packets_total", "bed"] == len(capture(12, 19))
    assert samples["multibreath_rate_bpm", "2", "bed"] == pytest.approx(19, abs=1.5)


def test_openapi_describes_every_route_and_has_those_of_the_docs(api, pytestconfig):
    paths = api.json("/openapi.json")["paths"].items()
    routes = {f"{verb.upper()} {path}": route for path, verbs in paths for verb, route in verbs.items()}
    assert [name for name, route in routes.items() if not route.get("description")] == []
    page = (pytestconfig.rootpath / "docs" / "api.md").read_text("utf-8")
    assert set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) [^`?]+)", page)) - set(routes) == {"GET /openapi.json"}


def test_a_room_has_the_keys_that_openapi_promises(api):
    schemas, bed = api.json("/openapi.json")["components"]["schemas"], api.json("/api/rooms", waveforms=True)[0]
    parts = {"Room": bed, "Person": bed["people"][0], "Source": bed["link"], "Link": bed["links"][0]}
    assert {name: set(part) for name, part in parts.items()} == {
        name: set(schemas[name]["properties"]) for name in parts
    }


def test_an_upload_gives_the_readings_of_analyze(api, tmp_path):
    write(capture(15), tmp_path / "bed.npz")
    reply = api.post("/api/analyze", params={"hop_s": 10}, content=(tmp_path / "bed.npz").read_bytes())
    assert reply.json() == {"readings": analysed(capture(15), "upload", hop_s=10), "warnings": []}


def test_a_foreign_upload_is_refused_without_naming_the_server_s_folders(api):
    reply = api.post("/api/analyze", content=b"shopping list\n" * 99)
    assert reply.status_code == 422
    assert reply.json()["detail"].startswith("upload: no CSI")


@pytest.mark.parametrize(
    ("path", "status", "complaint"),
    [
        ("rooms/attic", 404, "no such room"),
        ("events?room=attic", 404, "no such room"),
        ("rooms/idle/report", 404, "no readings"),
        ("rooms/bed/history?since=yesterday", 422, "since"),
        ("rooms/bed/history?since=2026-02-01&until=2026-01-01", 422, "later than"),
        ("rooms/bed/history?since=2026-02-01&last_s=60", 422, "cannot be combined"),
        ("rooms/bed/history?last_s=nan", 422, "last_s"),
        ("rooms/bed/history?limit=5001", 422, "limit"),
        ("rooms/bed/history?cursor=x", 422, "cursor"),
        ("rooms/bed/timeline?since=2001-01-01", 422, "7 days"),
    ],
)
def test_a_bad_query_is_explained(api, path, status, complaint):
    reply = api.get(f"/api/{path}")
    assert reply.status_code == status
    assert complaint in reply.json()["detail"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"time_s": [1, 0]}, "backwards"),
        ({"time_s": [0]}, "each of 2 packets"),
        ({"time_s": [1.7e12, 1.7e12]}, "in seconds"),
        ({"imag": [[1], [2, 3]]}, "same shape"),
        ({"real": [[1, None], [3, 4]]}, "finite"),
        ({"real": [1, 2], "imag": [1, 2]}, "must be shaped"),
        ({"subcarriers": [10**30, 1]}, "subcarriers"),
        ({"subcarriers": [70000, 1]}, "subcarriers"),
        ({"carrier_hz": 5.2}, "hertz"),
        ({"rssi": 1}, "rssi"),
    ],
)
def test_bad_json_packets_are_explained(api, change, complaint):
    body = {"time_s": [0, 1], "real": [[1, 2], [3, 4]], "imag": [[1, 2], [3, 4]]} | change
    reply = api.post("/api/rooms/idle/packets", json=body)
    assert reply.status_code == 422
    assert complaint in reply.json()["detail"]


def test_only_http_rooms_take_packets(api):
    assert api.post("/api/rooms/demo/packets", content=frames(capture()[:5])).status_code == 409


@pytest.mark.parametrize("declared", [True, False], ids=["with its length", "chunked"])
@pytest.mark.parametrize(
    ("path", "size"),
    [("analyze", 2_000_001), ("rooms/idle/packets", (2 << 20) + 1), ("rooms/idle/teaching/record", 20_000)],
)
def test_a_body_over_its_limit_is_refused(api, path, size, declared):
    reply = api.post(f"/api/{path}", content=bytes(size) if declared else iter([bytes(size)]))
    assert reply.status_code == 413


def test_the_stream_gives_the_present_then_each_reading_and_event():
    with serving({"bed": PUSHED | {"alerts": {"rate_bpm": [20, 30], "rate_for_s": 0}}}) as api:
        with api.stream("GET", "/api/stream") as response:
            messages = server_sent(response.iter_lines())
            assert next(messages)[1]["reason"] == "no packets yet"
            api.push("bed", capture(15))
            readings, events = {}, []
            while 65 not in readings:
                kind, values = next(messages)
                if kind == "event":
                    events.append(values)
                elif values["time"]:
                    readings[values["end_s"]] = values["state"], [len(one["waveform"]) > 0 for one in values["people"]]
        stored = untimed(api.history("bed"))[: len(readings)]
        assert readings == {one["end_s"]: (one["state"], [True] * len(one["people"])) for one in stored}
        assert "rate_out_of_range" in json.dumps(events)


def test_streams_are_bounded_and_freed(api):
    responses = [api.send(api.build_request("GET", "/api/stream"), stream=True) for _ in range(MAX_CLIENTS)]
    until(lambda: api.service.broadcast.is_full_for(Viewer()))
    assert api.get("/api/stream").status_code == 429
    for response in responses:
        response.close()
    until(lambda: not api.service.broadcast.is_full_for(Viewer()))


def test_a_request_that_the_stop_cuts_off_logs_no_traceback(caplog, monkeypatch):
    monkeypatch.setattr("multibreath._service.web.server.GRACE_S", 0)
    head = ["POST /api/rooms/bed/packets HTTP/1.1", "Host: localhost", "Content-Length: 9", "Expect: 100-continue"]
    with socket.socket() as slow_client, serving({"bed": PUSHED}) as api:
        slow_client.connect(("127.0.0.1", api.base_url.port))
        slow_client.sendall("\r\n".join([*head, "", ""]).encode())
        assert b"100 Continue" in slow_client.recv(99)
    assert "Cancel 1 running task" in caplog.text and "Traceback" not in caplog.text
