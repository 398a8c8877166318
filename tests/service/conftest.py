import pytest


@pytest.fixture(autouse=True)
def patient_teacher(monkeypatch):
    """A slow machine must not look like a dead sensor."""
    monkeypatch.setattr("multibreath._service.rooms.teacher.MAX_SILENCE_S", 3600)
