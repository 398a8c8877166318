import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from multibreath import MultibreathError, Occupant, PresenceModel, Scene, analyze, simulate
from multibreath._dsp.network import Network
from multibreath._separation.line_features import LINE_FEATURES
from multibreath._tracking.occupancy import OccupancyModel

MODELS = Path(__file__).parents[1] / "models"


def test_a_small_rebuild_gives_models_of_the_shipped_shape(tmp_path):
    call = [sys.executable, "-m", "training", "--share", "0.012", "--jobs", "1", "--out", tmp_path]
    subprocess.run(call, cwd=MODELS.parent, check=True, capture_output=True)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in MODELS.iterdir()} - {"README.md"}
    for shipped in MODELS.glob("*.npz"):
        with np.load(shipped) as old, np.load(tmp_path / shipped.name) as new:
            assert {name: new[name].shape for name in new} == {name: old[name].shape for name in old}
            assert new["inputs"].tolist() == old["inputs"].tolist()
            assert len(set(new["inputs"])) == new["limits"].shape[1]
    assert OccupancyModel.load(tmp_path / "occupancy.json").transitions.sum(axis=2) == pytest.approx(1, abs=1e-4)
    model = PresenceModel.load(tmp_path / "presence.model")
    for people in ((), (Occupant(),), (Occupant(walks=((-5, 50),)),)):
        [reading] = analyze(simulate(Scene(duration_s=30, people=people)).recording, model=model)
        assert reading.occupied == bool(people)


@pytest.mark.parametrize("inputs", [LINE_FEATURES[::-1], (*LINE_FEATURES[:-1], "something_new")])
def test_a_network_that_was_trained_on_other_inputs_is_refused(inputs):
    with pytest.raises(MultibreathError, match="trained on other inputs"):
        Network.load(MODELS / "lines.npz", inputs)
