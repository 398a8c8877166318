import itertools
import resource
import shutil
import sqlite3
import stat
import time
from contextlib import closing
from pathlib import Path

import pytest

from multibreath._capture import write
from multibreath._errors import MultibreathError
from multibreath._readings import Person, Reading
from multibreath._service.records import Event, TimedReading
from multibreath._service.storage import store as store_module
from multibreath._service.storage.database import DATABASE_NAME
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, capture, serve_command, serving, until

VERSION_1 = Path(__file__).parents[1] / "data" / "database_v1.sqlite"
CONFIG = '[rooms.bed]\nsource = {type = "http"}'


def empty_at(unix_time):
    return TimedReading(unix_time, Reading("bed", 0, 30, "empty"))


def test_version_1_is_still_read_and_written(tmp_path):
    shutil.copy(VERSION_1, tmp_path / DATABASE_NAME)
    with closing(Store(tmp_path)) as store:
        store.add("bed", empty_at(1_800_000_000))
    history = History(tmp_path)
    unknown, breathing, added = history.scan("bed")
    assert (unknown.time, unknown.reading.reason) == (1_750_000_000, "no packets for 5 s")
    assert (breathing.reading.source, breathing.reading.people) == ("Bedroom", (Person(1, 12.4, 0.93),))
    assert breathing.reading.pauses[0].waveform.tolist() == [0, 1, -0.5]
    assert added.reading.state == "empty"
    assert history.events("bed", limit=5)[0][0].details == {"person_id": 1, "duration_s": 12.0}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("PRAGMA user_version = 2", "version 2.*upgrade"),
        ("PRAGMA application_id = 7", "not a multibreath"),
        (None, "not a database"),
    ],
)
def test_another_database_is_refused_and_left_alone(tmp_path, change, complaint):
    path = Path(shutil.copy(VERSION_1, tmp_path / DATABASE_NAME))
    if change is None:
        path.write_text("shopping list\n" * 100)
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(change)
    before = path.read_bytes()
    with pytest.raises(MultibreathError, match=complaint):
        Store(tmp_path)
    assert path.read_bytes() == before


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


def test_retention_deletes_the_old_even_of_a_room_no_longer_configured(tmp_path):
    now = round(time.time())
    with closing(Store(tmp_path)) as store:
        store.register("gone", "Gone", simulated=False)
        for age_days in (9, 8, 6):
            then = now - age_days * 86400
            store.add("gone", empty_at(then), [Event("gone", then, "left", "")])
    with serving({"bed": PUSHED}, data=tmp_path, retention_days=7) as api:
        until(lambda: sum(event["room"] == "gone" for event in api.events()) == 1)
    assert [timed.time for timed in History(tmp_path).scan("gone")] == [now - 6 * 86400]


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
