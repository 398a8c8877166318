import io
import json
import pickle
import time
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

import multibreath
from multibreath import MultibreathError, MultibreathWarning, Occupant, PresenceModel, Radio, Scene
from multibreath._presence import model_file
from multibreath._presence.device import Device
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.forest import MAX_DEPTH, Forest, merge
from multibreath._presence.model import stored_of

DATA = Path(__file__).parents[1] / "data"
V1 = DATA / "room_v1.model"


def rewritten(tmp_path, header=None, **arrays):
    """The version-1 model with some keys of its header, or some of its arrays, changed."""
    with zipfile.ZipFile(V1) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["model.json"] = json.dumps(json.loads(parts["model.json"]) | (header or {}))
    for name, change in arrays.items():
        changed, part = change(np.load(io.BytesIO(parts.pop(f"{name}.npy")))), io.BytesIO()
        if changed is not None:
            part.write(changed) if isinstance(changed, bytes) else np.save(part, changed)
            parts[f"{name}.npy"] = part.getvalue()
    with zipfile.ZipFile(tmp_path / "changed.model", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return tmp_path / "changed.model"


def rows(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, len(FEATURE_NAMES))).astype(np.float32)


@pytest.mark.parametrize("kind", [RandomForestClassifier, ExtraTreesClassifier])
def test_a_saved_model_predicts_as_scikit_learn_does(kind, tmp_path):
    train = rows(300).round(1)
    classifier = kind(10, min_samples_leaf=3, random_state=0)
    classifier.fit(train, train[:, 0] * train[:, 1] > 0, np.abs(train[:, 2]) + 0.1)
    forest = Forest.from_sklearn(classifier)
    PresenceModel(merge(forest, forest), {}).save(tmp_path / "m")
    on_thresholds = np.tile(forest.thresholds[:100, None], len(FEATURE_NAMES))
    for tested in (train, rows(300, seed=1), on_thresholds):
        chances = PresenceModel.load(tmp_path / "m").chances(tested)
        np.testing.assert_allclose(chances, classifier.predict_proba(tested)[:, 1], rtol=0, atol=1e-12)


def test_a_version_1_file_gives_the_chances_that_it_always_did():
    model = PresenceModel.load(V1)
    for case in map(json.loads, (DATA / "room_v1_chances.jsonl").read_text().splitlines()):
        row = np.array([[case["features"].get(name, 0) for name in FEATURE_NAMES]])
        assert model.chances(row)[0] == pytest.approx(case["chance"])


def test_a_version_1_file_still_gates_the_engine():
    model = PresenceModel.load(V1)
    radio = Radio(antennas=2, subcarriers=16, packet_rate_hz=10)
    for people in ((), (Occupant(reflection=0.15),)):
        recording = multibreath.simulate(Scene(duration_s=30, people=people, radio=radio)).recording
        readings = multibreath.analyze(recording, model=model)
        assert [reading.occupied for reading in readings] == [bool(people)]


def test_a_model_describes_itself():
    model = PresenceModel.load(V1)
    model.describe()["training"].clear()
    described = model.describe()
    assert (described["version"], described["features"]) == (1, list(FEATURE_NAMES))
    assert described["devices"] == [
        {"subcarriers": 16, "antennas": 2, "streams": 1, "carrier_hz": 5.24e9, "sender": None}
    ]
    assert described["training"]["seconds"]["empty"] == pytest.approx(45, abs=1)


def test_the_bytes_do_not_depend_on_the_clock(tmp_path, monkeypatch):
    PresenceModel.default().save(tmp_path / "now")
    monkeypatch.setattr(time, "time", lambda: 1e9)
    PresenceModel.load(tmp_path / "now").save(tmp_path / "then")
    assert (tmp_path / "now").read_bytes() == (tmp_path / "then").read_bytes()


def test_a_failed_save_leaves_the_old_model(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "room.model").write_bytes(V1.read_bytes())
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(MultibreathError, match="No space left"):
        PresenceModel.default().save(tmp_path / "room.model")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"room.model": V1.read_bytes()}


def test_columns_are_matched_by_name(tmp_path):
    names = model_file.decode(V1.read_bytes()).feature_names
    header = {"features": ["unused and unknown", *reversed(names)], "added later": 1}
    shuffled = PresenceModel.load(rewritten(tmp_path, header, features=lambda columns: len(names) - columns))
    np.testing.assert_array_equal(shuffled.chances(rows(50)), PresenceModel.load(V1).chances(rows(50)))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"version": 4, "features": None}, "version 4, newer than 3; upgrade"),
        ({"version": "1"}, "no version"),
        ({"format": "other"}, "another program's"),
        ({"features": [f"future_{number}" for number in range(1000)]}, "no feature 'future_"),
        ({"features": ["a", "a"]}, "a name of their own"),
        ({"features": []}, "a feature that has no name"),
        ({"training": {"seed": float("nan")}}, "not plain JSON"),
        ({"training": []}, "does not give its training"),
        ({"devices": [{"subcarriers": "many"}]}, "makes no sense"),
        ({"padding": " " * (2 << 20)}, "unpacks to more than 1 MiB"),
    ],
)
def test_a_faulty_header_is_refused_with_the_cause(header, cause, tmp_path):
    with pytest.raises(MultibreathError, match=f"changed.model: .*{cause}"):
        PresenceModel.load(rewritten(tmp_path, header))


