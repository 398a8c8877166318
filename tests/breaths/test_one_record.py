"""The report, the breaths, `agree` and Python show the same people, and their figures are the simulator's."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, Person, Reading
from multibreath._engine.analysis import bundles_of, settled_steps
from multibreath._engine.breaths.whole import breathing_of
from multibreath._report.agreement.figures import identify_wearer, measure_agreement
from multibreath._report.agreement.reference import Reference
from multibreath._report.night.figures import NightFigures


@pytest.fixture(scope="module")
def figures(couple, run):
    return json.loads(run("report", couple.path, "--json"))


def test_the_report_has_the_people_and_pauses_of_the_breaths(couple, figures):
    slow, fast = sorted(figures["people"], key=lambda person: person["median_bpm"])
    assert [slow["id"], fast["id"]] == [person.id for person in couple.people]
    marked = [(one.id, start_s) for one in couple.people for start_s, _, mark in one.marks if mark == "pause"]
    assert [(pause["person_id"], pause["start_s"]) for pause in figures["pauses"]] == marked
    # One pause, in four minutes less the gap and the 15 s after it.
    assert (slow["pauses_per_hour"], fast["pauses_per_hour"]) == (pytest.approx(3600 / 205, rel=0.12), 0)


def test_the_breath_intervals_are_the_simulators(couple, figures):
    people = sorted(figures["people"], key=lambda person: person["median_bpm"])
    for person, breaths in zip(people, couple.breaths, strict=True):
        truth_ms = 1000 * breaths.lengths_s[(breaths.starts_s > 0) & (breaths.starts_s < 240)]
        assert person["RRV_MeanBB"] == pytest.approx(truth_ms.mean(), rel=0.04)
        assert person["RRV_SDBB"] == pytest.approx(truth_ms.std(), abs=100)


def test_a_belts_wearer_has_the_reports_number_whatever_the_live_id():
    def readings(*people):
        return [Reading("", end_s - 30, end_s, "breathing", people) for end_s in range(30, 90, 5)]

    belt = Reference("rate", np.arange(100.0), np.full(100, 15.0), holds_rates=True)
    live = measure_agreement(readings(Person(1, 16, 1), Person(2, 15.1, 1)), [], belt, offset_s=0)
    night = NightFigures((one.end_s, one) for one in readings(Person(1, 15, 1, name="Ana"), Person(2, 16, 1)))
    wearer = identify_wearer(live, night)
    assert (live.person_ids, wearer.person_ids, wearer.names) == ([2], [1], ("Ana",))


def test_agree_takes_a_recording(couple, tmp_path):
    time_s = np.arange(0, 100, 0.1)
    rows = np.c_[time_s, couple.breaths[1].chest(time_s)]
    np.savetxt(tmp_path / "belt.csv", rows, fmt="%.3f", delimiter=",", header="time,belt", comments="")
    recording = multibreath.read(couple.path).between(0, 100)
    found = multibreath.agree(recording, tmp_path / "belt.csv", offset_s=0, hindsight=True)
    faster = max(multibreath.report(recording)["people"], key=lambda person: person["median_bpm"])
    assert found["person_ids"] == [faster["id"]] and abs(found["bias_bpm"]) < 0.5
    with pytest.raises(MultibreathError, match="a path or a Recording"):
        multibreath.agree(recording.csi, tmp_path / "belt.csv")


def test_a_resident_with_two_ids_has_one_waveform(couple):
    def rename(step):
        shift = 10 * (step.reading.end_s > 60)
        people = tuple(replace(one, id=one.id + shift, name=f"No. {one.id}") for one in step.reading.people)
        candidates = {id_ + shift: one for id_, one in step.candidates.items()}
        return step._replace(reading=replace(step.reading, people=people), candidates=candidates)

    steps = list(settled_steps([bundles_of(multibreath.read(couple.path).between(0, 95))]))
    for whole, joined in zip(breathing_of(steps), breathing_of(map(rename, steps)), strict=True):
        assert (joined.id, joined.name) == (whole.id, f"No. {whole.id}")
        assert len(joined.breaths_s) == pytest.approx(len(whole.breaths_s), abs=1)


def test_a_frame_of_breaths_has_a_column_for_each_mark(couple):
    pytest.importorskip("pandas")
    frame, slow = multibreath.to_frame(couple.people), couple.people[0]
    assert frame[frame.person_id == slow.id].breath_s.dropna().tolist() == slow.breaths_s.tolist()
    assert frame.groupby("person_id").pause.sum()[slow.id] / 5 == pytest.approx(18, abs=6)
    assert (frame.time[0] - slow.start_time).total_seconds() == pytest.approx(0.1)
    assert multibreath.to_frame(replace(slow, start_time=None)).time.isna().all()


def test_the_example_of_a_couples_night(couple, figures, monkeypatch):
    pytest.importorskip("pandas")
    monkeypatch.setattr("sys.argv", ["", str(couple.path)])
    made = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/couple_night.py"))
    assert made["people"].reset_index().to_dict("records") == figures["people"]
    assert made["frame"].dropna(subset="pause_duration_s").person_id.tolist() == [couple.people[0].id]
