import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from multibreath import MultibreathError, PresenceModel
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.view import PresenceView
from multibreath._service.rooms import feature_log, trainer
from multibreath._service.rooms.feature_log import FeatureLog, prune_feature_logs
from multibreath._service.rooms.model_history import ModelHistory
from tests.service.harness import PUSHED, capture, serving, until

DATA = Path(__file__).parents[2] / "data"
LESSON = "/api/rooms/bed/teaching"


def record(api, label, recording, duration_s):
    api.post(f"{LESSON}/record", json={"label": label, "duration_s": duration_s}).raise_for_status()
    api.push("bed", recording)
    return until(lambda: (lesson := api.json(LESSON))["phase"] == "idle" and lesson)


def test_steps_out_of_order_are_refused():
    with serving({"bed": PUSHED}) as api:
        for step in ("train", "apply", "revert", "restore"):
            assert api.post(f"{LESSON}/{step}").status_code == 409
        statuses = [api.post(f"{LESSON}/record", json={"label": "empty"}).status_code for _ in range(2)]
        assert statuses == [200, 409]
        assert api.delete(LESSON).json()["phase"] == "idle"


def test_a_silent_sensor_ends_the_recording(monkeypatch):
    monkeypatch.setattr(trainer, "MAX_SILENCE_S", 0.01)
    with serving({"bed": PUSHED}) as api:
        api.post(f"{LESSON}/record", json={"label": "empty"})
        assert "sent nothing" in until(lambda: api.json(LESSON)["error"])


def test_failed_training_leaves_the_old_model_in_place(tmp_path):
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        dead = replace(capture(), csi=0 * capture().csi)
        assert record(api, "empty", dead, 60)["recorded_s"]["empty"] >= 60
        api.post(f"{LESSON}/train").raise_for_status()
        assert until(lambda: api.json(LESSON)["error"]).startswith("Training failed: ")
        assert "log" not in api.json(LESSON)["error"]
        assert api.post(f"{LESSON}/apply").status_code == 409
        assert api.json(LESSON)["model"] == "default"
        assert api.service.rooms["bed"]._model is PresenceModel.default()
    assert not list(tmp_path.rglob("*.model"))


def test_a_restart_says_that_it_dropped_a_recording_unless_that_was_discarded(tmp_path):
    errors = []
    for verb, path, body in [("POST", "/record", {"label": "empty"}), ("DELETE", "", None), ("GET", "", None)]:
        with serving({"bed": PUSHED}, data=tmp_path) as api:
            errors.append(api.json(LESSON)["error"])
            api.request(verb, LESSON + path, json=body).raise_for_status()
    assert errors[0] is errors[2] is None and "restarted during a lesson" in errors[1]


def test_a_correction_from_the_history_acts_at_once_and_can_be_removed(tmp_path):
    def use(answer):
        answer.raise_for_status()
        until(lambda: api.json(LESSON)["phase"] != "training")
        return api.post(f"{LESSON}/apply").raise_for_status().json()["lessons"]

    packets = capture(15, duration_s=130)
    with serving({"bed": PUSHED}, data=tmp_path) as api:
        for step, body, status, cause in (
            ("correct", {"label": "empty"}, 422, "say when"),
            ("correct?last_s=600", {"label": "empty"}, 409, "too little is kept"),
            ("name", {"person_id": 1, "name": "Ana"}, 409, "no person 1"),
            ("record", {"label": "occupied", "resident": "A\nB"}, 409, "one line"),
        ):
            answer = api.post(f"{LESSON}/{step}", json=body)
            assert answer.status_code == status and cause in answer.text
        api.push("bed", packets.between(0, 72))
        assert api.history("bed", at_least=9)[-1]["state"] == "breathing"
        (lesson,) = use(api.post(f"{LESSON}/correct?last_s=600", json={"label": "empty"}))
        assert lesson["origin"] == "history" and lesson["seconds"]["empty"] > 40
        page = api.get("/api/rooms/bed/report").text
        assert "“Nobody was here”" in page and "Nobody was seen" in page
        api.push("bed", packets.between(72, 130))
        assert api.history("bed", at_least=20)[-1]["state"] == "empty"
        assert api.delete(f"{LESSON}/lessons/2").status_code == 409
        assert use(api.delete(f"{LESSON}/lessons/1")) == []
        assert "“Nobody was here”" not in api.get("/api/rooms/bed/report").text
        for name in ("Anan", "Anna"):
            lessons = use(api.post(f"{LESSON}/name", json={"person_id": 1, "name": name}))
        assert [lesson["residents"] for lesson in lessons] == [["Anna"]]
        assert "<span>Anna</span>" in api.get("/api/rooms/bed/report").text
        api.post(f"{LESSON}/revert").raise_for_status()
        assert "<span>Anan</span>" in api.get("/api/rooms/bed/report").text


