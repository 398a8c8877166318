"""A damaged database never stops monitoring, is kept as it was, and yields what SQLite can still read."""

import json
import shutil
import threading
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from multibreath import MultibreathError, Pause, Person, Reading
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import recovery
from multibreath._service.storage import store as store_module
from multibreath._service.storage.database import DATABASE_NAME
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import find_night, list_past_nights, summarise_and_prune
from multibreath._service.storage.schema import PAGE_BYTES
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, capture, serving, until
from tests.service.storage.samples import copy_of_version, empty_at, sql

READINGS = 3000
START = 1_750_000_000


def reading(index):
    long_pause = Pause(1, 5, 12, np.sin(np.arange(2500)))  # spills over several pages
    people = (Person(1, 10 + index % 997 / 100, 0.9),)
    pauses = (long_pause,) if index == 40 else ()
    return TimedReading(START + 5 * index, Reading("Bed", 5.5 * index, 5.5 * index + 30, "breathing", people, pauses))


def contents(folder):
    history = History(folder)
    readings = list(history.scan("bed"))
    waveforms = [pause.waveform.tolist() for timed in readings for pause in timed.reading.pauses]
    rest = history.events(None, limit=9), history.alerts(None), history.messages(), history.night_summaries("bed")
    return readings, waveforms, *rest, history.rooms(), history.value("snapshot/bed")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A data folder with something in every table. Beside it is `killed`, the same with its log still open."""
    folder, event = tmp_path_factory.mktemp("sound") / "closed", Event("bed", START, "left", "Gone é", {"a": 1})
    with closing(Store(folder)) as store:
        store.register("bed", "Bed", simulated=False)
        for index in range(READINGS):
            store.add("bed", reading(index))
        store.add("bed", None, [event], [Alert("bed", "sensor_lost", START, "Lost")], [Message("mqtt", event)])
        store.save_value("snapshot/bed", {"baseline": list(range(2000))})
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("time.time", lambda: START + 5 * READINGS)
            store.save_night("bed", list_past_nights(History(folder), "bed").summaries[-1])
        shutil.copytree(folder, folder.with_name("killed"))
    return folder


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def noise(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


def page_of_readings(path, rate):
    return path.read_bytes().index(f"[[1,{rate},".encode()) // PAGE_BYTES * PAGE_BYTES


def set_aside(folder):
    (path,) = folder.glob("multibreath-damaged-*.sqlite")
    return path


@pytest.mark.parametrize("state", ["closed", "killed"])
def test_with_a_damaged_index_every_row_is_recovered(sound, tmp_path, state):
    shutil.copytree(sound.with_name(state), tmp_path, dirs_exist_ok=True)
    damage_an_index(tmp_path / DATABASE_NAME)
    damaged = (tmp_path / DATABASE_NAME).read_bytes()
    with closing(Store(tmp_path)) as store:
        until(lambda: "Recovered 3,000 readings;" in store.notice)
    assert contents(tmp_path) == contents(sound)
    assert (
        all(contents(tmp_path)) and find_night(START + 5 * READINGS) == History(tmp_path).night_summaries("bed")[0].date
    )
    assert set_aside(tmp_path).read_bytes() == damaged


def damage_an_index(path):
    """Overwrite a full index page, which the log does not replace."""
    content = path.read_bytes()
    offset = next(at for at in range(20 * PAGE_BYTES, len(content), PAGE_BYTES) if content[at] == 0x0A)
    overwrite(path, offset, noise(PAGE_BYTES))


@pytest.mark.parametrize(
    ("damage", "least_share"),
    [("bad page", 0.97), ("bad first rows", 0.97), ("cut short", 1 / 3), ("no header", 0), ("other text", 0)],
)
def test_what_sqlite_can_read_is_recovered_and_nothing_else(sound, tmp_path, damage, least_share):
    path = shutil.copyfile(sound / DATABASE_NAME, tmp_path / DATABASE_NAME)
    if damage == "bad page":
        overwrite(path, page_of_readings(path, 15.01), noise(PAGE_BYTES))
    elif damage == "bad first rows":  # after years of pruning, the first id is far from 1
        sql(tmp_path, "UPDATE readings SET id = id + 50000000, people = iif(id = 1, '[[1,9.5,1]]', people)")
        sql(tmp_path, "VACUUM")
        overwrite(path, page_of_readings(path, 9.5), noise(PAGE_BYTES))
    elif damage == "no header":
        overwrite(path, 0, noise(100))
    else:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 7] if damage == "cut short" else b"eggs\n" * 99)
    damaged = path.read_bytes()
    with closing(Store(tmp_path)) as store:
        until(lambda: "may be missing" in store.notice)
        assert "sqlite3 .recover" in store.notice
        store.register("bed", "Bed", simulated=False)
    recovered = list(History(tmp_path).scan("bed"))
    assert least_share * READINGS <= len(recovered) < READINGS
    assert set(recovered) <= set(History(sound).scan("bed"))
    assert set_aside(tmp_path).read_bytes() == damaged
    assert sql(tmp_path, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize("begun_by", ["this release", "0.3.0"])
def test_an_interrupted_recovery_goes_on_at_the_next_start(sound, tmp_path, monkeypatch, begun_by):
    damage_an_index(shutil.copyfile(sound / DATABASE_NAME, tmp_path / DATABASE_NAME))
    whole = recovery.Recovery.copy_history
    with monkeypatch.context() as patch:
        patch.setattr(recovery.Recovery, "copy_history", lambda *arguments: list(islice(whole(*arguments), 2)))
        Store(tmp_path).close()
    assert 0 < len(contents(tmp_path)[0]) < READINGS
    if begun_by == "0.3.0":
        progress = {"next_page": 26, "readings": 500, "finished": False, "next_state_page": 150}
        progress["file_name"] = set_aside(tmp_path).name
        sql(tmp_path, "UPDATE key_values SET value = ? WHERE key = 'recovery'", json.dumps(progress))
    with closing(Store(tmp_path)) as store:
        until(lambda: "Recovered 3,000 readings;" in store.notice)
    assert contents(tmp_path) == contents(sound)
    with closing(Store(tmp_path)) as store:
        assert store.notice is None


def test_what_rooms_and_outputs_start_from_is_recovered_before_any_reading(sound, tmp_path, monkeypatch):
    damage_an_index(shutil.copyfile(sound / DATABASE_NAME, tmp_path / DATABASE_NAME))
    monkeypatch.setattr(recovery.Recovery, "copy_history", lambda *_: [])
    monkeypatch.setattr(store_module, "LONGEST_WAIT_FOR_RECOVERY_S", 0)
    Store(tmp_path).close()
    assert contents(tmp_path)[3:] == contents(sound)[3:]


@pytest.mark.parametrize(
    ("index", "met_by"), [("readings_by_time", "start"), ("readings_by_age", "write"), ("alerts_by_room", "upkeep")]
)
def test_damage_to_a_file_too_large_to_check_is_repaired_when_it_is_met(sound, tmp_path, monkeypatch, index, met_by):
    monkeypatch.setattr(recovery, "LARGEST_CHECKED_BYTES", 0)
    monkeypatch.setattr(store_module, "RETRY_AFTER_S", 0.05)
    path = shutil.copyfile(sound / DATABASE_NAME, tmp_path / DATABASE_NAME)
    ((root,),) = sql(tmp_path, "SELECT rootpage FROM sqlite_master WHERE name = ?", index)
    overwrite(path, (root - 1) * PAGE_BYTES, bytes(PAGE_BYTES))
    with closing(Store(tmp_path)) as store:
        assert (store.notice is not None) == (met_by == "start")
        store.add("bed", empty_at(START + 86400))
        assert (store.notice is None) == (met_by == "upkeep")
        if met_by == "upkeep":
            summarise_and_prune(store, History(tmp_path), threading.Event(), 30, 30)
        until(lambda: "may be missing" in store.notice and store.problem is None)
    assert len(contents(tmp_path)[0]) == READINGS + 1


def test_a_garbled_row_costs_only_itself(sound, tmp_path):
    path = shutil.copyfile(sound / DATABASE_NAME, tmp_path / DATABASE_NAME)
    overwrite(path, path.read_bytes().index(b"[[1,15.01,"), b"\xff\xfe")
    assert len(contents(tmp_path)[0]) == READINGS - 1


def test_the_service_monitors_and_says_what_happened(tmp_path, caplog):
    path = copy_of_version(1, tmp_path)
    path.write_bytes(path.read_bytes()[:-PAGE_BYTES])
    with pytest.raises(MultibreathError, match=r"damaged.*serve recovers"):
        History(tmp_path).rooms()
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", capture(15).between(0, 31))
        assert [one["end_s"] for one in api.history("bed", at_least=3)] == [30, 35, 30]
        (problem,) = api.json("/api/health")["problems"]
        assert set_aside(tmp_path).name in problem and "Recovered 2 readings" in problem and problem in caplog.text
        set_aside(tmp_path).unlink()
        assert api.json("/api/health")["problems"] == []
