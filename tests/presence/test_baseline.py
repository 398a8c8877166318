import json
from pathlib import Path

import numpy as np
import pytest

from multibreath import Occupant, Scene, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._presence.baseline import Baseline
from multibreath._presence.features import FEATURE_NAMES


def energies(level):
    return np.full((1, 3), level)


def after(*spells, baseline=None):
    baseline = baseline or Baseline()
    for level, length_s, state in spells:
        for _ in range(length_s // 10):
            baseline.learn(["link"], energies(level), 10, empty=state == "empty", heard=state == "breathing")
    return baseline


def test_a_sitter_stands_above_the_empty_room_but_only_on_the_same_link():
    baseline = after((1, 120, "empty"))
    assert baseline.excess(["link"], energies(1)) == pytest.approx(0, abs=0.01)
    assert baseline.excess(["link"], energies(5)) > 4
    assert baseline.excess(["another link"], energies(5)) == 0


def test_a_sleeper_is_never_learnt_as_empty():
    assert after((1, 120, "empty"), (5, 36_000, "breathing")).excess(["link"], energies(5)) > 4


@pytest.mark.parametrize(("state", "length_s"), [("empty", 3 * 3600), ("still", 24 * 3600)])
def test_it_follows_a_room_that_has_grown_restless(state, length_s):
    assert after((1, 120, "empty"), (5, length_s, state)).excess(["link"], energies(5)) < 1


def test_a_sleeper_who_was_missed_is_unlearnt_soon_after_leaving():
    assert after((5, 3600, "empty"), (1, 1800, "empty")).excess(["link"], energies(5)) > 2


@pytest.mark.parametrize("memory", [{}, {"version": 99}, {"version": 1, "baselines": {"link": {"log_energy": "x"}}}])
def test_a_memory_that_cannot_be_read_is_no_baseline(memory):
    assert Baseline(memory).excess(["link"], energies(5)) == 0


def test_a_baseline_of_version_1_still_fits_its_link():
    stored = json.loads((Path(__file__).parents[1] / "data" / "baseline_v1.json").read_text())
    monitor, views = RoomMonitor(memory=stored), []
    monitor.listen_to_gate(views.append)
    monitor.feed(0, [simulate(Scene(duration_s=31, people=(Occupant(),), room_seed=1)).recording])
    assert views[-1].features[FEATURE_NAMES.index("baseline_excess")] > 4


def test_a_room_learns_its_baseline_unattended_and_keeps_it_over_a_restart():
    def memory_after(*people, memory=None):
        monitor = RoomMonitor(memory=memory)
        monitor.feed(0, [simulate(Scene(duration_s=100, people=people, room_seed=1)).recording])
        return json.loads(json.dumps(monitor.memory()))

    learnt = memory_after()
    assert len(learnt["baselines"]) == 1
    assert memory_after(Occupant(), memory=learnt)["baselines"] == learnt["baselines"]
    assert memory_after(Occupant())["baselines"] == {}
