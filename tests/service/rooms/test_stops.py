"""A simulated sleeper stops breathing, and the whole service is disturbed in every way that must not lose the stop."""

import functools
import random
import shutil
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from multibreath import Occupant, Radio, Scene, simulate
from multibreath._physics.bodies import Breaths
from multibreath._service.config import validated
from multibreath._service.settings import ServiceSettings
from tests.service.harness import PUSHED, frames, serving, until

STOP_S, LISTED_BY_S, END_S = 100, 131, 420
ROOM = PUSHED | {"alerts": {"no_breathing_s": 60, "sensor_lost_s": 3600}}
ACTIONS = ("gap", "repeat", "wild time", "crash", "restart", "save", "acknowledge")


@functools.cache
def packets():
    sleeper = Occupant(rate_bpm=15, reflection=0.1, pauses=((STOP_S, END_S),))
    scene = Scene(duration_s=END_S, people=(sleeper,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    return simulate(scene, seed=0).recording


class Night:
    """A service whose room has just listed the stop, and has raised no alert yet."""

    def __init__(self, stack, folder):
        self._stack, self._folder, self._sent_s = stack, folder, 0
        self.api = stack.enter_context(serving({"bed": ROOM}, data=folder))
        self.send(LISTED_BY_S)
        assert self.api.room("bed")["stops"] and not self.api.alerts("bed")

    def send(self, span_s):
        self._latest, self._sent_s = packets().between(self._sent_s, self._sent_s + span_s), self._sent_s + span_s
        self.api.push("bed", self._latest)
        self.api.service.rooms["bed"].visit()  # it waits for the visit that took the packets

    def suffer(self, action):
        if action == "gap":
            self._sent_s += 25
        elif action in ("repeat", "wild time"):
            again = replace(self._latest[-20:], time_s=self._latest.time_s[-20:] + 1e6 * (action == "wild time"))
            self.api.post("/api/rooms/bed/packets", content=frames(again)).raise_for_status()
        elif action in ("crash", "restart"):
            if action == "crash":  # what is on the disk before the service can say goodbye
                self._folder = shutil.copytree(self._folder, self._folder.with_name(f"{self._folder.name}+"))
            self._stack.close()
            self.api = self._stack.enter_context(serving({"bed": ROOM}, data=self._folder))
        elif action == "save":
            self.api.service.apply(
                validated(ServiceSettings, {"rooms": {"bed": ROOM | {"band_bpm": [6, 40]}}}, "the test")
            )
            self.api.service.rooms["bed"].sources[0].patience_s = 3600
        else:
            self.api.post("/api/rooms/bed/acknowledge").raise_for_status()


def test_a_stop_and_then_a_mix_of_disturbances_ends_with_its_one_alert_open(tmp_path):
    rng = random.Random(0)
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data")
        for action in ["crash", *rng.sample(ACTIONS, len(ACTIONS))]:
            night.suffer(action)
            night.send(rng.choice([5, 10, 35]) if action != "gap" else 5)
        night.send(65)
        assert [(alert["type"], alert["until"]) for alert in night.api.json("/api/alerts")] == [("no_breathing", None)]
        assert night.api.room("bed")["stops"] and night.api.json("/api/rooms/bed/nights")["nights"][0]["stops"] == 1


def test_a_stop_that_somebody_has_checked_ends_in_the_engine_too(tmp_path):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data")
        night.send(45)
        (alert,) = until(lambda: night.api.room("bed")["alerts"])
        night.api.post(f"/api/alerts/{alert['id']}/close").raise_for_status()
        night.send(10)
        night.suffer("crash")
        night.send(70)
        assert (night.api.alerts("bed"), night.api.room("bed")["stops"]) == ([], [])
        assert not night.api.service.history.value("snapshot/bed")["watch"]["has_checked_stop"]


@pytest.mark.parametrize(("leave_s", "alerted"), [(None, True), (130, False)], ids=["fades", "walks out"])
def test_a_sleeper_who_fades_is_told_of_and_one_who_walks_out_is_not(monkeypatch, leave_s, alerted):
    chest = Breaths.chest
    monkeypatch.setattr(
        Breaths, "chest", lambda self, at_s: chest(self, at_s) * np.exp(-np.maximum(at_s - 120, 0) / 15)
    )
    sleeper = Occupant(rate_bpm=15, reflection=0.1, leave_s=leave_s)
    scene = Scene(duration_s=301, people=(sleeper,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    with serving({"bed": PUSHED | {"alerts": {"not_heard_s": 60, "no_breathing_s": 3600}}}) as api:
        api.push("bed", simulate(scene, seed=0).recording)
        until(lambda: api.room("bed")["end_s"] == 300)
        assert api.alerts("bed") == ["not_heard"] * alerted
