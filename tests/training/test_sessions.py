import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, PresenceModel
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import stored_of
from multibreath._training.feature_words import meaning_of
from multibreath._training.session_file import read_sessions

DATA = Path(__file__).parents[1] / "data"
V2, V3 = DATA / "room_v2.model", DATA / "room_v3.model"


def rezipped(content, **changes):
    """Each change takes a part's bytes. Its name spells the part's, with __ for a slash and without the ending."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name.split(".")[0].replace("/", "__"), bytes)(old.read(name)))
    return file.getvalue()


def with_keys(**keys):
    return lambda content: json.dumps(json.loads(content) | keys)


def with_array(change):
    def changed(content):
        np.save(file := io.BytesIO(), change(np.load(io.BytesIO(content))))
        return file.getvalue()

    return changed


def loaded(tmp_path, path=V2, **changes):
    (tmp_path / "changed.model").write_bytes(rezipped(path.read_bytes(), **changes))
    return PresenceModel.load(tmp_path / "changed.model")


def features_of(model):
    return np.array([example.view.features for example in read_sessions(model)[0].examples])


def numbers(model):
    return [lesson["number"] for lesson in model.describe()["training"]["lessons"]]


def test_a_version_2_file_gives_the_probabilities_that_it_always_did():
    model, expected = PresenceModel.load(V2), json.loads((DATA / "room_v2_chances.json").read_text())
    (session,) = read_sessions(model)
    _, features, shapes, *_ = map(np.array, zip(*(example.view for example in session.examples), strict=True))
    with zipfile.ZipFile(io.BytesIO(stored_of(model).training_set)) as stored:
        simulated, repeated = (
            np.load(io.BytesIO(stored.read(f"1/{name}.npy"))) for name in ("simulated", "second_half")
        )
    assert model.chances(features, shapes) == pytest.approx(np.array(expected)[~simulated & ~repeated], abs=1e-4)
    assert [resident["name"] for resident in model.describe()["residents"]] == ["Ana"]


@pytest.mark.parametrize("path", [V2, V3])
def test_a_stored_model_ignores_its_neighbour_also_once_extended(path, room, days):
    stored = PresenceModel.load(path)
    extended = multibreath.train(extend=stored, occupied=room(20, seed=1)).model
    assert numbers(extended) == [1, 2]
    states = [list(multibreath.analyze(days[0]["empty"], model=model))[-1].state for model in (None, stored, extended)]
    assert states[0] in ("breathing", "still") and states[1:] == ["empty", "empty"]


def test_lessons_add_up_are_tested_by_each_other_and_leave_no_trace(room, walker, tmp_path):
    first = multibreath.train(extend=PresenceModel.load(V2))
    figures = first.validation.to_dict()
    assert figures["sittings"] == 1 and "nothing predicts another day" in figures["caveat"]

    walk = room(40, walker, seed=2)
    second = multibreath.train(occupied=walk, extend=first.model)
    figures = second.validation.to_dict()
    assert figures["splits"] == {"empty": None, "occupied": "lesson"} and "trained on the others" in figures["caveat"]
    assert (figures["sittings"], figures["windows"]["occupied"]) == (2, 3)
    with pytest.raises(MultibreathError, match="lesson 2 already holds some of this time"):
        multibreath.train(occupied=walk, extend=second.model)

    first.model.save(tmp_path / "first")
    multibreath.train(extend=second.model, forget=[2]).model.save(tmp_path / "undone")
    assert (tmp_path / "undone").read_bytes() == (tmp_path / "first").read_bytes()
    nothing = multibreath.train(extend=second.model, forget=[1, 2]).model
    assert (numbers(nothing), nothing.residents, nothing.ignores(26, -np.inf)) == ([], (), False)
    assert first.model.ignores(26, -np.inf)


def test_the_command_extends_forgets_and_lists(room, cli, tmp_path):
    multibreath.write(room(60, multibreath.Occupant(rate_bpm=20, reflection=0.15), seed=3), tmp_path / "a=b.npz")
    change = "--extend", V2, "--forget", 1, "--resident", "Bo Ek=a=b.npz"
    done = cli("train", *change, "--out", "new.model", "--jobs", 1, cwd=tmp_path)
    assert done.returncode == 0 and "do not predict another day" in done.stdout and "identify nobody" in done.stdout
    listed = json.loads(cli("train", "--list", tmp_path / "new.model", "--json").stdout)
    assert [(lesson["number"], lesson["residents"]) for lesson in listed["lessons"]] == [(2, ["Bo Ek"])]
    assert listed["residents"][0]["rate_bpm"] == pytest.approx(20, abs=1)


def test_what_cannot_be_extended_is_refused():
    for arguments, cause in (
        ({"extend": PresenceModel.load(DATA / "room_v1.model")}, "earlier release, which kept no lessons"),
        ({"extend": str(V2)}, "must be a PresenceModel"),
        ({"extend": PresenceModel.load(V2), "forget": [7]}, "no lesson 7; its lessons are 1"),
        ({"extend": PresenceModel.load(V2), "forget": 1}, "takes a list"),
    ):
        with pytest.raises(MultibreathError, match=cause):
            multibreath.train(**arguments)


def test_a_lesson_outlives_a_release_that_adds_or_drops_a_feature(tmp_path):
    def renamed(content):
        return content.replace(b'"energy_to_noise_10_to_30_bpm"', b'"dropped_since"')

    model = loaded(tmp_path, lessons=lambda content: rezipped(content, lessons=renamed))
    old, new = (features_of(one) for one in (PresenceModel.load(V2), model))
    column = FEATURE_NAMES.index("energy_to_noise_10_to_30_bpm")
    assert np.isnan(new[:, column]).all() and np.isfinite(old[:, column]).all()
    np.testing.assert_array_equal(np.delete(new, column, 1), np.delete(old, column, 1))
    assert multibreath.train(extend=model).model.ignores(26, -np.inf)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lessons": with_keys(version=3)}, "version 3, newer than 2"),
        ({"lessons": with_keys(lessons=[{"number": "1"}])}, "a lesson is not described"),
        ({"1__features": with_array(lambda rows: rows[1:])}, "do not fit"),
        ({"1__shapes": with_array(lambda rows: rows * np.nan)}, "not a number"),
    ],
)
def test_faulty_lessons_are_refused_but_the_model_still_loads(changes, cause, tmp_path):
    model = loaded(tmp_path, lessons=lambda content: rezipped(content, **changes))
    with pytest.raises(MultibreathError, match=f"file of lessons: .*{cause}"):
        multibreath.train(extend=model)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": with_keys(residents=[{"name": "Ana"}])}, "resident's name or breathing"),
        ({"mistakes__marks": with_array(np.ravel)}, "do not fit"),
        ({"mistakes__weights": with_array(lambda weights: weights * np.nan)}, "not a number"),
        ({"room__children": with_array(np.zeros_like)}, "loops"),
    ],
)
def test_faulty_corrections_and_residents_are_refused(changes, cause, tmp_path):
    with pytest.raises(MultibreathError, match=f"damaged: .*{cause}"):
        loaded(tmp_path, **changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": with_keys(calibration={"weights": {}})}, "weights are not described"),
        ({"calibration__empty_links": with_array(np.ravel)}, "do not fit"),
        ({"calibration__ignored_breathers": with_array(lambda rows: rows * np.nan)}, "not a number"),
        (
            {"lessons": lambda content: rezipped(content, **{"1__links": with_array(lambda rows: rows[1:])})},
            "do not fit",
        ),
    ],
)
def test_a_faulty_calibration_is_refused(changes, cause, tmp_path):
    with pytest.raises(MultibreathError, match=f"damaged: .*{cause}"):
        read_sessions(loaded(tmp_path, V3, **changes))


def test_every_feature_has_plain_words_of_its_own():
    meanings = list(map(meaning_of, FEATURE_NAMES))
    assert len(set(meanings)) == len(FEATURE_NAMES) and all(one and "_" not in one for one in meanings)
