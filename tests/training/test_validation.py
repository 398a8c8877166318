from dataclasses import replace

import numpy as np
import pytest

import multibreath
from multibreath import PresenceModel
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import room_fit_of, stored_of
from multibreath._presence.view import NO_BREATHER, PresenceView
from multibreath._studies.analysis import AnalysisPlan
from multibreath._training.fitting import fit_room
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.replay import replay_spans
from multibreath._training.sessions import Example
from multibreath._training.validation import split_replays


@pytest.mark.parametrize(
    ("spans", "splits"),
    [
        ([(0, "empty", 0, 70), (0, "still", 70, 140)], {"empty": "time", "occupied": "time"}),
        ([(0, "empty", 0, 40), (0, "empty", 40, 80), (0, "empty", 90, 130)], {"empty": "time"}),
        ([(0, "empty", 0, 50), (1, "empty", 0, 30)], {"empty": "recording"}),
    ],
)
def test_no_held_out_reading_shares_time_with_a_trained_decision(spans, splits, room):
    first = room(140, seed=0)
    recordings = [replace(first, time_s=first.time_s + 5000), room(30, seed=1)]
    labelled = [LabelledSpan(f"{number}", *span, recording=recordings[number]) for number, *span in spans]
    split = split_replays(replay_spans(labelled, AnalysisPlan(), jobs=1).done, has_earlier_sessions=False)
    assert splits.items() <= split.by.items()
    assert {one.span.label for one in split.trained} == {one.span.label for one in split.tested}
    for trained in split.trained:
        times_s = [view.time_s for view in trained.views]
        assert trained.span.start_s < min(times_s) <= max(times_s) <= trained.span.end_s
        for reading in (one for own in split.tested if own.span.name == trained.span.name for one in own.readings):
            assert not any(reading.start_s < time_s <= reading.end_s for time_s in times_s)


def test_a_day_column_makes_sessions(room, tmp_path):
    for seed in range(2):
        multibreath.write(room(40, seed=seed), tmp_path / f"{seed}.npz")
    (tmp_path / "labels.csv").write_text("file,label,Day\n0.npz,empty,mon\n1.npz,empty,tue\n")
    figures = multibreath.train(labels=tmp_path).validation.to_dict()
    assert (figures["sittings"], figures["splits"]["empty"]) == (2, "lesson")


def examples_told_apart_by(columns, unit="group"):
    """One session or capture for each column. All else is alike, so the calibration has nothing to go on."""
    rng, examples = np.random.default_rng(0), []
    for number, column in enumerate(columns):
        for occupied in (False, True) * 20:
            features = np.zeros(len(FEATURE_NAMES), np.float32)
            features[:8] = rng.normal(size=8) + 6 * occupied * (np.arange(8) == column)
            view = PresenceView(0, features, np.zeros(12), np.zeros((1, 14)), np.array([NO_BREATHER] * 3))
            examples.append(Example(view, occupied, **{unit: number}))
    return examples


@pytest.mark.parametrize(
    ("columns", "unit", "kept"),
    [
        ((1, 1, 1), "group", True),
        ((1, 2, 3), "group", False),
        ((1, 1, 1), "capture", False),
        ((1, 1, 1, 1), "capture", True),
    ],
)
def test_a_rooms_own_forest_is_kept_only_if_it_wins_on_a_session_left_out(columns, unit, kept, tmp_path):
    default = stored_of(PresenceModel.default()).forest
    undecided = replace(default, chances=np.full_like(default.chances, 0.5))
    fit = fit_room(undecided, examples_told_apart_by(columns, unit), seed=0)
    PresenceModel(undecided, {}, room_fit=fit.room_fit).save(tmp_path / "room.model")
    loaded = room_fit_of(PresenceModel.load(tmp_path / "room.model"))
    assert (loaded.forest_share > 0, loaded.forest is not None, fit.importances.argmax() == 1) == (kept,) * 3
    if kept:
        later = examples_told_apart_by([1])
        assert [loaded.log_odds(one.view, 0.5, ()) > 0 for one in later] == [one.occupied for one in later]
