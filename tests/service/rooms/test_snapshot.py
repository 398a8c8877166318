"""What a room carries over a restart opens whole from every release, and a garbled part costs only itself."""

import json
import time
from contextlib import closing
from dataclasses import replace

import pytest

from multibreath._service.records import Alert
from multibreath._service.rooms.snapshot import WatchState, load_snapshot
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, capture, serving
from tests.service.storage.samples import DATA


def sample(version):
    """The stored values of a simulated room whose sleeper has just stopped breathing."""
    return json.loads((DATA / f"snapshot_v{version}.json").read_text())


def stored(folder, values, alerts=()):
    with closing(Store(folder)) as store:
        store.add("bed", None, alerts=alerts)
        for key, value in values.items():
            store.save_value(key, value)
    return load_snapshot(History(folder), "bed")


def test_every_value_of_version_1_finds_its_place(tmp_path):
    values = sample(1)
    notes = values["watch/bed"]
    notes["hearing"], notes["checked"] = {"heard_s": 1, "unheard_s": 2, "unwatched_s": 3}, True
    notes["absence"] = {"empty_s": 4, "occupied_s": 5, "excused": True}
    checked = Alert("bed", "no_breathing", 100, "No breathing", {"person_id": 7}, until=160, closed_by="owner")
    snapshot = stored(tmp_path, values, [checked])
    watch, rules = snapshot.watch, snapshot.watch.rules
    assert snapshot.engine | {"saved_at": snapshot.engine_time} == values["memory/bed"]
    assert (vars(watch.durations), watch.checked_ids) == (notes["spells"], [7])
    assert (rules.detected_s, rules.unknown_s, rules.occupied_s, rules.absence_excused) == (1, 3, 5, True)
    assert watch.elapsed_s == {"not_heard": 2, "absent": 4}


@pytest.mark.parametrize(
    ("version", "key", "time_key"), [(1, "memory/bed", "saved_at"), (2, "snapshot/bed", "engine_time")]
)
def test_a_stop_that_any_version_stored_is_listed_after_a_restart(tmp_path, version, key, time_key):
    values = sample(version)
    values[key][time_key] = time.time()
    assert stored(tmp_path, values).watch.rules.detected_s > 60
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        api.push("bed", capture().between(0, 31))
        assert [stop["person_id"] for stop in api.history("bed", 1)[0]["stops"]] == [1]


@pytest.mark.parametrize(
    ("version", "change"),
    [
        (1, "text"),
        (1, {"hearing": {"heard_s": "long"}}),
        (1, {"spells": {}}),
        (2, {"watch": "text"}),
        (2, {"watch": {"rules": {"detected_s": float("nan")}}}),
        (2, {"version": 3}),
    ],
)
def test_a_part_that_cannot_be_read_starts_afresh(tmp_path, version, change):
    values, key = sample(version), "watch/bed" if version == 1 else "snapshot/bed"
    values[key] = change if change == "text" else values[key] | change
    snapshot, fresh = stored(tmp_path, values), WatchState()
    assert (replace(snapshot.watch, durations=fresh.durations), snapshot.watch.durations.state) == (fresh, "unknown")
    assert (snapshot.engine is None) == (change == {"version": 3})
