import csv
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression
from sklearn.metrics import precision_score, recall_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import multibreath
from multibreath import MultibreathError

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def study(days, tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("days"), ["file,label,day,floor"]
    for number, day in enumerate(("mon", "tue", "=wed")):
        for label, recording in zip(("empty", "sitting"), days[number].values(), strict=True):
            multibreath.write(recording, folder / f"{label}{number}.npz")
            rows.append(f"{label}{number}.npz,{label},{day},2")
    (folder / "labels.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def frame(study):
    return multibreath.features(study / "labels.csv")


def occupied_share(capture, model):
    return np.mean([reading.occupied for reading in multibreath.analyze(capture, model=model)])


def test_features_have_the_tables_own_columns(frame, study):
    names = frame.attrs["features"]
    assert list(frame) == ["file", "time_s", "label", "day", "floor", *names]
    assert frame[names].notna().all(axis=None) and (frame.floor == 2).all() and frame.file.nunique() == 6
    own = frame[frame.file == str(study / "empty0.npz")]
    for source in (study / "empty0.npz", multibreath.read(study / "empty0.npz")):
        alone = multibreath.features(source)
        assert list(alone) == ["file", "time_s", *names]
        np.testing.assert_allclose(alone[["time_s", *names]], own[["time_s", *names]], rtol=1e-3, atol=1e-6)


def test_any_fitted_classifier_is_a_model(frame, study):
    names, others = frame.attrs["features"], frame[frame.day != "mon"]
    for classifier, table, labels in (
        (RandomForestClassifier(20, random_state=0), others[names].to_numpy(), others.label),
        (
            make_pipeline(StandardScaler(), LinearSVC()),
            others[["energy_10_to_30_bpm", "wander"]],
            others.label != "empty",
        ),
    ):
        classifier.fit(table, labels)
        assert [occupied_share(study / name, classifier) for name in ("empty0.npz", "sitting0.npz")] == [0, 1]
    always = DummyClassifier(strategy="constant", constant=1).fit(others[names], others.label.ne("empty").astype(int))
    assert occupied_share(study / "empty0.npz", always) == 1


def test_the_path_of_a_model_is_a_model(days):
    assert occupied_share(days[0]["empty"], str(DATA / "room_v3.model")) < occupied_share(days[0]["empty"], None)


def test_what_is_no_model_is_refused_at_once(frame):
    names, occupied = frame.attrs["features"], frame.label != "empty"
    for model, cause in (
        (3, "must be a PresenceModel, the path of one, or a fitted classifier"),
        (LinearSVC(), "not a fitted classifier"),
        (LinearRegression().fit(frame[names], occupied), "not a fitted classifier"),
        (DummyClassifier().fit(frame[["time_s"]], occupied), "takes 'time_s', which is not in"),
        (DummyClassifier().fit(frame[names[:3]].to_numpy(), occupied), "3 unnamed features"),
        (DummyClassifier().fit(frame[names], frame.day), "must have a class for the empty room"),
    ):
        with pytest.raises(MultibreathError, match=cause):
            multibreath.Monitor(model=model)


def test_the_command_leaves_one_day_out_at_a_time(study, cli, tmp_path):
    outputs = "--predictions", "all.csv", "--plot", "days.png"
    done = cli("evaluate", study, "--group-by", "day", *outputs, "--json", "--jobs", 1, cwd=tmp_path)
    found = json.loads(done.stdout)
    assert [group["group"] for group in found["groups"]] == ["mon", "tue", "=wed"]
    assert all(group["model"]["balanced"] >= group["default"]["balanced"] for group in found["groups"])
    assert found["metrics"]["balanced"] > found["default"]["balanced"] + 0.2
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert len(rows) == sum(sum(states.values()) for states in found["confusion"].values()) == 24
    assert rows[-1]["group"] == "'=wed" and (tmp_path / "days.png").read_bytes().startswith(b"\x89PNG")


def test_a_classifier_is_fitted_anew_without_the_group_that_it_is_scored_on(frame, study):
    wrong = RandomForestClassifier(20, random_state=0).fit(frame[["wander"]], frame.label == "empty")
    assert multibreath.evaluate(study, model=wrong, group_by="day").to_dict()["metrics"]["balanced"] > 0.8


def test_the_metrics_follow_from_the_predictions_and_an_unused_day_column_is_named(study):
    evaluation = multibreath.evaluate(study, model=DATA / "room_v3.model")
    found, rows = evaluation.to_dict(), evaluation.to_frame()
    truths = rows.label != "empty"
    expected = recall_score(truths, rows.occupied), roc_auc_score(truths, rows.occupied_chance)
    assert (found["metrics"]["recall"], found["metrics"]["auc"]) == pytest.approx(expected, abs=0.02)
    assert (found["metrics"]["precision"] or 0) == pytest.approx(
        precision_score(truths, rows.occupied, zero_division=0), abs=1e-3
    )
    assert found["confusion"]["empty"]["empty"] == (~truths & (rows.state == "empty")).sum()
    assert "--group-by day" in found["warnings"][0]


@pytest.mark.parametrize(
    ("column", "cause"), [("room", "no column 'room'.* label, day, floor"), ("floor", "at least two")]
)
def test_what_cannot_be_grouped_is_refused(column, cause, study):
    with pytest.raises(MultibreathError, match=cause):
        multibreath.evaluate(study, group_by=column)
