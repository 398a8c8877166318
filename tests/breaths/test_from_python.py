import csv
import json
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, MultibreathWarning, Pause, Person, Reading, Stop
from tests.papers.planted import room

MINE = """
import numpy as np

def line(window, band_bpm):
    rates_bpm, sizes = np.arange(*band_bpm, 0.25), np.abs(window.csi).reshape(len(window), -1)
    turns = np.exp(-2j * np.pi * np.outer(rates_bpm / 60, window.time_s))
    return rates_bpm[np.linalg.norm(turns @ (sizes - sizes.mean(axis=0)), axis=1).argmax()]
"""


def rates_by(method, **options):
    [reading] = multibreath.analyze(room(12), method=method, **options)
    return [person.rate_bpm for person in reading.people]


def test_a_function_is_a_method():
    assert rates_by(lambda window: window.duration_s) == pytest.approx([30], abs=0.1)
    assert rates_by(lambda window, people: [10 * people, Person(0, 11, 0.5)], people=2) == [11, 20]
    assert rates_by(lambda window: None) == rates_by(lambda window: float("nan")) == []
    with pytest.warns(MultibreathWarning, match="outside 5 to 45"):
        assert rates_by(lambda window: 0.2) == []


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda: 12, "takes a window"),
        (7, "takes a window"),
        (lambda window: "12", "not str"),
        (lambda window: 1 / 0, "ends at 30 s: ZeroDivisionError"),
    ],
)
def test_a_function_that_does_not_fit_is_named(method, cause):
    with pytest.raises(MultibreathError, match=cause):
        rates_by(method)


def test_a_name_never_loads_code_in_the_library(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    with pytest.raises(MultibreathError, match="there is no method"):
        rates_by(f"{tmp_path}/mine.py:line")


def test_a_function_in_a_file_is_compared_and_evaluated(run, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "labels.csv").write_text("file,start,end,label,rates\na.npz,,,still,12")
    multibreath.write(room(12, antennas=1), tmp_path / "a.npz")
    mine = "--method", f"{tmp_path}/mine.py:line"
    assert json.loads(run("evaluate", tmp_path, *mine, "--json", "--jobs", 1))["totals"]["all"]["hit"] == 1
    [row] = (line for line in run("compare", tmp_path / "a.npz", *mine).splitlines() if "mine.py" in line)
    assert "12.0" in row and "no waveform" in row
    with pytest.raises(MultibreathError, match="no function 'other'"):
        run("analyze", tmp_path / "a.npz", "--method", f"{tmp_path}/mine.py:other")


def test_readings_carry_the_wall_time_where_there_is_one(couple, run):
    recording = multibreath.read(couple.path).between(0, 31)
    for [reading] in (multibreath.analyze(recording), multibreath.Monitor().feed(recording)):
        assert abs(reading.time - datetime(2026, 3, 1, 21, 20, 30, tzinfo=UTC)).total_seconds() < 0.1
    [undated] = multibreath.analyze(room(12))
    assert undated.time is None and "time" not in undated.to_dict()
    rows = list(csv.DictReader(run("analyze", couple.path, "--format", "csv", "--hop", 145).splitlines()))
    assert rows[0]["time"].startswith("2026-03-01T21:20:30") and float(rows[0]["occupied_chance"]) > 0.5
    assert (rows[-1]["why"], rows[-1]["occupied_chance"]) == ("no_packets", "")


def test_a_reading_comes_back_from_its_json():
    people, at = (Person(1, 12.5, 0.9, name="Ana"),), datetime(2026, 3, 1, tzinfo=UTC)
    reading = Reading(
        "a", 0, 30, "breathing", people, (Pause(1, 2, 11),), stops=(Stop(2, 5),), lost_devices=(1,), time=at
    )
    values = json.loads(json.dumps(reading.to_dict()))
    assert Reading.from_dict(values | {"from_a_later_release": 1}) == reading
    for wrong, cause in [
        (json.dumps(values), "not str"),
        (values | {"state": "asleep"}, "state cannot be 'asleep'"),
        (values | {"end_s": "30"}, "end_s cannot be '30'"),
        (values | {"people": [{"id": 1}]}, "rate_bpm is missing"),
    ]:
        with pytest.raises(MultibreathError, match=cause):
            Reading.from_dict(wrong)


def test_a_recording_prints_as_one_line():
    recording = multibreath.Recording(np.ones((1200, 30, 3), complex), np.arange(1200) / 20, carrier_hz=5.24e9)
    assert repr(recording) == "<Recording: 1,200 packets in 60.0 s, 30 subcarriers, 3x1 antennas, 5.24 GHz>"


def test_a_frame_keeps_each_pause_and_stop_on_its_persons_row():
    pytest.importorskip("pandas")
    ana, ben = Person(1, 12, 0.9, name="Ana"), Person(2, 17, 0.8)
    later = Reading("a", 60, 90, "breathing", (ben,), (Pause(2, 35, 11), Pause(2, 60, 12)), stops=(Stop(1, 70),))
    frame = multibreath.to_frame([Reading("a", 0, 30, "breathing", (ana, ben)), later])[2:]
    columns = ["person_id", "rate_bpm", "pause_duration_s", "stop_since_s"]
    assert frame[columns].fillna(0).to_numpy().tolist() == [[2, 17, 11, 0], [2, 0, 12, 0], [1, 0, 0, 70]]
    assert frame.name.iloc[-1] == "Ana"


def test_a_frame_has_a_row_for_each_person(monkeypatch):
    pandas = pytest.importorskip("pandas")
    at = datetime(2026, 3, 1, tzinfo=UTC)
    readings = [
        Reading("a", 0, 30, "breathing", (Person(1, 12, 0.9), Person(2, 17, 0.8)), time=at),
        Reading("a", 5, 35, "unknown", why="no_packets"),
    ]
    frame = multibreath.to_frame(readings)
    assert frame.person_id.tolist() == [1, 2, pandas.NA] and frame.occupied.tolist() == [True, True, pandas.NA]
    assert (frame.rate_bpm.mean(), frame.time[0], frame.why[2]) == (14.5, at, "no_packets")
    assert multibreath.to_frame([]).dtypes.equals(frame.dtypes)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(MultibreathError, match="pip install pandas"):
        multibreath.to_frame(readings)
