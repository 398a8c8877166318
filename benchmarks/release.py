"""Version 0.1.0, to be measured beside today's code."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.tables import ROOT

RELEASE = "a2aa675"


@contextmanager
def released_tree() -> Iterator[Path]:
    """A folder with that version's package. Both have one name, so run it in a process with this as `PYTHONPATH`."""
    call = ["git", "archive", RELEASE, "multibreath", "models"]
    archive = subprocess.run(call, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"version 0.1.0 is commit {RELEASE}, which this copy of the project lacks")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        yield Path(folder)
