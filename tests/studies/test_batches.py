import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from multibreath import MultibreathError, MultibreathWarning
from multibreath._studies.folders import JOURNAL_NAME, find_captures
from multibreath._studies.workers import process_files, run_tasks


def test_a_folder_is_analysed_in_order_and_a_bad_file_is_listed(in_one_process):
    sources = dict.fromkeys(json.loads(line)["source"] for line in in_one_process.stdout.splitlines())
    assert list(sources) == [str(Path("nights", part, f"{number}.npz")) for part in "ab" for number in range(4)]
    assert in_one_process.returncode == 1
    assert f"error: {Path('nights/a/1-broken.dat')}: " in in_one_process.stderr
    assert "1 of 9 captures failed" in in_one_process.stderr


def test_workers_print_what_one_process_does(study, cli, in_one_process):
    done = cli("analyze", "nights", "--format", "jsonl", "--jobs", 2, cwd=study)
    assert (done.returncode, done.stdout) == (1, in_one_process.stdout)


def test_a_lone_file_streams_the_same_readings(study, cli, in_one_process):
    done = cli("analyze", Path("nights/b/2.npz"), "--format", "jsonl", cwd=study)
    assert done.returncode == 0 and len(done.stdout.splitlines()) == 7 and done.stdout in in_one_process.stdout


def test_a_killed_batch_resumes(study, cli, in_one_process, joined, tmp_path):
    out, arguments = tmp_path / "out", ["analyze", "nights", "--out", tmp_path / "out", "--jobs", "1"]
    with subprocess.Popen([sys.executable, "-m", "multibreath", *arguments], cwd=study) as process:
        while process.poll() is None and not (out / "nights/a/1.npz.jsonl").exists():
            time.sleep(0.002)
        process.kill()
    first = out / "nights/a/0.npz.jsonl"
    before = first.stat()
    assert len(list(out.rglob("*.jsonl"))) < 8

    done = cli(*arguments, cwd=study)
    assert joined(out) == in_one_process.stdout
    assert (first.stat().st_ino, first.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert done.returncode == 1 and "1-broken.dat" in (out / "failed.log").read_text()

    done = cli(*arguments, "--window", 60, cwd=study)
    assert done.returncode == 1 and "window_s was 30.0 and is 60.0" in done.stderr
    assert joined(out) == in_one_process.stdout


@pytest.mark.skipif(os.name != "posix", reason="links, pipes and signals")
def test_a_folder_gives_only_what_may_be_a_capture(tmp_path):
    for name in ("b", "a/2.csv", "a/.hidden", "a/Labels.csv", "plot.PNG", "out/x.jsonl", f"out/{JOURNAL_NAME}"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    (tmp_path / "c-gone").symlink_to(tmp_path / "nowhere")
    os.mkfifo(tmp_path / "pipe")
    found = find_captures([tmp_path, tmp_path / "plot.PNG"])
    assert found == [str(tmp_path / name) for name in ("a/2.csv", "b", "c-gone", "plot.PNG")]
    (tmp_path / "bare").mkdir()
    with pytest.raises(MultibreathError, match="holds no captures"):
        find_captures([tmp_path / "bare"])


def test_warnings_and_any_error_come_back_under_the_files_name():
    def stumble(path):
        yield 1
        warnings.warn(f"{path}: odd", MultibreathWarning, stacklevel=1)
        raise ZeroDivisionError("oops")

    (_, first), (_, second) = process_files([("a.dat", stumble), ("b.dat", lambda _: [2])], jobs=1)
    items = []
    with (
        pytest.warns(MultibreathWarning, match=r"^a\.dat: odd$"),
        pytest.raises(MultibreathError, match=r"^a\.dat: .*ZeroDivisionError: oops"),
    ):
        items.extend(first)
    assert [*items, *second] == [1, 2]


def test_a_task_gets_one_blas_thread():
    with threadpool_limits(2):
        ((_, pools),) = run_tasks([threadpool_info], jobs=1)
    assert {pool["num_threads"] for pool in pools} <= {1}


@pytest.mark.skipif(os.name != "posix", reason="links, pipes and signals")
def test_a_killed_local_worker_is_a_clear_error():
    with pytest.raises(MultibreathError, match="a worker was killed"):
        list(run_tasks([lambda: os.kill(os.getpid(), signal.SIGKILL)] * 2, jobs=2))
