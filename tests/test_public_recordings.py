"""Fetching the public recordings, always from a server on loopback, and scoring them."""

import csv
import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from joblib import parallel_config

from benchmarks.recordings.__main__ import main as score
from benchmarks.recordings.collection import Collection
from benchmarks.recordings.sets import score_readings
from benchmarks.recordings.splicing import insert_stop, superpose
from datasets import public
from datasets.__main__ import main as datasets
from multibreath import Person, Reading, Recording
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.labels.table import read_labels

PAIR = "pair/intel_a2.dat"


@contextmanager
def serving(folder):
    """Gives the server's address, and the paths that it is asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def send_head(self):
            asked.append(self.path)
            return super().send_head()

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    pytest.importorskip("pooch")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda url, *names: datasets(["fetch", *names, "--to", str(tmp_path / "to"), "--mirror", url])


def test_every_download_has_terms_and_a_label():
    downloads = public.list_downloads()
    assert {one.repository for one in downloads} == set(public.TERMS)
    assert [span.name for span in read_labels(public.LABELS)] == [
        str(public.RECORDINGS / one.file) for one in downloads
    ]


def test_addresses_and_labels_are_those_of_the_full_collection(shared):
    with (shared / "recordings" / "sources.csv").open() as table:
        sources = {(row["file"], row["url"], row["sha256"]) for row in csv.DictReader(table)}
    assert {(one.file, one.url, one.sha256) for one in public.list_downloads()} == sources

    def describe(collection):
        spans = [(one.file, one.span) for one in collection.labels]
        labels = [(file, one.label, one.start_s, one.end_s, one.people, one.rates_bpm) for file, one in spans]
        return labels, [(part.path.name, part.from_s, part.rates_bpm) for part in collection.parts]

    full = Collection.of(shared / "recordings", keep={file for file, _, _ in sources}.__contains__)
    assert describe(Collection.of(public.RECORDINGS)) == describe(full)


def test_a_file_with_the_wrong_hash_or_none_is_not_kept(tmp_path, fetch, capsys):
    (tmp_path / "pair").mkdir()
    (tmp_path / PAIR).write_text("something else")
    with serving(tmp_path) as (url, _), pytest.raises(SystemExit, match="2 of 2 could not be fetched"):
        fetch(url, "pair", "empty/intel_room_a.dat")
    out, errors = capsys.readouterr()
    assert out.index("non-commercial") < out.index("1 of 2") and "404" in errors and "SHA256" in errors
    assert not [path for path in (tmp_path / "to").rglob("*") if path.is_file()]


def test_nothing_is_asked_for_if_the_terms_are_declined_or_labels_would_be_lost(tmp_path, fetch, monkeypatch):
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: "")
    with serving(tmp_path) as (url, asked):
        with pytest.raises(SystemExit, match="Nothing was downloaded"):
            fetch(url)
        (tmp_path / "to").mkdir()
        (tmp_path / "to" / "labels.csv").write_text("file,label\nmine.dat,empty\n")
        with pytest.raises(SystemExit, match="of its own"):
            fetch(url, "--yes")
    assert not asked


def test_a_fetched_set_is_labelled_and_scores_as_by_the_independent_scorer(shared, tmp_path, fetch, capsys):
    with serving(shared / "recordings") as (url, asked):
        fetch(url, "pair")
        fetch(url, PAIR)
    assert asked == [f"/{PAIR}"]
    assert [(span.name, span.rates_bpm) for span in read_labels(tmp_path / "to")] == [
        (os.fspath(tmp_path / "to" / PAIR), (19, 20))
    ]
    capsys.readouterr()
    with parallel_config("sequential"):
        score(["pair", "--folder", str(tmp_path / "to"), "--json"])
    call = [
        sys.executable,
        shared / "score.py",
        "--sets",
        "pair",
        "--json",
        "--command",
        f"{sys.executable} -m multibreath",
    ]
    theirs = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    assert json.loads(capsys.readouterr().out) == {"pair": pytest.approx(theirs["pair"], abs=0.01)}


def test_scoring_says_what_to_fetch(tmp_path, capsys):
    with pytest.raises(SystemExit):
        score(["intel2", "empty", "--folder", str(tmp_path)])
    assert "python -m datasets fetch empty still" in capsys.readouterr().err


def test_figures_worked_by_hand():
    readings = [
        Reading("", end_s - 30, end_s, "breathing", tuple(Person(at, rate, 1) for at, rate in enumerate(rates_bpm)))
        for end_s, rates_bpm in {30: (12.25, 19), 40: (12, 25), 50: (13.5,)}.items()
    ]
    figures = score_readings(readings, LabelledSpan("", "still", 0, 60, 2, (12, 18)))
    expected = {"presence": 0.75, "count": 0.5, "hit": 0.25, "ghost": 0.25, "close": 0.25, "mae": (0.625 + 1.5) / 3}
    assert figures == pytest.approx(expected)


def breathing_at(rate_bpm):
    time_s = np.arange(0, 150, 0.1)
    chest = np.sin(2 * np.pi * rate_bpm / 60 * time_s)[:, None]
    return Recording(1 + 0.1 * chest * np.exp(1j * np.arange(8)), time_s, np.arange(8))


def test_a_mixture_holds_both_rates_and_a_stop_neither():
    mixture = superpose([breathing_at(12), breathing_at(20)])
    spectrum = np.abs(np.fft.rfft(np.abs(mixture.csi[:, 0, 0, 0])))[1:]
    assert sorted((spectrum.argsort()[-2:] + 1) * 60 / 150) == [12, 20]
    stopped, start_s = insert_stop(breathing_at(12), 20, np.random.default_rng(0))
    before, during = (np.abs(stopped.between(at_s, at_s + 19.9).csi).std(axis=0).max() for at_s in (0, start_s))
    assert 100 <= start_s < 106 and stopped.duration_s == pytest.approx(169.9) and during < before / 10