def huge_array(_):
    part = io.BytesIO()
    np.lib.format.write_array_header_1_0(part, {"descr": "<f8", "fortran_order": False, "shape": (10**14,)})
    return part.getvalue()


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"children": np.zeros_like}, "loops"),
        ({"children": lambda children: children + 10**6}, "does not exist"),
        ({"children": np.ravel}, "do not fit"),
        ({"roots": lambda roots: roots - 1}, "does not exist"),
        ({"roots": lambda roots: roots[:0]}, "1 to 2,000 trees"),
        ({"roots": lambda roots: np.tile(roots, 1000)}, "1 to 2,000 trees"),
        ({"features": lambda columns: columns - 1}, "has no name"),
        ({"chances": lambda chances: chances + 1}, "between 0 and 1"),
        ({"thresholds": lambda values: values * np.nan}, "not a number"),
        ({"thresholds": lambda values: values.astype(object)}, "wrong type"),
        ({"thresholds": huge_array}, "wrong type or size"),
        ({"thresholds": lambda _: b"text"}, "not an array"),
        ({"thresholds": lambda _: bytes(33 << 20)}, "unpacks to more than 32 MiB"),
        ({"thresholds": lambda _: None}, "thresholds.npy is missing"),
    ],
)
def test_a_faulty_forest_is_refused_with_the_cause(arrays, cause, tmp_path):
    with pytest.raises(MultibreathError, match=f"damaged: .*{cause}"):
        PresenceModel.load(rewritten(tmp_path, **arrays))


def test_a_tree_may_not_be_too_deep():
    def chain(depth):
        nodes = np.arange(depth + 1)
        return Forest(nodes[:1], 0 * nodes, 0.0 * nodes, np.minimum(np.c_[nodes, nodes] + 1, depth), 0.0 * nodes)

    assert chain(MAX_DEPTH).fault(columns=1) is None
    assert "deeper" in chain(MAX_DEPTH + 1).fault(columns=1)


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "m").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(MultibreathError, match="pickle"):
        PresenceModel.load(tmp_path / "m")
    with pytest.raises(MultibreathError, match="wrong type"):
        PresenceModel.load(rewritten(tmp_path, chances=lambda _: np.array([Trap()])))
    assert not (tmp_path / "ran").exists()


def test_other_files_are_refused(tmp_path):
    (tmp_path / "blank").touch()
    (tmp_path / "cut").write_bytes(V1.read_bytes()[:-40])
    causes = {
        tmp_path / "blank": "empty",
        tmp_path / "cut": "cut short",
        tmp_path / "gone": "no such file",
        tmp_path: "not an ordinary file",
        DATA / "recording_v1.npz": "not a presence model",
        Path(__file__): "not a presence model",
    }
    for path, cause in causes.items():
        with pytest.raises(MultibreathError, match=f": .*{cause}"):
            PresenceModel.load(path)


@given(st.lists(st.tuples(st.integers(-400, 2000), st.integers(0, 255)), min_size=1, max_size=4))
def test_changed_bytes_are_refused_or_harmless(changes):
    content = bytearray(V1.read_bytes())
    for position, value in changes:
        content[position] = value
    try:
        stored = model_file.decode(bytes(content))
    except MultibreathError:
        return
    assert model_file.encode(stored) == model_file.encode(model_file.decode(V1.read_bytes()))


def test_another_device_gives_one_clear_warning(room):
    own = replace(room(40, seed=1), sender="aa")
    model = PresenceModel(stored_of(PresenceModel.default()).forest, {}, [Device.of(own)])
    others = {
        "layout 12x1x1 against 12x2x1": replace(own, csi=own.csi[:, :, :1]),
        "sender bb against aa": replace(own, sender="bb"),
        "channel at 2437 against 5240 MHz": replace(own, carrier_hz=2.437e9),
    }
    for difference, packets in others.items():
        with pytest.warns(MultibreathWarning, match=difference) as caught:
            list(multibreath.analyze(packets, model=model))
        assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        model.check_device(replace(own, sender=None, carrier_hz=None))
        model.check_device(replace(own, csi=own.csi[:, 1:], subcarriers=None))
        PresenceModel.default().check_device(own)
