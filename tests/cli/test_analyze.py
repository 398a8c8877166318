import csv
import io
import json
import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import multibreath
from multibreath import Occupant, Person, Reading, Scene, Stop, analyze, analyze_room, simulate, write
from multibreath._report.listing import LISTINGS
from multibreath._report.readings_plot import draw_readings


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    people = (Occupant(rate_bpm=12, wander=0.01, pauses=((45, 14),)), Occupant(rate_bpm=19, wander=0.01))
    path = tmp_path_factory.mktemp("captures") / "two people.npz"
    write(simulate(Scene(duration_s=80, people=people), seed=1).recording, path)
    return path


def test_json_lines_are_the_librarys_readings(cli, capture):
    done = cli("analyze", capture, "--format", "jsonl", "--hop", 10)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.returncode, done.stderr) == (0, "")
    assert rows == [reading.to_dict() for reading in analyze(capture, hop_s=10)]
    assert {key: rows[0][key] for key in ("source", "start_s", "end_s", "state", "occupied")} == {
        "source": str(capture),
        "start_s": 0,
        "end_s": 30,
        "state": "breathing",
        "occupied": True,
    }
    assert sorted(person["rate_bpm"] for person in rows[0]["people"]) == pytest.approx([12, 19], abs=0.5)


def test_the_sensitivity_and_the_least_confidence_reach_the_engine(cli, capture):
    done = cli("analyze", capture, "--format", "jsonl", "--sensitivity", "low", "--min-confidence", 0.97)
    rows, options = list(map(json.loads, done.stdout.splitlines())), {"sensitivity": "low", "min_confidence": 0.97}
    assert rows == [reading.to_dict() for reading in analyze(capture, **options)]
    assert all(rows != [one.to_dict() for one in analyze(capture, **{key: options[key]})] for key in options)


def test_csv_has_a_row_for_each_person_and_no_formula(cli, capture, tmp_path):
    shutil.copy(capture, tmp_path / '=a,"b".npz')
    rows = list(csv.DictReader(io.StringIO(cli("analyze", '=a,"b".npz', "--format", "csv", cwd=tmp_path).stdout)))
    assert list(rows[0].items())[-1] == ("motion", "false")
    assert {row["source"] for row in rows} == {'\'=a,"b".npz'}
    assert sorted(float(row["rate_bpm"]) for row in rows[:2]) == pytest.approx([12, 19], abs=0.5)
    assert [float(row["pause_duration_s"]) for row in rows if row["pause_duration_s"]] == pytest.approx([14], abs=2)


def test_the_table_ends_with_a_summary_and_the_plot_is_drawn(cli, capture, tmp_path):
    done = cli("analyze", capture, "--plot", tmp_path / "out.png")
    assert "11 readings: breathing 100%; 1 pause" in done.stdout
    assert done.stdout.count("median") == 2
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_one_room_takes_a_capture_from_each_device_and_shows_the_one_that_dies(cli, tmp_path):
    recording = simulate(Scene(duration_s=70, people=(Occupant(rate_bpm=14),)), seed=1).recording
    files = [tmp_path / "door.npz", tmp_path / "window.npz"]
    write(replace(recording, csi=recording.csi[:, :, :2]), files[0])
    write(replace(recording, csi=recording.csi[:, :, 2:]).between(0, 40), files[1])
    rows = [json.loads(line) for line in cli("analyze", "--one-room", *files, "--format", "jsonl").stdout.splitlines()]
    assert rows == [reading.to_dict() for reading in analyze_room(files)]
    assert [one["rate_bpm"] for one in rows[-1]["people"]] == pytest.approx([14], abs=1)
    assert (rows[0]["lost_devices"], rows[-1]["lost_devices"]) == ([], [1])
    table = cli("analyze", "--one-room", *files, "--plot", tmp_path / "room.svg").stdout
    assert cli("report", "--one-room", *files, "--out", tmp_path / "room.html").returncode == 0
    for text in (table, (tmp_path / "room.svg").read_text(), (tmp_path / "room.html").read_text()):
        assert "aligned by their starts" in text
        assert "2nd device" in text


def test_a_stop_shows_in_the_table_the_csv_and_the_plot():
    person = Person(1, 12.0, 0.9, np.sin(np.arange(150.0)))
    readings = [Reading("a", 0, 30, "breathing", (person,)), Reading("a", 20, 50, "still", stops=(Stop(1, 35.0),))]
    assert "person 1 not breathing since 0:35" in list(LISTINGS["table"].lines(readings))[3]
    rows = csv.DictReader([*LISTINGS["csv"].header, *LISTINGS["csv"].lines(readings)])
    assert [(row["stop_person_id"], row["stop_since_s"]) for row in rows] == [("", ""), ("1", "35.0")]
    (hatched,) = draw_readings(readings).axes[1].patches
    assert (hatched.get_label(), hatched.get_x(), hatched.get_width()) == ("person 1 not breathing", 35, 15)


def test_bad_files_name_their_cause_and_do_not_stop_the_rest(cli, capture, tmp_path):
    (tmp_path / "empty.dat").touch()
    (tmp_path / "letter.txt").write_text("Dear reader,\n" * 100)
    done = cli("analyze", "missing.dat", "empty.dat", "letter.txt", capture, "--format", "jsonl", cwd=tmp_path)
    assert done.returncode == 1
    assert len(done.stdout.splitlines()) == 11
    for cause in ("missing.dat: no such file", "empty.dat: the file is empty", "letter.txt: "):
        assert cause in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--window", 2), "window must be"), (("--plot", "out.doc"), ".png"), (("--model", "none.model"), "none.model")],
)
def test_bad_options_stop_before_any_work(cli, capture, options, cause):
    done = cli("analyze", capture, *options)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr


def test_the_demo_shows_both_people_and_saves_a_capture(cli, tmp_path):
    done = cli("demo", "--save", tmp_path / "demo.npz", "--plot", tmp_path / "demo.svg")
    assert done.returncode == 0
    for words in ("simulated", "person 2", "person 1 paused", "not a medical device"):
        assert words in done.stdout
    assert multibreath.read(tmp_path / "demo.npz").duration_s == pytest.approx(360, abs=1)
    assert "truth" in (tmp_path / "demo.svg").read_text()


def test_a_name_that_the_terminal_cannot_show_and_a_closed_pipe_give_no_traceback(cli, capture, tmp_path):
    shutil.copy(capture, tmp_path / "спальня.npz")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = cli("analyze", "спальня.npz", cwd=tmp_path, env=environment | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout[:6]) == (0, "\\u0441")
    reader, writer = os.pipe()
    os.close(reader)
    done = cli("analyze", capture, env=environment, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "")
