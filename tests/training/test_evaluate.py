import json
import shlex
import subprocess
import sys

import pytest

import multibreath
from multibreath import Occupant, Person, Reading
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.scoring import score_reading

TWO = LabelledSpan("a", "still", people=2, rates_bpm=(12, 15))
OF_ALL_RATES = ("error_all_bpm", "coverage")


def reading(*rates_bpm, state="breathing"):
    return Reading("a", 0, 30, state, tuple(Person(1, rate_bpm, 1) for rate_bpm in rates_bpm))


@pytest.mark.parametrize(
    ("found", "take", "figures"),
    [
        (reading(15.2, 13), TWO, {"presence": 1, "count": 1, "hit": 1, "ghost": 0, "close": 0.5, "error_bpm": 0.6}),
        # The nearest pairing, 13.9 with 15, would leave 16.9 as a ghost.
        (reading(13.9, 16.9), TWO, {"presence": 1, "count": 1, "hit": 1, "ghost": 0, "close": 0, "error_bpm": 1.9}),
        (reading(12, 24), TWO, {"presence": 1, "count": 1, "hit": 0, "ghost": 1, "close": 0.5, "error_bpm": 0}),
        (reading(state="still"), TWO, {"presence": 1, "count": 0, "hit": 0, "ghost": 0, "close": 0}),
        (reading(12, 24), LabelledSpan("a", "still", people=1), {"presence": 1, "count": 0, "ghost": 1}),
        (reading(12), LabelledSpan("a", "empty"), {"presence": 0, "ghost": 1}),
        (reading(12), LabelledSpan("a", "moving", people=1), {"presence": 1, "ghost": 1}),
        (reading(12), LabelledSpan("a", "occupied"), {"presence": 1}),
        (reading(state="unknown"), LabelledSpan("a", "empty"), {"presence": 0, "ghost": 0, "unknown": 1}),
    ],
)
def test_figures_worked_by_hand(found, take, figures):
    scored = {name: value for name, value in score_reading(found, take).items() if name not in OF_ALL_RATES}
    assert scored == pytest.approx({"unknown": 0} | figures)


@pytest.mark.parametrize(
    ("rates_bpm", "error_bpm", "coverage"),
    [
        ((15.2, 13), 0.6, 1),
        ((12, 24), 4.5, 1),
        ((12, 12.5), 1.25, 1),
        ((20,), 5, 0.5),
        ((12, 15, 30), 5, 1),
        ((), None, 0),
    ],
)
def test_the_error_over_all_rates_leaves_none_out(rates_bpm, error_bpm, coverage):
    scored = score_reading(reading(*rates_bpm), TWO)
    assert [scored.get(name) for name in OF_ALL_RATES] == pytest.approx([error_bpm, coverage])


@pytest.fixture(scope="module")
def study(room, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    sleeper = Occupant(rate_bpm=16, wander=0.01, reflection=0.15, enter_s=50)
    multibreath.write(room(130, sleeper, seed=2), folder / "night.npz")
    rows = ["night.npz,0,45,empty", "night.npz,1:10,1:40,still,16", "night.npz,1:40,,still,25"]
    (folder / "labels.csv").write_text("\n".join(["file,start,end,label,rates", *rows]))
    return folder


def test_each_span_is_scored_and_bad_ones_are_listed(study, cli):
    (study / "more.csv").write_text("file,start,end,label\ngone.dat,,,empty\nnight.npz,45,55,moving")
    done = cli("evaluate", study, study / "more.csv", "--json", "--jobs", 1)
    found = json.loads(done.stdout)
    empty, right, wrong = found["spans"]
    assert (empty["readings"], empty["presence"], empty["ghost"]) == (4, 1, 0)
    assert (right["hit"], right["ghost"], wrong["hit"], wrong["ghost"]) == (1, 0, 0, 1)
    assert right["error_bpm"] < 0.5 and "error_bpm" not in wrong
    assert (wrong["error_all_bpm"], wrong["coverage"]) == pytest.approx((9, 1), abs=0.5)
    assert (found["totals"]["still"]["hit"], found["totals"]["all"]["spans"]) == (0.5, 3)
    assert done.returncode == 1 and len(found["failures"]) == 2
    assert "gone.dat: no such file" in done.stderr and "no whole window of 30 s" in done.stderr


def test_a_published_method_can_be_told_the_count(study, cli):
    done = cli("evaluate", study / "labels.csv", "--method", "farsense", "--known-count", "--jobs", 1)
    heading, first, second, gap, *_ = (line.split() for line in done.stdout.splitlines())
    hit = heading.index("hit") - len(heading)
    assert (done.returncode, gap) == (0, [])
    assert ("1:10-1:40" in first, first[hit], second[hit]) == (True, "1.00", "0.00")


def test_the_figures_are_those_of_the_independent_scorer(shared, cli, tmp_path):
    header, *rows = (shared / "recordings/manifest.csv").read_text().splitlines()
    rows = [f"{shared}/recordings/{row}" for row in rows if row.startswith(("mix3/mix_01", "mix2/mix_01"))]
    (tmp_path / "manifest.csv").write_text("\n".join([header, *rows]))
    command = shlex.join([sys.executable, "-m", "multibreath"])
    call = [sys.executable, shared / "score.py", "--recordings", tmp_path, "--command", command, "--files", "--json"]
    theirs = json.loads(subprocess.run([*call, "--", "--jobs", "1"], capture_output=True, check=True).stdout)
    spans = json.loads(cli("evaluate", tmp_path / "manifest.csv", "--hop", 10, "--json", "--jobs", 1).stdout)["spans"]
    assert len(spans) == 2
    for span in spans:
        expected = {name.replace("mae", "error_bpm"): value for name, value in theirs[span["file"]].items()}
        assert {name: span[name] for name in expected} == pytest.approx(expected, abs=0.01)
