import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest test starts first, or the other processes would end up waiting for it."""
    items.sort(key=lambda item: "small_rebuild" not in item.name)


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings, which cannot be distributed with the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the real recordings are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run the real command line in a process of its own."""

    def run(*arguments, **options):
        call = [sys.executable, "-m", "multibreath", *map(str, arguments)]
        return subprocess.run(call, **{"capture_output": True, "text": True, "timeout": 300} | options)

    return run
