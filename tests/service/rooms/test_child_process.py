"""Work in a child process: its failures are errors, and the process never stays behind."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings

import psutil
import pytest

from multibreath import MultibreathError, MultibreathWarning
from multibreath._service.child_process import run_in_child_process
from tests.service.harness import until


def run(work, *arguments, timeout_s=90, cancelled=False):
    event = threading.Event()
    if cancelled:
        event.set()
    return run_in_child_process(work, *arguments, timeout_s=timeout_s, cancelled=event)


def test_results_and_warnings_come_back():
    assert run(divmod, 7, 2) == ((3, 1), [])
    assert run(warnings.warn, "cut short", MultibreathWarning) == (None, ["cut short"])


@pytest.mark.parametrize(
    ("call", "options", "complaint"),
    [
        ((os._exit, 1), {}, "without a result"),
        ((divmod, 1, 0), {}, "without a result"),
        ((time.sleep, 600), {"timeout_s": 0.5}, "stopped after 0.5 s"),
        ((time.sleep, 600), {"cancelled": True}, "cancelled"),
    ],
    ids=["crashes", "raises", "hangs", "cancelled"],
)
def test_work_that_fails_is_an_error_and_leaves_no_process(call, options, complaint):
    before = set(multiprocessing.active_children())
    with pytest.raises(MultibreathError, match=complaint):
        run(*call, **options)
    assert set(multiprocessing.active_children()) <= before


def test_a_busy_child_does_not_outlive_a_killed_parent():
    work = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
    script = (
        "import threading; from multibreath._service.child_process import run_in_child_process; "
        f"run_in_child_process(exec, {work!r}, timeout_s=600, cancelled=threading.Event())"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert until(has_ended)