def test_kept_features_stay_within_their_size_and_age(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_log, "MAX_BYTES", 600_000)
    log = FeatureLog(tmp_path / "bed")
    for at in range(3000):
        log.add(
            PresenceView(
                at, np.full(len(FEATURE_NAMES), at), np.zeros(12), np.zeros((1 + at % 2, 14)), np.zeros((3, 3))
            )
        )
    paths = sorted((tmp_path / "bed").iterdir())
    assert 300_000 < sum(path.stat().st_size for path in paths) <= 600_000
    assert [(view.time_s, view.features[-1]) for view in log.between(2998, 9999)] == [(2998, 2998), (2999, 2999)]
    assert [len(view.links) for view in log.between(2998, 9999)] == [1, 2]
    kept = len(log.between(0, 9999))
    os.utime(paths[0], (0, 0))
    prune_feature_logs(tmp_path, 1e12)
    assert 0 < len(log.between(0, 9999)) < kept


@pytest.mark.parametrize("name", ["features_v1.rows", "features_v2.rows"])
def test_stored_features_are_read_beside_a_cut_and_a_damaged_file(name, tmp_path):
    shutil.copy(DATA / name, tmp_path / "1.rows")
    (tmp_path / "2.rows").write_bytes((DATA / name).read_bytes()[:-9])
    (tmp_path / "3.rows").write_bytes(b"\xff the power failed")
    views = FeatureLog(tmp_path).between(0, 100)
    assert [view.time_s for view in views] == [20, 20, 30]
    assert views[-1].feature("best_line_bpm") == views[-1].breathers[0, 1] == pytest.approx(15, abs=1.5)


def test_the_status_says_when_a_room_has_calibrated_itself():
    packets = capture(duration_s=130)
    with serving({"bed": PUSHED}) as api:
        api.push("bed", packets.between(0, 32))
        api.history("bed", at_least=1)
        assert api.json("/api/rooms/bed")["calibrated"] is False
        api.push("bed", packets.between(32, 130))
        until(lambda: api.json("/api/rooms/bed")["calibrated"])


def test_taught_models_outlive_a_restart_and_are_undone_in_turn(tmp_path):
    models = ModelHistory(tmp_path, None)
    for _ in range(2):
        models.push(PresenceModel.default())
    models = ModelHistory(tmp_path, None)
    assert (models.kind, models.previous_kind) == ("taught", "taught")
    assert models.pop() is not PresenceModel.default()
    assert models.pop() is PresenceModel.default()
    assert ModelHistory(tmp_path, None).kind == "default"
    with pytest.raises(MultibreathError, match="no taught model"):
        models.pop()
    models = ModelHistory(tmp_path, None)
    assert models.restore() is not PresenceModel.default() and models.can_restore
    models.push(PresenceModel.default())
    assert not models.can_restore and sorted(path.name for path in tmp_path.iterdir()) == ["1.model", "3.model"]


def test_a_damaged_model_is_passed_over(tmp_path, caplog):
    (tmp_path / "1.model").write_bytes(b"PK\x03\x04 and then the power failed")
    assert ModelHistory(tmp_path, None).current() is PresenceModel.default()
    assert "1.model" in caplog.text
