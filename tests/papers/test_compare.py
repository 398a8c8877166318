import json
import os
from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread

from multibreath import MultibreathError, Recording, analyze, write
from multibreath._papers.table import METHODS
from multibreath._report.compare_plot import draw_comparison
from multibreath._report.comparison import compare
from multibreath._report.figure_files import save_figure
from multibreath._settings import Settings
from tests.papers import planted

room = partial(planted.room, duration_s=40)


def compared(*pieces, people=None, start_s=0, duration_s=300):
    return compare(pieces, source="room", settings=Settings(people=people), start_s=start_s, duration_s=duration_s)


def test_every_method_finds_the_rate_and_is_drawn(cli, tmp_path):
    capture = tmp_path / "$\\bed$ [bold].npz"
    write(room(18), capture)
    done = cli("compare", capture, "--people", 1, "--json", "--plot", tmp_path / "all.png")
    assert done.returncode == 0, done.stderr
    methods = json.loads(done.stdout)["methods"]
    assert [one["method"] for one in methods] == ["default", *METHODS]
    for one in methods:
        assert one["rates_bpm"] == pytest.approx([18], abs=1), one["method"]
        assert one["windows_used"] == len(one["readings"]) == 2
        assert one["cpu_ms_per_window"] > 0
    assert imread(tmp_path / "all.png").std() > 0.05


@pytest.mark.parametrize(("encoding", "crest"), [("utf-8", "█"), ("ascii", "'")])
def test_the_table_sketches_waveforms_and_says_who_could_not_run(cli, tmp_path, encoding, crest):
    write(room(18, antennas=1), tmp_path / "esp32.npz")
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = cli("compare", tmp_path / "esp32.npz", "--duration", 31, env=environment, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert crest in next(line for line in done.stdout.splitlines() if " hrd " in line)
    assert "Not run: farsense needs 2 receive antennas" in done.stdout
    assert "goes on after 31 s" in done.stderr


def test_it_reports_what_analyze_does_however_the_capture_is_cut():
    recording = room(13, 21)
    runs = {run.method: run for run in compared(recording[:333], recording[333:], people=2).runs}
    assert [name for name, run in runs.items() if not run.refusal] == ["default", "hrd", "tensorbeat"]
    for name in ("default", "hrd", "tensorbeat"):
        assert runs[name].readings == list(analyze(recording, source="room", hop_s=10, people=2, method=name))
        assert runs[name].to_dict()["rates_bpm"] == pytest.approx([13, 21], abs=1)


def test_a_later_span_keeps_the_captures_times_and_nothing_after_it_is_read():
    recording = room(18, duration_s=80, antennas=1)
    pieces = iter([Recording(recording.csi, recording.time_s + 1000), "not read"])
    found = compare(pieces, source="room", settings=Settings(), start_s=35, duration_s=41)
    assert [reading.end_s for reading in found.runs[0].readings] == pytest.approx([65, 75], abs=0.1)
    assert found.cut
    assert next(pieces) == "not read"


def test_a_method_stops_when_the_device_loses_its_second_antenna():
    recording = room(18, duration_s=80)
    later = recording.between(35, np.inf)
    found = compared(recording.between(0, 35), Recording(later.csi[:, :, :1], later.time_s))
    runs = {run.method: run for run in found.runs}
    assert (len(runs["farsense"].readings), len(runs["hrd"].readings)) == (1, 6)
    assert "this device has 1" in runs["farsense"].refusal


def test_a_capture_too_short_for_any_rate_is_still_drawn(tmp_path):
    found = compared(room(18)[:3])
    assert [run.to_dict()["rates_bpm"] for run in found.runs] == [[]] * 9
    save_figure(draw_comparison(found), tmp_path / "none.svg")
    assert "no rate: unknown" in (tmp_path / "none.svg").read_text()


@pytest.mark.parametrize(
    ("span", "cause"),
    [
        ({"start_s": -1}, "start must be"),
        ({"start_s": np.nan}, "start must be"),
        ({"start_s": 100}, "no packets from 100 to 400 s; it ends at 40"),
        ({"duration_s": 20}, r"30 s \(one window\) to 3600 s"),
        ({"duration_s": np.inf}, "duration must be"),
    ],
)
def test_a_bad_span_names_its_cause(span, cause):
    with pytest.raises(MultibreathError, match=cause):
        compared(room(18), **span)


def test_the_list_of_methods_names_them_all(cli):
    assert [one["name"] for one in json.loads(cli("methods", "--json").stdout)] == ["default", "tensor", *METHODS]
    assert set(METHODS) <= set(cli("methods").stdout.split())
