from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import multibreath
from multibreath import Occupant, Radio, Scene
from multibreath._cli.app import build_app
from multibreath._physics.simulator import Simulator
from multibreath._recording import concatenate

UNIX_S = 1_772_400_000  # 2026-03-01T21:20:00Z


@dataclass
class Couple:
    path: Path
    breaths: list
    people: list


@pytest.fixture(scope="session")
def couple(tmp_path_factory):
    """Two sleepers for four minutes. The slower pauses after 100 s, and no packets come from 160 to 180 s."""
    slow = Occupant(rate_bpm=12, wander=0.08, reflection=0.15, pauses=((100, 18),))
    fast = Occupant(rate_bpm=21, wander=0.06, reflection=0.12)
    simulator = Simulator(Scene(duration_s=240, people=(slow, fast), radio=Radio(gaps=((160, 20),), snr_db=30)), seed=4)
    for breaths in simulator.breaths:
        object.__setattr__(breaths, "rest_share", 0.25)  # as sleepers rest, which tells inhaling from exhaling
    path = tmp_path_factory.mktemp("couple") / "couple.npz"
    multibreath.write(replace(concatenate(list(simulator.pieces())), epoch_s=UNIX_S), path)
    return Couple(path, simulator.breaths, sorted(multibreath.breathing(path), key=lambda one: len(one.breaths_s)))


@pytest.fixture(scope="session")
def run():
    """The command line in this process, which is quicker than a new one. Errors are raised."""
    app = build_app()
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
