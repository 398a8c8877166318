"""A simulated sleeper stops breathing, and the whole service is disturbed in every way that must not lose the stop."""

import functools
import random
import shutil
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

from multibreath import Occupant, Radio, Scene, simulate
from multibreath._physics.bodies import Breaths
from multibreath._service.config import validated
from multibreath._service.settings import ServiceSettings
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, frames, serving, until

STOP_S, LISTED_BY_S, END_S = 100, 131, 420
ROOM = PUSHED | {"alerts": {"no_breathing_s": 60, "sensor_lost_s": 3600}}
ACTIONS = ("gap", "repeat", "wild time", "crash", "restart", "save", "acknowledge")


SLEEPER = Occupant(rate_bpm=15, reflection=0.1, pauses=((STOP_S, END_S),))
PARTNER = Occupant(rate_bpm=21, reflection=0.1)


@functools.cache
def packets(*people):
    scene = Scene(duration_s=END_S, people=people, radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    return simulate(scene, seed=0).recording


class Night:
    """A service whose room has had the packets up to a time: by default, the stop is listed and has no alert yet."""

    def __init__(self, stack, folder, people=(SLEEPER,), until_s=LISTED_BY_S, room=ROOM):
        self._stack, self._folder, self._room, self._packets, self._sent_s = stack, folder, room, packets(*people), 0
        self.api = stack.enter_context(serving({"bed": room}, data=folder))
        self.send(until_s)

    @property
    def told(self):
        """The start and the end of each alert, oldest first."""
        return [event["type"] for event in reversed(self.api.events()) if "alert_id" in event["details"]]

    def send(self, span_s):
        self._latest, self._sent_s = self._packets.between(self._sent_s, self._sent_s + span_s), self._sent_s + span_s
        self.api.push("bed", self._latest)
        self.api.service.rooms["bed"].visit()  # it waits for the visit that took the packets

    def repeat(self):
        self.api.post("/api/rooms/bed/packets", content=frames(self._latest)).raise_for_status()

    def suffer(self, action, change_snapshot=None):
        if action == "gap":
            self._sent_s += 25
        elif action in ("repeat", "wild time"):
            again = replace(self._latest[-20:], time_s=self._latest.time_s[-20:] + 1e6 * (action == "wild time"))
            self.api.post("/api/rooms/bed/packets", content=frames(again)).raise_for_status()
        elif action in ("crash", "restart"):
            if action == "crash":  # what is on the disk before the service can say goodbye
                self._folder = shutil.copytree(self._folder, self._folder.with_name(f"{self._folder.name}+"))
            self._stack.close()
            if change_snapshot:
                snapshot = History(self._folder).value("snapshot/bed")
                with closing(Store(self._folder)) as store:
                    store.save_value("snapshot/bed", snapshot | change_snapshot)
            self.api = self._stack.enter_context(serving({"bed": self._room}, data=self._folder))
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
        assert night.api.room("bed")["stops"] and not night.told
        for action in ["crash", *rng.sample(ACTIONS, len(ACTIONS))]:
            night.suffer(action)
            night.send(rng.choice([5, 10, 35]) if action != "gap" else 5)
        night.send(65)
        assert [(alert["type"], alert["until"]) for alert in night.api.json("/api/alerts")] == [("no_breathing", None)]
        assert night.api.room("bed")["stops"] and night.api.json("/api/rooms/bed/nights")["nights"][0]["stops"] == 1


@pytest.mark.parametrize("told_engine", [True, False])
def test_a_stop_that_somebody_has_checked_ends_in_the_engine_too(tmp_path, told_engine):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", until_s=176)
        if not told_engine:  # it has had no packets yet, so it has not resumed the stop
            night.suffer("restart")
        night.api.post(f"/api/alerts/{night.api.room('bed')['alerts'][0]['id']}/close").raise_for_status()
        night.api.service.rooms["bed"].visit()
        night.suffer("crash")
        night.send(70)
        assert (night.told, night.api.room("bed")["stops"]) == (["no_breathing", "alert_ended"], [])
        assert night.api.service.history.value("snapshot/bed")["watch"]["checked_ids"] == []


@pytest.mark.parametrize(("action", "at_s"), [("save", 86), ("save", 106), ("crash", 99), ("crash", 109)])
def test_one_of_a_couple_stops_while_the_engine_starts_again(tmp_path, action, at_s):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", (SLEEPER, PARTNER), until_s=1)
        while night.api.link("bed")["packets"] < 10 * (at_s - 5):
            night.send(5)
        ids = {round(person["rate_bpm"] / 3): person["id"] for person in night.api.room("bed")["people"]}
        night.suffer(action)
        night.send(110)
        room = night.api.room("bed")
        assert (night.told, room["alerts"][0]["details"]["person_id"]) == (["no_breathing"], ids[5])
        assert [person["id"] for person in room["people"]] == [ids[7]]


def test_breaths_that_are_posted_again_after_a_crash_end_no_stop(tmp_path):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", until_s=176)
        night.suffer("crash")
        night.repeat()
        night.send(40)
        assert (night.told, night.api.room("bed")["end_s"]) == (["no_breathing"], 35)


def test_a_clock_that_starts_a_day_ahead_drops_no_stop(tmp_path):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data")
        night.suffer("crash", {"engine_time": time.time() - 86400})
        night.send(40)
        assert (night.told, len(night.api.room("bed")["stops"])) == (["no_breathing"], 1)


def test_a_partner_is_no_all_clear_for_a_stop_whose_state_cannot_be_read(tmp_path):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", (SLEEPER, PARTNER), until_s=176)
        night.suffer("crash", {"engine": {"belief": "garbled"}})
        night.send(60)
        room = night.api.room("bed")
        assert (night.told, len(room["people"]), room["stops"]) == (["no_breathing"], 1, [])
        assert "Tracking was lost" in room["alerts"][0]["message"]
        night.api.post(f"/api/alerts/{room['alerts'][0]['id']}/close").raise_for_status()
        assert night.api.alerts("bed") == []


@pytest.mark.parametrize(
    "other",
    [Occupant(rate_bpm=19, enter_s=190, leave_s=215), replace(PARTNER, enter_s=190), replace(PARTNER, leave_s=190)],
    ids=["a visitor", "a visitor who sits down", "a partner who leaves"],
)
def test_nobody_else_ends_a_sleeper_s_alert(tmp_path, other):
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", (SLEEPER, other), until_s=320)
        assert (night.told, night.api.room("bed")["occupied"]) == (["no_breathing"], True)


@pytest.mark.parametrize("band_bpm", [[5, 45], [5, 26]], ids=["in the band", "out of it"])
def test_faster_breathing_is_a_rate_out_of_range_and_no_stop(tmp_path, band_bpm):
    sleeper = Occupant(rate_bpm=14, reflection=0.1, rate_changes=((90, 30),))
    room = PUSHED | {"band_bpm": band_bpm, "alerts": {"rate_bpm": [8, 25], "not_heard_s": 90}}
    with ExitStack() as stack:
        night = Night(stack, tmp_path / "data", (sleeper,), until_s=260, room=room)
        assert (night.told, night.api.room("bed")["alerts"][0]["details"]["above"]) == (["rate_out_of_range"], True)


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
