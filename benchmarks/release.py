"""Earlier releases, to be measured beside today's code."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.tables import ROOT

RELEASES = {"0.1.0": "a2aa675", "0.2.0": "733c259", "0.3.0": "364ca81"}


@contextmanager
def released_tree(version: str) -> Iterator[Path]:
    """A folder with that version's package. Both have one name, so it needs a process of its own."""
    call = ["git", "archive", RELEASES[version], "multibreath", "models"]
    archive = subprocess.run(call, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"version {version} is commit {RELEASES[version]}, which this copy of the project lacks")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        yield Path(folder)


def environment_for(tree: Path) -> dict[str, str]:
    """Of a process that imports the package in `tree`, and runs on one thread."""
    return os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def run_program(tree: Path, program: str, *arguments: object) -> str:
    """What Python source prints, with the package in `tree`."""
    call = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(
        call, cwd=tree, env=environment_for(tree), stdout=subprocess.PIPE, text=True, check=True
    ).stdout
