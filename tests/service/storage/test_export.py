"""History as CSV, and what the store keeps for a person's record."""

import csv
import io
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import multibreath
from multibreath import Pause, Person, Reading, Stop
from multibreath._report.night.corrections import UserCorrection
from multibreath._service.records import Alert, TimedReading
from multibreath._service.storage.corrections import CorrectionBook, list_corrections
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import find_bounds, find_last_night
from multibreath._service.storage.store import Store
from multibreath._service.web.export import format_csv
from tests.service.storage.samples import sql

AUCKLAND = ZoneInfo("Pacific/Auckland")
NOON = find_bounds(date(2026, 3, 1), AUCKLAND)[0]
ZOE, BEN = Person(1, 14, 0.9, name="=Zoë;@home"), Person(2, 18, 0.9, name="Ben")


def fill(folder, readings, alerts=()):
    with closing(Store(folder)) as store:
        store.register("bed", "Bed", simulated=False)
        for reading in readings:
            store.add("bed", TimedReading(NOON + reading.end_s, reading))
        store.add("bed", None, alerts=alerts)
    return History(folder)


def test_each_row_of_the_csv_is_about_one_person_and_holds_no_formula(tmp_path):
    history = fill(
        tmp_path,
        [
            Reading("", 0, 30, "breathing", (ZOE, BEN)),
            Reading("", 40, 70, "breathing", (BEN,), (Pause(1, 35, 35),), stops=(Stop(1, 35),)),  # as 0.3 stored it
            Reading("", 60, 90, "breathing", (BEN,), stops=(Stop(1, 35),)),
            Reading("", 70, 100, "moving"),
            Reading("", 90, 120, "breathing", (replace(ZOE, id=3), BEN), (Pause(2, 100, 12),)),
            Reading("", 120, 150, "empty"),
        ],
        [
            Alert("bed", "no_breathing", NOON + 35, "", {"person_id": 1}, until=NOON + 110),
            Alert("bed", "sensor_lost", NOON + 40, "", until=NOON + 50),
        ],
    )

    def export(since):
        return list(csv.DictReader(io.StringIO("".join(format_csv(history, "bed", "A, b", since, 2e9, AUCKLAND)))))

    zoe, rows = "'=Zoë;'@home", export(0)
    keys = "person_id", "person", "rate_bpm", "stop_s", "pause_duration_s", "alerts"
    assert [tuple(row[key] for key in keys) for row in rows[2:]] == [
        ("2", "Ben", "18.00", "", "", "Sensor lost"),
        ("1", zoe, "", "35", "", "No breathing; Sensor lost"),
        ("2", "Ben", "18.00", "", "", ""),
        ("1", zoe, "", "55", "55.0", "No breathing"),
        ("1", zoe, "", "", "", "No breathing"),
        ("3", zoe, "14.00", "", "", ""),
        ("2", "Ben", "18.00", "", "12.0", ""),
        ("", "", "", "", "", ""),
    ]
    assert [rows[3][key] for key in ("local_time", "room_name", "name")] == ["2026-03-01 12:01:10", "A, b", zoe]
    assert [row["stops"] for row in rows[2:4]] == ["", f"{zoe} for 35 s"]
    assert export(NOON + 80) == rows[4:]
    assert [person["pauses"] for person in multibreath.report(tmp_path)["people"]] == [1, 1]


def test_stored_history_keeps_the_breath_intervals(tmp_path):
    waveform = np.sin(2 * np.pi * np.arange(150) / 5 / 4)
    fill(tmp_path, [Reading("", 0, 30, "breathing", (ZOE, Person(2, 15, 0.9, waveform)))])
    without, measured = multibreath.report(tmp_path)["people"]
    assert (without["RRV_MeanBB"], measured["RRV_MeanBB"]) == (None, pytest.approx(4000, abs=30))


@pytest.mark.parametrize(("hours", "day"), [(13, 1), (27, 1), (35, 1), (37, 2), (500, 2)])
def test_last_night_is_the_one_that_began_yesterday(tmp_path, monkeypatch, hours, day):
    history = fill(tmp_path, [Reading("", 3600 * hour - 30, 3600 * hour, "empty") for hour in (11, 25)])
    monkeypatch.setattr("time.time", lambda: NOON + 3600 * hours)
    assert find_last_night(history, "bed", AUCKLAND) == date(2026, 3, day)


def test_stored_corrections_hold_while_their_lessons_do(tmp_path):
    history = fill(tmp_path, [])
    sample = (Path(__file__).parents[2] / "data/corrections_v1.json").read_text("utf-8")
    sql(tmp_path, "INSERT INTO key_values VALUES ('corrections/bed', ?)", sample)
    assert list_corrections(history, "bed", 0, 2e9) == [UserCorrection(100, 400, "empty")]
    with closing(Store(tmp_path)) as store:
        book, lesson = CorrectionBook(store, history, "bed"), "[500.0, 0.0, 0.0, [13.2]]"
        book.hold({lesson: "Anna"})
    assert [book.find_namings(UserCorrection(500, 950, person_id=id_)) for id_ in (1, 2)] == [[lesson], []]
    assert list_corrections(history, "bed", 0, 2e9) == [UserCorrection(500, 900, person_id=1, name="Anna")]
    assert list_corrections(history, "bed", 0, 500) == []
