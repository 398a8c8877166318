"""Databases of every version open whole, and those of other programs are left alone."""

from contextlib import closing

import pytest

from multibreath import MultibreathError, Person, Stop
from multibreath._service.rooms.snapshot import load_snapshot
from multibreath._service.storage import schema
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store
from tests.service.storage.samples import copy_of_version, empty_at, sql

TABLES_OF_VERSION_1 = ("rooms", "readings", "events")


def test_version_1_migrates_whole(tmp_path):
    copy_of_version(1, tmp_path)
    before = {table: sql(tmp_path, f"SELECT * FROM {table}") for table in TABLES_OF_VERSION_1}
    Store(tmp_path).close()
    for table, rows in before.items():
        assert [row[: len(rows[0])] for row in sql(tmp_path, f"SELECT * FROM {table}")] == rows
    assert sql(tmp_path, "PRAGMA user_version") == [(2,)]

    with closing(Store(tmp_path)) as store:
        store.add("bed", empty_at(1_800_000_000))
    history = History(tmp_path)
    unknown, breathing, added = history.scan("bed")
    assert (unknown.time, unknown.reading.reason) == (1_750_000_000, "no packets for 5 s")
    assert (breathing.reading.source, breathing.reading.people) == ("Bedroom", (Person(1, 12.4, 0.93),))
    assert breathing.reading.pauses[0].waveform.tolist() == [0, 1, -0.5]
    assert added.reading.state == "empty"
    assert history.events("bed", limit=5)[0][0].details == {"person_id": 1, "duration_s": 12.0}


def test_version_2_opens_whole(tmp_path):
    copy_of_version(2, tmp_path)
    Store(tmp_path).close()
    history = History(tmp_path)
    breathing, stopped = (timed.reading for timed in history.scan("bed"))
    assert (breathing.people, breathing.alignment) == ((Person(1, 12.4, 0.93),), "arrival")
    assert (stopped.stops, stopped.lost_devices) == ((Stop(1, 18),), (1,))
    (alert,), (message,), (night,) = history.alerts("bed"), history.messages(), history.night_summaries("bed")
    assert (alert.type, alert.until - alert.since, alert.acknowledged - alert.since) == ("no_breathing", 60, 40)
    assert (message.output, [message.event]) == ("mqtt", history.events("bed", limit=5)[0])
    assert (str(night.date), night.resting_rates[0].median_bpm, night.pauses) == ("2025-06-14", 12.4, 3)
    assert (load_snapshot(history, "bed").engine, history.value("example")) == ({"level": 0.5}, ["a", "b"])


def test_a_migration_that_fails_leaves_version_1(tmp_path, monkeypatch):
    path = copy_of_version(1, tmp_path)
    before = path.read_bytes()
    monkeypatch.setattr(schema, "MIGRATIONS", (schema.MIGRATIONS[0], schema.MIGRATIONS[1] + "SELECT power_cut();"))
    with pytest.raises(MultibreathError, match="power_cut"):
        Store(tmp_path)
    assert path.read_bytes() == before


def test_reading_version_1_does_not_change_it(tmp_path):
    path = copy_of_version(1, tmp_path)
    before, history = path.read_bytes(), History(tmp_path)
    assert (len(list(history.scan("bed"))), history.alerts("bed")) == (2, [])
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "complaint"),
    [("PRAGMA user_version = 3", "version 3.*upgrade"), ("PRAGMA application_id = 7", "not a multibreath")],
)
def test_another_database_is_refused_and_left_alone(tmp_path, change, complaint):
    path = copy_of_version(1, tmp_path)
    sql(tmp_path, change)
    before = path.read_bytes()
    with pytest.raises(MultibreathError, match=complaint):
        Store(tmp_path)
    assert path.read_bytes() == before
