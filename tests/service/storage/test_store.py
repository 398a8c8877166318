import itertools
import os
import resource
import socket
import sqlite3
import stat
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from multibreath import MultibreathError, Pause, Person, Reading, Stop, write
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import store as store_module
from multibreath._service.storage.database import DATABASE_NAME
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, capture, serve_command, serving, until
from tests.service.storage.samples import empty_at

CONFIG = '[rooms.bed]\nsource = {type = "http"}'


def test_a_reading_comes_back_with_every_key(tmp_path):
    reading = Reading("bed", 5, 35, "breathing", (Person(2, 14.5, 0.9),), (Pause(1, 9, 11),), "why", 20)
    reading = replace(
        reading, stops=(Stop(1, 21.5),), alignment="arrival", lost_devices=(0, 2), why="stopped", occupied_chance=0.25
    )
    reading = replace(reading, motion=True)
    assert all(reading.to_dict().values()), "give the new key a value here"
    with closing(Store(tmp_path)) as store:
        store.add("bed", TimedReading(100, reading))
    assert list(History(tmp_path).scan("bed")) == [(100, reading)]


def test_an_alert_is_stored_once_from_its_start_to_its_end(tmp_path):
    history = History(tmp_path)
    lost, fast = Alert("bed", "sensor_lost", 100, "No packets"), Alert("cot", "rate_out_of_range", 150, "", {"a": 1})
    with closing(Store(tmp_path)) as store:
        store.add("bed", None, alerts=[lost, fast])
        assert (history.open_alerts(), history.open_alerts("cot")) == ([lost, fast], [fast])
        ended = replace(lost, acknowledged=120.5, until=200)
        store.add("bed", None, alerts=[ended])
    assert (history.open_alerts(), history.alerts(None)) == ([fast], [fast, ended])
    assert [history.alerts("bed", *times) for times in [(0, 100), (190, 300), (201, 300)]] == [[], [ended], []]


def test_messages_wait_in_order_until_they_are_removed(tmp_path):
    outputs = ["mqtt", "ntfy", "mqtt", "mqtt"]
    messages = [Message(output, Event("bed", 100 - index, "left", "")) for index, output in enumerate(outputs)]
    with closing(Store(tmp_path)) as store:
        store.add("bed", None, messages=messages)
        store.remove_messages([messages[2].id])
    assert History(tmp_path).messages("mqtt") == [messages[0], messages[3]]
    assert len(History(tmp_path).messages()) == 3


def test_the_latest_value_is_kept(tmp_path):
    with closing(Store(tmp_path)) as store:
        for level in (1, 2):
            store.save_value("snapshot", {"baseline": np.array([level, 0.5])})
            store.save_value("entities", [level])
    history = History(tmp_path)
    assert (history.value("snapshot"), history.value("other")) == ({"baseline": [2, 0.5]}, None)
    assert (history.value("entities"), history.value("other", [])) == ([2], [])


def test_a_second_service_is_refused_and_told_of_the_first(tmp_path, cli):
    with closing(Store(tmp_path)), socket.create_server(("127.0.0.1", 0)) as taken:
        second = cli("serve", "--port", taken.getsockname()[1], "--data", tmp_path)
    assert second.returncode != 0
    assert f"process {os.getpid()} on " in " ".join(second.stderr.split())
    Store(tmp_path).close()


def test_a_new_store_is_private_and_in_wal_mode(tmp_path):
    Store(tmp_path / "data").close()
    path = tmp_path / "data" / DATABASE_NAME
    assert [stat.S_IMODE(one.stat().st_mode) for one in (path.parent, path)] == [0o700, 0o600]
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_simulated_and_measured_history_are_never_mixed(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.register("bed", "Bed", simulated=True)
        with pytest.raises(MultibreathError, match="holds simulated history"):
            store.register("bed", "Bed", simulated=False)


def test_paging_neither_repeats_nor_skips_rows_of_the_same_time(tmp_path):
    with closing(Store(tmp_path)) as store:
        for index in range(10):
            store.add("bed", None, [Event("bed", 100 + index // 4, "left", str(index))])
    messages, cursor = "", None
    for _ in range(4):
        page, cursor = History(tmp_path).events(None, limit=3, after=cursor)
        messages += "".join(event.message for event in page)
    assert (messages, cursor) == ("9876543210", None)


def test_rows_waiting_for_a_full_disk_are_bounded_and_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "MAX_WAITING_ROWS", 50)
    with closing(Store(tmp_path)) as store:
        store._connection.execute("PRAGMA max_page_count = 1")  # no more than it has now
        for index in range(1000):
            store.add("bed", empty_at(index))
        assert "disk is full" in store.problem
        store._connection.execute("PRAGMA max_page_count = 1000")
    times = [timed.time for timed in History(tmp_path).scan("bed")]
    assert store.lost == 1000 - len(times) > 0
    assert times[-50:] == list(range(950, 1000))


def test_every_reading_that_was_returned_survives_kill_9(tmp_path):
    write(capture(15, duration_s=600), tmp_path / "bed.npz")
    seen = {}
    with serve_command(tmp_path, "--replay", tmp_path / "bed.npz", "--speed", 50, "--data", tmp_path / "data") as api:

        def seen_enough():
            room = api.room("bed")
            for reading in [*api.history("bed"), *([room] if room["time"] else [])]:
                seen[reading["end_s"]] = reading["time"], reading["state"], reading["people"]
            return len(seen) >= 10

        until(seen_enough)
        api.process.kill()
    with serving({"bed": PUSHED}, data=tmp_path / "data") as api:
        kept = {one["end_s"]: (one["time"], one["state"], one["people"]) for one in api.history("bed")}
    assert {end_s: kept.get(end_s) for end_s in seen} == seen


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process's files")
def test_a_full_disk_is_reported_and_monitoring_goes_on(tmp_path):
    recording = capture(15, duration_s=600)
    with serve_command(tmp_path, config=CONFIG) as api:
        # No file can be written from here on, and that includes the log.
        limits = resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        api.push("bed", recording.between(0, 60.5))
        until(lambda: api.room("bed")["end_s"] >= 60)
        health = api.json("/api/health")
        assert health["status"] == "degraded"
        assert "History is not being saved" in health["problems"][0]
        assert 'multibreath_output_up{output="store"} 0.0' in api.get("/metrics").text
        assert api.history("bed") == []

        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, limits)
        seconds = itertools.count(60.5)

        def recovered():
            api.push("bed", recording.between(start_s := next(seconds), start_s + 1))
            return not api.json("/api/health")["problems"]

        until(recovered)
        assert [reading["end_s"] for reading in api.history("bed")[:7]] == list(range(30, 61, 5))
