import csv
import io
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, Scene
from multibreath._engine.breaths.polarity import PLAIN_FROM, inhaling_upwards
from multibreath._report.breath_files import write_csv


def test_each_waveform_follows_its_own_chest_the_right_way_up(couple):
    assert len(couple.people) == 2
    for person, breaths in zip(couple.people, couple.breaths, strict=True):
        heard = np.isfinite(person.waveform)
        assert heard.mean() > 0.85
        assert np.corrcoef(person.waveform[heard], breaths.chest(person.time_s[heard]))[0, 1] > 0.85
        assert "sign_unknown" not in [mark for *_, mark in person.marks]


def test_breaths_are_counted_one_by_one(couple):
    for person, breaths in zip(couple.people, couple.breaths, strict=True):
        counts = breaths.count(person.breaths_s[person.breaths_s < 100])
        assert len(counts) > 15
        assert np.diff(counts) == pytest.approx(1, abs=0.25)


def test_a_gap_stays_a_gap_and_a_pause_is_marked(couple):
    slow = couple.people[0]
    assert np.isnan(slow.waveform[(slow.time_s > 162) & (slow.time_s < 178)]).all()
    assert any(start_s < 162 and end_s > 178 and mark == "not_heard" for start_s, end_s, mark in slow.marks)
    [(start_s, length_s)] = couple.breaths[0].pauses
    assert [span for *span, mark in slow.marks if mark == "pause"] == [
        pytest.approx([start_s, start_s + length_s], abs=4)
    ]
    paused = (slow.time_s > start_s + 3) & (slow.time_s < start_s + length_s - 3)
    assert np.ptp(slow.waveform[paused]) < 0.4
    assert not ((slow.breaths_s > start_s + 1) & (slow.breaths_s < start_s + length_s)).any()


def test_a_plain_stretch_teaches_what_the_arc_means():
    plain, even = [(-0.6, 0.5)] * 30, [(0.6, 0.0)] * 30
    assert 0 < inhaling_upwards([even])[0] < PLAIN_FROM
    assert inhaling_upwards([plain, even])[1] < -PLAIN_FROM


def test_mne_opens_the_edf(couple, run, tmp_path):
    mne = pytest.importorskip("mne")
    run("breaths", couple.path, "--out", tmp_path / "a.edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    assert (raw.info["sfreq"], raw.info["meas_date"].replace(microsecond=0)) == (
        5,
        datetime(2026, 3, 1, 21, 20, tzinfo=UTC),
    )
    for person in couple.people:
        waveform, heard = raw.get_data([f"Resp person {person.id}", f"Heard person {person.id}"])
        assert waveform == pytest.approx(np.nan_to_num(person.waveform), abs=1e-3)
        assert heard == pytest.approx(1.0 * np.isfinite(person.waveform), abs=1e-3)
        onsets_s = raw.annotations.onset[raw.annotations.description == f"breath person {person.id}"]
        assert onsets_s == pytest.approx(person.breaths_s - 0.1, abs=0.01)
    assert f"pause person {couple.people[0].id}" in raw.annotations.description


def test_edf_starts_in_local_time_if_a_zone_is_given(couple, run, tmp_path):
    run("breaths", couple.path, "--out", tmp_path / "a.edf", "--time-zone", "Pacific/Auckland")
    assert (tmp_path / "a.edf").read_bytes()[168:184] == b"02.03.2610.20.00"
    with pytest.raises(MultibreathError, match="--time-zone must be a name"):
        run("breaths", couple.path, "--out", tmp_path / "a.edf", "--time-zone", "Mars/Olympus")


def test_csv_has_a_column_for_each_mark():
    time_s, file = np.arange(10) / 5 + 0.1, io.BytesIO()
    marks = (0, 2, "sign_unknown"), (1, 1.4, "pause")
    write_csv([multibreath.Breathing(1, None, time_s, time_s, time_s[:0], marks)], file)
    rows = list(csv.DictReader(file.getvalue().decode().splitlines()))
    assert [row["time_s"] for row in rows if row["pause"] == "true"] == ["1.1", "1.3"]
    assert (rows[5]["mark"], rows[5]["sign_unknown"], rows[5]["movement"]) == ("pause sign_unknown", "true", "false")


def test_csv_leaves_gaps_empty_and_names_as_text(couple, tmp_path):
    person = replace(couple.people[0], name="=1+1")
    with (tmp_path / "a.csv").open("wb") as file:
        write_csv([person], file)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["waveform"] or "nan") for row in rows] == pytest.approx(person.waveform, abs=1e-4, nan_ok=True)
    assert [float(row["breath_s"]) for row in rows if row["breath_s"]] == pytest.approx(person.breaths_s, abs=0.01)
    assert (rows[170 * 5]["mark"], rows[0]["name"]) == ("not_heard", "'=1+1")


def test_nothing_is_written_over_a_capture_or_for_an_empty_room(run, tmp_path):
    multibreath.write(multibreath.simulate(Scene(duration_s=40)).recording, tmp_path / "empty.npz")
    (tmp_path / "log.csv").write_text("CSI_DATA,1,2")
    for name, cause in {"log.csv": "perhaps a capture", "a.txt": ".edf or .csv", "a.edf": "no breathing was"}.items():
        with pytest.raises(MultibreathError, match=cause):
            run("breaths", tmp_path / "empty.npz", "--out", tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.npz", "log.csv"]
