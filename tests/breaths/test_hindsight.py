import json
from functools import cache

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, Occupant, Radio, Scene
from multibreath._engine.analysis import bundles_of, settled_steps
from multibreath._engine.hindsight.second_pass import SecondPass
from multibreath._studies.analysis import AnalysisPlan
from multibreath._studies.results import ResultsFolder
from multibreath._tracking.parameters import CONFIDENCE_FEATURES

SMALL = Radio(antennas=2, subcarriers=10, packet_rate_hz=10)


@cache
def visit():
    """The live steps and the later ones, of somebody who comes in after a minute and leaves after eleven."""
    scene = Scene(
        duration_s=760, people=(Occupant(rate_bpm=14, reflection=0.15, enter_s=60, leave_s=660),), radio=SMALL
    )
    moments = []
    later = [
        (step, moments[-1].reading.end_s)
        for step in settled_steps([bundles_of(multibreath.simulate(scene, seed=1).recording)], moments.append)
    ]
    return moments, later


def with_log_odds(moment, change):
    if moment.working is None or not len(features := moment.working.result.track_features.copy()):
        return moment
    column = CONFIDENCE_FEATURES.index("map_log_odds")
    features[:, column] = change(moment.reading.end_s, features[:, column])
    result = moment.working.result._replace(track_features=features)
    return moment._replace(working=moment.working._replace(result=result))


def smooth_changed(moments, change):
    """The second pass over a live one whose rate map gave other log-odds."""
    second_pass, changed = SecondPass(), [with_log_odds(one, change) for one in moments]
    return [
        step.reading for step in (*(step for one in changed for step in second_pass.take(one)), *second_pass.finish())
    ]


def test_nobody_is_detected_before_they_come_or_after_they_go():
    moments, later = visit()
    readings = [step.reading for step, _ in later]
    assert [one.end_s for one in readings] == [one.reading.end_s for one in moments]
    assert {one.state for one in readings if 15 <= one.end_s <= 45 or one.end_s >= 710} == {"empty"}
    assert not any(one.people for one in readings if one.end_s < 65 or one.end_s > 680)
    stay = [one for one in readings if 100 <= one.end_s <= 640]
    assert {tuple(person.id for person in one.people) for one in stay} == {(1,)}
    assert [one.people[0].rate_bpm for one in stay] == pytest.approx([14] * len(stay), abs=1.5)
    assert all((one.why is None) == bool(one.people) for one in readings)


def test_steps_come_while_the_capture_goes_on_and_old_signal_is_dropped():
    _, later = visit()
    assert later[0][1] < 760
    assert later[-1][0].buffer.segments[0].first > 0


def test_somebody_who_becomes_clear_late_has_a_rate_before():
    readings = smooth_changed(visit()[0], lambda end_s, odds: np.minimum(odds, -1) if end_s < 140 else odds)
    assert all(len(one.people) == 1 for one in readings if 110 <= one.end_s <= 140)


def test_a_passing_false_positive_goes():
    def add_tracks(end_s, log_odds):
        return np.maximum(log_odds, 4) if 120 <= end_s < 140 else log_odds

    moments = visit()[0]
    assert any(len(one.tracker.tracks.ranked) > 1 for one in moments if 120 <= one.reading.end_s < 140)
    assert max(len(one.people) for one in smooth_changed(moments, add_tracks)) == 1


def test_a_stop_is_kept_though_most_passes_no_longer_find_its_person():
    scene = Scene(duration_s=170, people=(Occupant(rate_bpm=14, reflection=0.15, pauses=((40, 300),)),), radio=SMALL)
    recording = multibreath.simulate(scene, seed=1).recording
    live, later = (list(multibreath.analyze(recording, hindsight=hindsight)) for hindsight in (False, True))
    assert live[-1].stops and [one.stops for one in later] == [one.stops for one in live]
    assert len(later[0].people) == 1


def test_the_command_gives_the_librarys_readings_with_pauses_under_their_ids(couple, run):
    rows = [
        json.loads(line)
        for line in run("analyze", couple.path, "--hindsight", "--format", "jsonl", "--hop", 20).splitlines()
    ]
    assert [row["end_s"] for row in rows] == list(range(30, 240, 20))
    assert [pause["person_id"] for row in rows for pause in row["pauses"]] == [couple.people[0].id]
    assert len(rows[0]["people"]) == 2 and rows[0]["time"].startswith("2026-03-01T21:20:30")


def test_a_published_method_has_no_hindsight():
    with pytest.raises(MultibreathError, match="default and tensor"):
        multibreath.analyze("unread.dat", method="farsense", hindsight=True)


def test_an_older_folder_of_results_resumes_without_hindsight_only(tmp_path):
    before = {key: value for key, value in AnalysisPlan().settings().items() if key != "hindsight"}
    folder = ResultsFolder(tmp_path, before, ".jsonl")
    folder.keep(*folder.still_to_do([__file__]), ["{}"])
    with pytest.raises(MultibreathError, match="hindsight was None and is True"):
        ResultsFolder(tmp_path, AnalysisPlan(hindsight=True).settings(), ".jsonl")
    assert ResultsFolder(tmp_path, AnalysisPlan().settings(), ".jsonl").still_to_do([__file__]) == []
