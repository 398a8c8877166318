import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from datasets.channels.rooms import channel_room
from multibreath import MultibreathError, Occupant, PresenceModel, Scene, analyze, simulate
from multibreath._dsp.network import Network
from multibreath._presence.features import FEATURE_NAMES
from multibreath._separation.map_features import MAP_FEATURES, RATES_BPM
from multibreath._separation.rate_map import MapNetwork
from multibreath._tracking.parameters import Parameters
from multibreath._tracking.pauses import PAUSE_FEATURES
from training.cache import hash_code
from training.forest import Evaluation, train_forest

MODELS = Path(__file__).parents[1] / "models"
NEEDS_TORCH = 'training needs torch: pip install ".[training]"'


@pytest.mark.slow
def test_a_small_rebuild_gives_models_of_the_shipped_shape_and_resumes(tmp_path):
    pytest.importorskip("torch", reason=NEEDS_TORCH)
    out, work = tmp_path / "out", tmp_path / "work"
    call = [sys.executable, "-m", "training", "--share", "0.007", "--jobs", "1", "--out", out, "--work", work]
    subprocess.run(call, cwd=MODELS.parent, check=True, capture_output=True)
    assert {path.name for path in out.iterdir()} == {path.name for path in MODELS.iterdir()} - {"README.md"}
    for shipped in MODELS.glob("*.npz"):
        with np.load(shipped) as old, np.load(out / shipped.name) as new:
            assert {name: new[name].shape for name in new} == {name: old[name].shape for name in old}
            assert new["inputs"].tolist() == old["inputs"].tolist()
    assert Parameters.load(out / "tracker.json").confidence_weights[1] > 0
    model = PresenceModel.load(out / "presence.model")
    empty, still, walking = (
        next(analyze(simulate(Scene(duration_s=30, people=people)).recording, model=model))
        for people in ((), (Occupant(),), (Occupant(walks=((-5, 50),)),))
    )
    assert still.occupied and walking.occupied and empty.occupied_chance < still.occupied_chance

    first = (out / "tracker.json").read_text()
    again = subprocess.run(call, cwd=MODELS.parent, check=True, capture_output=True, text=True)
    assert again.stderr.count(", 0 still to simulate") == again.stderr.count("still to simulate") > 0
    assert "step" not in again.stderr and (out / "tracker.json").read_text() == first


def test_the_forest_learns_from_rows_of_any_weight():
    rows = np.random.default_rng(0).normal(size=(2000, len(FEATURE_NAMES))).astype(np.float32)
    model = train_forest([Evaluation(row, row[0] > 0, 1e-3) for row in rows[:1500]], seed=0, jobs=1)
    assert np.mean((model.chances(rows[1500:]) > 0.5) == (rows[1500:, 0] > 0)) > 0.9


def test_the_cache_is_keyed_by_code_and_not_by_comments(tmp_path):
    keys = []
    for text in ("limit = 1", '"""Explained."""\nlimit = 1  # explained', "limit = 2"):
        (tmp_path / "stage.py").write_text(text)
        keys.append(hash_code(["*.py"], tmp_path))
    assert keys[0] == keys[1] != keys[2]


def test_numpy_runs_the_network_that_torch_trains():
    torch = pytest.importorskip("torch", reason=NEEDS_TORCH)
    from training.network import TorchMap

    torch.manual_seed(0)
    network, features = TorchMap(), torch.randn(1, 7, len(RATES_BPM), len(MAP_FEATURES))
    log_breathers, odds, log_shares = (part[0].detach().numpy() for part in network(features))
    ours = network.as_arrays()(features[0].numpy())
    for found, expected in zip(ours, (np.exp(log_breathers), odds, np.exp(log_shares)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)


def test_a_simulated_room_is_a_function_of_its_seed():
    first, again, other = (channel_room(seed, 60).values for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first[:, :14], other[:, :14])


@pytest.mark.parametrize("inputs", [PAUSE_FEATURES[::-1], (*PAUSE_FEATURES[:-1], "something_new")])
def test_a_network_that_was_trained_on_other_inputs_is_refused(inputs):
    with pytest.raises(MultibreathError, match="trained on other inputs"):
        Network.load(MODELS / "pauses.npz", inputs)


def test_a_map_that_was_trained_on_other_inputs_is_refused(tmp_path):
    np.savez(tmp_path / "map.npz", inputs=np.array(MAP_FEATURES[::-1]))
    with pytest.raises(MultibreathError, match="trained on other inputs"):
        MapNetwork.load(tmp_path / "map.npz")
