"""Starting on a full disk, and on whatever write-ahead log lies beside the database."""

import resource
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from multibreath._service.records import Alert
from multibreath._service.storage import store as store_module
from multibreath._service.storage.database import DATABASE_NAME
from multibreath._service.storage.history import History
from multibreath._service.storage.schema import PAGE_BYTES
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, capture, serving, until
from tests.service.outputs.servers import receiver
from tests.service.storage.samples import copy_of_version, empty_at, sql

LOG_NAME, FRAME_BYTES = f"{DATABASE_NAME}-wal", 24 + PAGE_BYTES
IN_FILE, IN_LOG = 20, 15


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A data folder as kill -9 leaves it, with an open alert and some readings only in its log."""
    folder = tmp_path_factory.mktemp("killed")
    for times in (range(IN_FILE), range(IN_FILE, IN_FILE + IN_LOG)):
        with closing(Store(folder / "open")) as store:
            store.register("bed", "Bed", simulated=False)
            for at in times:
                store.add("bed", empty_at(time.time() - 99 + at), alerts=[Alert("bed", "not_heard", 9, "", id="old")])
            shutil.copytree(folder / "open", folder / "copy", dirs_exist_ok=True)
    return folder / "copy"


@contextmanager
def full_disk():
    """No file of this process can grow."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("found", "stored"), [("nothing", 0), ("version 1", 2), ("a log", IN_FILE + IN_LOG)])
def test_on_a_full_disk_rooms_are_watched_and_history_is_stored_later(killed, tmp_path, monkeypatch, found, stored):
    monkeypatch.setattr(store_module, "RETRY_AFTER_S", 0.05)
    if found != "nothing":
        shutil.copytree(killed, tmp_path, dirs_exist_ok=True) if found == "a log" else copy_of_version(1, tmp_path)
    room, packets = PUSHED | {"alerts": {"absent_s": 5}}, capture()
    with (
        receiver() as (url, requests),
        full_disk() as make_room,
        serving({"bed": room}, data=tmp_path, webhook={"url": url}) as api,
    ):
        assert api.alerts("bed") == ["not_heard"] * (found == "a log")
        api.push("bed", packets.between(0, 41))
        assert until(lambda: requests)[0][1]["type"] == "absent"
        assert api.json("/api/health")["problems"] == [
            "History is not being saved: the disk is full, or takes no writes"
        ]
        make_room()
        until(lambda: not api.json("/api/health")["problems"])
        assert len(api.history("bed", stored + 3)) == stored + 3
        assert "absent" in [alert["type"] for alert in api.json("/api/alerts")]


@pytest.mark.parametrize("full_at_the_start", [False, True])
def test_the_alerts_of_a_room_that_is_removed_on_a_full_disk_end_once(killed, tmp_path, monkeypatch, full_at_the_start):
    monkeypatch.setattr(store_module, "RETRY_AFTER_S", 0.05)
    shutil.copytree(killed, tmp_path, dirs_exist_ok=True)
    with ExitStack() as stack:
        make_room = full_at_the_start and stack.enter_context(full_disk())
        api = stack.enter_context(serving({"bed": PUSHED | {"alerts": {"absent_s": 5}}}, data=tmp_path))
        make_room = make_room or stack.enter_context(full_disk())
        api.push("bed", capture().between(0, 41))
        until(lambda: "absent" in api.alerts("bed"))
        for _ in range(2):
            api.service.apply(api.service.settings.model_copy(update={"rooms": {}}))
        make_room()
        until(lambda: not api.json("/api/health")["problems"])
        alerts = api.json("/api/alerts")
        assert {alert["type"]: alert["until"] is not None for alert in alerts} == {"not_heard": True, "absent": True}
        assert [event["type"] for event in api.events()].count("alert_ended") == 2


def readings_after_a_start(killed, folder, log):
    shutil.copytree(killed, folder, dirs_exist_ok=True)
    (folder / LOG_NAME).write_bytes(log)
    with closing(Store(folder)) as store:
        assert store.problem is None
    assert sql(folder, "PRAGMA integrity_check") == [("ok",)]
    return len(list(History(folder).scan("bed")))


def test_a_log_cut_at_any_moment_gives_the_readings_up_to_there(killed, tmp_path):
    log = (killed / LOG_NAME).read_bytes()
    cuts = [0, 7, 32, 40, *np.linspace(32 + FRAME_BYTES, len(log), 20).astype(int)]
    counts = [readings_after_a_start(killed, tmp_path / str(cut), log[:cut]) for cut in cuts]
    assert counts == sorted(counts) and (counts[0], counts[-1]) == (IN_FILE, IN_FILE + IN_LOG)


@pytest.mark.parametrize("page_bytes", [None, 1024, PAGE_BYTES], ids=["noise", "small pages", "our pages"])
def test_a_foreign_log_costs_nothing_that_the_file_holds(killed, tmp_path, page_bytes):
    log = np.random.default_rng(0).bytes(9 * FRAME_BYTES)
    if page_bytes:
        with closing(sqlite3.connect(tmp_path / "other")) as other:
            other.executescript(
                f"PRAGMA page_size = {page_bytes}; PRAGMA journal_mode = WAL; "
                "CREATE TABLE eggs (a); INSERT INTO eggs VALUES (zeroblob(50000))"
            )
            log = (tmp_path / "other-wal").read_bytes()
    assert readings_after_a_start(killed, tmp_path / "data", log) == IN_FILE
    assert [path.read_bytes() for path in (tmp_path / "data").glob("*damaged*-wal")] == [log] * bool(page_bytes)


def test_a_log_that_names_a_page_billions_ahead_costs_nothing_that_the_file_holds(killed, tmp_path):
    log = (killed / LOG_NAME).read_bytes()
    assert readings_after_a_start(killed, tmp_path, log[:32] + b"\xff" + log[33:]) == IN_FILE
