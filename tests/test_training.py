import subprocess
import sys
from pathlib import Path

import numpy as np

from multibreath import Occupant, PresenceModel, Scene, analyze, simulate
from multibreath._separation.line_classifier import shipped_classifier


def test_a_small_rebuild_gives_models_of_the_shipped_shape(tmp_path):
    call = [sys.executable, "-m", "training", "--share", "0.008", "--jobs", "1", "--out", tmp_path]
    subprocess.run(call, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with np.load(tmp_path / "breathers.npz") as judge:
        assert {name: judge[name].shape for name in judge} == {
            name: array.shape for name, array in shipped_classifier().arrays().items()
        }
    model = PresenceModel.load(tmp_path / "presence.model")
    for people in ((), (Occupant(),), (Occupant(walks=((-5, 50),)),)):
        [reading] = analyze(simulate(Scene(duration_s=30, people=people)).recording, model=model)
        assert reading.occupied == bool(people)
