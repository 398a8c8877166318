from itertools import pairwise

import numpy as np
import pytest

import multibreath
from multibreath._formats.options import Options
from multibreath._teaching.augmentation import staged_windows
from multibreath._teaching.clips import GAP_S, clips_of
from multibreath._teaching.gathering import gather
from multibreath._teaching.labelled_spans import LabelledSpan, by_capture
from multibreath._teaching.validation import folds_of
from multibreath._teaching.windows import join


def quiet(_):
    pass


@pytest.mark.parametrize(
    ("spans", "splits"),
    [
        ([(0, "empty", 0, 70), (0, "still", 70, 140)], {"empty": "time", "occupied": "time"}),
        ([(0, "empty", 0, 150), (1, "still", 0, 25)], {"empty": "time", "occupied": None}),
        ([(0, "empty", 0, 30), (0, "empty", 30, 60), (0, "empty", 80, 110)], {"empty": "time", "occupied": None}),
        ([(0, "empty", 0, 50), (1, "empty", 0, 30)], {"empty": "recording", "occupied": None}),
    ],
)
def test_no_held_out_window_shares_time_with_a_trained_one(spans, splits, room):
    recordings = [room(150, seed=seed) for seed in range(2)]
    takes = [LabelledSpan(f"{number}", *span, recording=recordings[number]) for number, *span in spans]
    material = gather(by_capture(takes), Options(), seed=0, jobs=1, progress=quiet)
    staged = [staged_windows(material.stages[number % len(material.stages)], 0, number) for number in range(4)]
    windows = join([*material.windows, *staged])
    folds, found = folds_of(windows)
    assert found == splits and len(folds) > 1
    assert np.sum([fold.test for fold in folds], axis=0).max() == 1
    for fold in folds:
        train, test = windows[fold.train], windows[fold.test]
        apart_s = np.maximum(train.start_s[:, None] - test.end_s, test.start_s - train.end_s[:, None])
        same_capture = train.capture[:, None] == test.capture
        same_label = (train.occupied & ~train.simulated)[:, None] == (test.occupied & ~test.simulated)
        assert len(train) and len(test)
        assert (apart_s[same_capture] > -0.5).all()
        assert (apart_s[same_capture & same_label] >= GAP_S / 2).all()


def test_clips_keep_to_their_spans_whatever_the_clock_starts_at():
    time_s = 5000 + np.arange(6000) / 10
    recording = multibreath.Recording(np.ones((6000, 2), complex), time_s)
    takes = [
        LabelledSpan("a", "empty", 20, 400, recording=recording),
        LabelledSpan("a", "still", 450, recording=recording),
    ]
    clips = list(clips_of(takes, 0, Options(), quiet))
    spans = [(clip.occupied, round(clip.start_s), round(clip.pieces[0].time_s[-1] - 5000)) for clip in clips]
    assert spans == [
        *((False, 20, 110), (False, 120, 210), (False, 220, 310), (False, 320, 400)),
        *((True, 450, 540), (True, 550, 600)),
    ]
    assert all(after.pieces[0].time_s[0] - before.pieces[0].time_s[-1] >= GAP_S for before, after in pairwise(clips))
