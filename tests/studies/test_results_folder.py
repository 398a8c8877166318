import os
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from multibreath import MultibreathError, PresenceModel
from multibreath._cli.app import build_app
from multibreath._cli.commands import analyze
from multibreath._studies.analysis import AnalysisPlan
from multibreath._studies.folders import JOURNAL_NAME
from multibreath._studies.results import ResultsFolder

DATA = Path(__file__).parents[1] / "data"
OUT = Path("out")


@pytest.fixture(autouse=True)
def captures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        Path(name).write_text(name)


def run(*files, **settings):
    """Keep a result for each file that needs one, and say which did."""
    results = ResultsFolder(OUT, settings, ".txt")
    waiting = results.still_to_do(files)
    for file in waiting:
        results.keep(file, [f"result of {file}"])
    return waiting


def test_only_new_changed_and_lost_results_are_made():
    assert run("a", "b", "./a") == ["a", "b"]
    assert run("a", "b", "c") == ["c"]
    Path("a").write_text("grown")
    (OUT / "b.txt").unlink()
    assert run("a", "b", "c") == ["a", "b"]
    assert (OUT / "b.txt").read_text() == "result of b\n"


def test_a_journal_cut_off_in_a_line_costs_only_that_line():
    run("a", "b")
    (OUT / JOURNAL_NAME).write_bytes((OUT / JOURNAL_NAME).read_bytes()[:-9])
    assert run("a", "b") == ["b"]
    assert run("a", "b") == []


def test_half_a_result_is_never_kept_and_a_fixed_failure_is_unlisted():
    def failing():
        yield "a first line"
        raise MultibreathError("a: bad")

    results = ResultsFolder(OUT, {}, ".txt")
    with pytest.raises(MultibreathError, match="bad"):
        results.keep(*results.still_to_do(["a"]), failing())
    assert results.list_failures(["a: bad"]).read_text() == "a: bad\n"
    assert results.list_failures([]) is None
    assert [path.name for path in OUT.iterdir()] == [JOURNAL_NAME]
    assert run("a") == ["a"]


def test_settings_may_change_only_until_there_is_a_result():
    run(hop=1)
    assert run("a", hop=2) == ["a"]
    with pytest.raises(MultibreathError, match="hop was 2 and is 1"):
        run("a", hop=1)
    assert AnalysisPlan().settings() != AnalysisPlan(model=PresenceModel.load(DATA / "room_v1.model")).settings()


def test_nothing_else_is_written_over(monkeypatch):
    with pytest.raises(MultibreathError, match="holds other files"):
        ResultsFolder(Path(), {}, ".txt")
    with pytest.raises(MultibreathError, match="is a file"):
        ResultsFolder(Path("a"), {}, ".txt")
    run("a")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    Path("a").write_text("another a")
    with pytest.raises(MultibreathError, match="result of another capture"):
        ResultsFolder(".." / OUT, {}, ".txt").still_to_do(["a"])


def test_a_capture_above_the_working_folder_has_its_result_inside_the_results(monkeypatch):
    Path("below").mkdir()
    monkeypatch.chdir("below")
    run("../a")
    assert [path.name for path in OUT.rglob("*.txt")] == ["a.txt"]


def test_a_folder_of_release_0_1_0_resumes_after_a_move(monkeypatch):
    monkeypatch.setattr(analyze, "__version__", "9.0.0")
    (OUT / "nights").mkdir(parents=True)
    Path("nights").mkdir()
    for name in ("monday", "tuesday"):
        os.utime(shutil.copy(DATA / "recording_v1.npz", f"nights/{name}.npz"), (1_700_000_000, 1_700_000_000))
    shutil.copy(DATA / "study_v1.jsonl", OUT / JOURNAL_NAME)
    (monday := OUT / "nights/monday.npz.jsonl").write_text("as it was")

    def resume(*options):
        done = CliRunner().invoke(build_app(), ["analyze", "nights", "--out", "out", *options], catch_exceptions=False)
        assert done.exit_code == 0
        return " ".join(done.output.split())

    for options in (["--hop", "10"], ["--sensitivity", "low"], ["--model", str(DATA / "room_v1.model")]):
        with pytest.raises(MultibreathError, match="other settings"):
            resume(*options)
    for counts in ("1 analysed, 1 done before", "0 analysed, 2 done before"):
        said = resume()
        assert counts in said
        assert "keeps 1 result of release 0.1.0" in said
    assert monday.read_text() == "as it was"
    monday.unlink()
    assert "0.1.0" not in resume() + resume()
    assert '"state"' in monday.read_text()


@pytest.mark.parametrize(("journal", "cause"), [('{"version": 2}', "newer release"), ("", "damaged")])
def test_a_newer_or_damaged_journal_is_refused(journal, cause):
    OUT.mkdir()
    (OUT / JOURNAL_NAME).write_text(journal)
    with pytest.raises(MultibreathError, match=cause):
        run("a")
