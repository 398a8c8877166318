import os
import socket
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import multibreath
from multibreath import MultibreathError
from multibreath._studies.workers import run_tasks, use_cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


def local_cluster(**options):
    return distributed.LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50, **options)


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(n_workers=2, threads_per_worker=2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_batch_outlives_a_killed_worker_with_identical_results(client, study, in_one_process, joined, tmp_path):
    pids = client.run(os.getpid)
    call = [sys.executable, "-m", "multibreath", "analyze", "nights", "--out", tmp_path]
    call += ["--scheduler", client.scheduler.address]
    with subprocess.Popen(call, cwd=study, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(tmp_path.rglob("*.jsonl")):
            time.sleep(0.002)
        busiest, tasks = max(client.processing().items(), key=lambda worker: len(worker[1]))
        psutil.Process(pids[busiest]).kill()
        _, messages = process.communicate(timeout=200)
    assert tasks, "the worker must die with work in hand"
    assert joined(tmp_path) == in_one_process.stdout
    assert "8 analysed, 0 done before, 1 failed" in messages and "Traceback" not in messages


def test_training_gives_the_same_model_on_the_cluster(client, study, tmp_path):
    empty = multibreath.read(study / "nights/a/0.npz").between(0, 20)
    multibreath.train(empty=empty).model.save(tmp_path / "here")
    with use_cluster(client.scheduler.address):
        multibreath.train(empty=empty).model.save(tmp_path / "there")
        ((_, pid),) = run_tasks([os.getpid], jobs=1)
    assert pid in client.run(os.getpid).values()
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()


def test_a_task_that_kills_its_workers_is_an_error_and_not_a_hang(client):
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    with pytest.raises(MultibreathError, match="killed every worker"), use_cluster(client.scheduler.address):
        list(run_tasks([partial(os._exit, 1)], jobs=-1))


def test_a_lost_scheduler_is_an_error_and_not_a_hang():
    cluster = local_cluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://")
    with cluster, pytest.raises(MultibreathError, match="was lost"), use_cluster(cluster.scheduler_address):
        for _ in run_tasks([partial(time.sleep, 0.2)] * 10, jobs=-1):
            cluster.close()


def test_an_absent_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("multibreath._studies.dask_backend._CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(MultibreathError, match="cannot reach a Dask scheduler"), use_cluster(address):
            pass


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MultibreathError, match=r"dask\[distributed\]"), use_cluster("unused"):
        pass
