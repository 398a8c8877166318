import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.command import run_command

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings, which cannot be distributed with the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the real recordings are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def cli():
    return run_command
