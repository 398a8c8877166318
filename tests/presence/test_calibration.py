import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from multibreath import Occupant, PresenceModel, Radio, Scene, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._presence.calibration import Calibration, Circumstances
from multibreath._presence.model import stored_of
from multibreath._presence.room_fit import RoomFit, Weights
from multibreath._presence.room_shape import SHAPE_POINTS

DATA = Path(__file__).parents[1] / "data"
RADIO = Radio(antennas=2, subcarriers=12, packet_rate_hz=10, snr_db=30)
SWAYING = Occupant(reflection=0.05, depth_mm=0, sway_mm=20)
SHAPE = np.zeros(SHAPE_POINTS)
HOUR_S = 3600


def record(duration_s, *people, seed=0):
    scene = Scene(duration_s=duration_s, people=people, radio=RADIO, drift=0.0005, room_seed=3)
    return simulate(scene, seed=seed).recording


@pytest.fixture(scope="module")
def blind():
    """A model whose forest takes every room for empty."""
    forest = stored_of(PresenceModel.default()).forest
    return PresenceModel(replace(forest, chances=np.full_like(forest.chances, 0.2)), {})


def after(*spells):
    """Each spell is a level, its length and what goes on. Somebody who is "missed" moves every ten minutes."""
    calibration = Calibration()
    for level, length_s, state in spells:
        for at_s in range(0, length_s, 20):
            moved = state == "missed" and at_s % 600 == 0
            calibration = calibration.advance(Circumstances(20, state == "empty", state == "breathing", moved))
            calibration = calibration.learn_baselines(["link"], [level], 20)
            calibration = calibration.learn_levels(["link"], np.array([[level, level, *SHAPE]]), 20)
    return calibration


def excess(calibration, level, shape=SHAPE):
    return calibration.levels["link"].estimate(shape).excess(np.array([level, level]))


def test_a_still_person_stands_above_the_empty_room_but_only_on_the_same_link():
    calibration = after((0, 120, "empty"))
    assert (excess(calibration, 0), excess(calibration, 2), excess(calibration, 2, SHAPE + 0.3)) == (0, 1.5, 0)
    assert calibration.baseline_excess(["link"], [0]) == 0 == calibration.baseline_excess(["another link"], [2])
    assert calibration.baseline_excess(["link"], [2]) > 4


def test_a_change_that_the_next_room_could_make_is_no_person_however_quiet_the_room_was():
    calibration = after((-15, 120, "empty"))
    assert excess(calibration, -12) == 0 < excess(calibration, -11)


@pytest.mark.parametrize("state", ["breathing", "missed"])
def test_a_sleeper_is_never_learnt_as_empty(state):
    assert after((0, 120, "empty"), (2, 10 * HOUR_S, state)).levels == after((0, 120, "empty")).levels
    assert after((0, 120, "empty"), (2, 10 * HOUR_S, "breathing")).baseline_excess(["link"], [2]) > 4


def test_a_sleeper_who_was_there_from_the_start_is_unlearnt_soon_after_leaving():
    assert excess(after((2, 600, "empty"), (0, 60, "empty")), 2) > 1


def test_a_level_that_rises_while_nobody_comes_in_is_followed_and_trusted_less():
    night, day = (0, 8 * HOUR_S, "empty"), (3, 8 * HOUR_S, "doubtful")
    assert after(night, (3, 20, "doubtful")).vacant
    assert excess(after(night, day), 3) == 0
    assert excess(after(night, day, night), 3) < 0.2 * excess(after(night), 3)


def test_a_room_that_grew_restless_during_a_visit_is_learnt_in_the_end():
    calibration = after((0, HOUR_S, "empty"), (2, 600, "missed"), (2, 24 * HOUR_S, "doubtful"))
    assert excess(calibration, 2) == 0 and calibration.baseline_excess(["link"], [2]) < 1


@pytest.mark.parametrize(
    "stored",
    [
        {},
        {"version": 99},
        {"version": 1, "baselines": {"link": {"log_energy": "x"}}},
        {"version": 2, "baselines": {}, "levels": {"link": {"mean": [0]}}},
    ],
)
def test_a_stored_calibration_that_cannot_be_read_is_none(stored):
    assert Calibration.from_dict(stored) == Calibration()


@pytest.mark.parametrize(("name", "calibrated"), [("baseline_v1.json", False), ("baseline_v2.json", True)])
def test_a_stored_calibration_still_fits_its_link(name, calibrated):
    monitor, views = RoomMonitor(memory=json.loads((DATA / name).read_text())), []
    monitor.listen_to_presence(views.append)
    monitor.feed(0, [simulate(Scene(duration_s=31, people=(Occupant(),), room_seed=1)).recording])
    assert views[-1].feature("baseline_excess") > 4 and views[-1].calibrated == calibrated


def test_a_room_calibrates_itself_and_then_finds_a_faint_person_after_a_restart(blind):
    def run(packets, memory=None):
        monitor = RoomMonitor(memory=memory, model=blind)
        return monitor.feed(0, [packets])[-1].occupied, json.loads(json.dumps(monitor.memory()))

    _, memory = run(record(100))
    learnt = {"version": memory["version"], "baselines": {}, "levels": memory["levels"]}
    assert run(record(60, SWAYING, seed=1))[0] is False
    assert run(record(60, SWAYING, seed=1), learnt)[0] is True
    assert run(record(60, seed=2), learnt)[0] is False


def test_the_engine_learns_nothing_from_a_sleeper():
    monitor = RoomMonitor()
    monitor.feed(0, [record(300, Occupant(reflection=0.04))])
    assert Calibration.from_dict(monitor.memory()) == Calibration()


def test_a_room_that_begins_to_drift_while_nobody_comes_in_stays_empty(blind):
    calm, monitor, views = record(400), RoomMonitor(model=blind), []
    drift = 0.05 * np.sin(calm.time_s / 4) * np.clip(calm.time_s / 30 - 7, 0, 1)
    monitor.listen_to_presence(views.append)
    readings = monitor.feed(
        0, [replace(calm, csi=calm.csi * (1 + np.outer(drift, np.linspace(-1, 1, 12)))[..., None, None])]
    )
    assert views[-1].calibrated and (views[-1].links[0, :2] > views[5].links[0, :2] + 2).all()
    assert not any(reading.occupied for reading in readings)


def test_no_fitted_bias_hides_somebody_who_plainly_breathes():
    monitor, views = RoomMonitor(), []
    monitor.listen_to_presence(views.append)
    monitor.feed(0, [record(61, Occupant())])
    fit = RoomFit(Weights(bias=-9), empty_links=views[-1].links)
    assert fit.log_odds(views[-1], 0.9, ()) > 2
    assert fit.log_odds(views[-1]._replace(breathers=views[-1].breathers * [0, 1, 1] - [9, 0, 0]), 0.9, ()) < -2
