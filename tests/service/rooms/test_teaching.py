from dataclasses import replace

import pytest

from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._service.rooms import teacher
from multibreath._service.rooms.model_choice import ModelShelf
from tests.service.harness import PUSHED, capture, serving, until

LESSON = "/api/rooms/bed/teaching"


def record(api, label, recording, duration_s):
    api.post(f"{LESSON}/record", json={"label": label, "duration_s": duration_s}).raise_for_status()
    api.push("bed", recording)
    return until(lambda: (lesson := api.json(LESSON))["phase"] == "idle" and lesson)


def test_steps_out_of_order_are_refused():
    with serving({"bed": PUSHED}) as api:
        for step in ("train", "apply", "revert"):
            assert api.post(f"{LESSON}/{step}").status_code == 409
        statuses = [api.post(f"{LESSON}/record", json={"label": "empty"}).status_code for _ in range(2)]
        assert statuses == [200, 409]
        assert api.delete(LESSON).json()["phase"] == "idle"


def test_a_silent_sensor_ends_the_recording(monkeypatch):
    monkeypatch.setattr(teacher, "MAX_SILENCE_S", 0.01)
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
    assert not (tmp_path / "models").exists()


def test_taught_models_outlive_a_restart_and_are_undone_in_turn(tmp_path):
    shelf = ModelShelf(tmp_path, None)
    for _ in range(2):
        shelf.push(PresenceModel.default())
    shelf = ModelShelf(tmp_path, None)
    assert (shelf.kind, shelf.previous_kind) == ("taught", "taught")
    assert shelf.pop() is not PresenceModel.default()
    assert shelf.pop() is PresenceModel.default()
    assert ModelShelf(tmp_path, None).kind == "default"
    with pytest.raises(MultibreathError, match="no taught model"):
        shelf.pop()


def test_a_damaged_model_is_passed_over(tmp_path, caplog):
    (tmp_path / "1.model").write_bytes(b"PK\x03\x04 and then the power failed")
    assert ModelShelf(tmp_path, None).current() is PresenceModel.default()
    assert "1.model" in caplog.text
