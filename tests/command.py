"""Runs the command line in a process of its own."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_TIMEOUT_S = 300
# Imports are most of a short command's time, so its process is forked from one that has them.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        *(f"multibreath.{name}" for name in ("_cli.app", "_engine.analysis", "_report.readings_plot")),
        *("dtaidistance", "sklearn.ensemble", "tensorly.decomposition"),
    ]
)


def run_command(*arguments, cwd=".", **options):
    """With other options of `subprocess.run`, it starts a new interpreter."""
    arguments = list(map(str, arguments))
    if options:
        options = {"capture_output": True, "text": True, "timeout": _TIMEOUT_S} | options
        return subprocess.run([sys.executable, "-m", "multibreath", *arguments], cwd=cwd, **options)
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = _FORKS.Process(target=_main, args=(arguments, cwd, dict(os.environ), outputs))
        process.start()
        process.join(_TIMEOUT_S)
        process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _main(arguments, cwd, environment, outputs):
    # Not at the top: NumPy must load after conftest.py has limited its threads.
    from joblib.externals.loky import get_reusable_executor

    from multibreath._cli.app import main

    os.chdir(cwd)
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    try:
        main()
    finally:  # a forked process would wait for joblib's idle workers
        get_reusable_executor(reuse=True).shutdown()
