import json

import numpy as np
import pytest

from multibreath import MultibreathError
from multibreath._files import shipped_model
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._tracking.occupancy import OCCUPANCY_FILE, Occupancy, OccupancyModel, occupancy_features

AT_REST, WALK = np.zeros(len(MOTION_FEATURES)), np.ones(len(MOTION_FEATURES))
NOBODY, BREATHING, WALKING = (0.1, -6, 0, AT_REST), (0.98, 5, 0, AT_REST), (0.98, -6, 0, WALK)


def occupied_after(*spells, breathed_s_ago=None):
    occupancy, end_s = Occupancy(), 0
    if breathed_s_ago is not None:
        occupancy.recall_breathing(breathed_s_ago)
    for evidence, length_s in spells:
        for _ in range(length_s // 5):
            end_s += 5
            occupancy.update(end_s, occupancy_features(*evidence))
    return occupancy.occupied_chance > 0.5


def test_a_sleeper_who_goes_quiet_has_not_left_but_not_for_ever():
    assert occupied_after((BREATHING, 120), (NOBODY, 1200))
    assert not occupied_after((BREATHING, 120), (NOBODY, 2400))


def test_breathing_from_before_a_restart_counts_for_some_minutes():
    assert occupied_after((NOBODY, 120), breathed_s_ago=300)
    assert not occupied_after((NOBODY, 120), breathed_s_ago=900)
    assert not occupied_after((NOBODY, 30), (WALKING, 20), (NOBODY, 20), breathed_s_ago=10)


def test_a_walk_and_then_nothing_is_a_departure():
    assert not occupied_after((BREATHING, 120), (WALKING, 20), (NOBODY, 20))


def test_a_twitch_and_then_nothing_is_no_departure():
    twitch = AT_REST.copy()
    for span_s in (5, 15, 30):
        twitch[MOTION_FEATURES.index(f"walking_share_last_{span_s}s")] = (0.4 / span_s) ** 0.5
    assert occupied_after((BREATHING, 120), ((0.98, 5, 0, twitch), 5), (NOBODY, 300))


def test_one_false_step_in_an_empty_room_does_not_linger():
    assert not occupied_after((NOBODY, 120), ((0.8, 1, 0, AT_REST), 10), (NOBODY, 5))


def test_somebody_who_arrives_unheard_is_found_in_the_end():
    assert occupied_after((NOBODY, 600), (BREATHING, 30))


def test_the_baseline_keeps_a_sitter_whom_the_gate_misses():
    arrival = (NOBODY, 120), (WALKING, 20)
    assert occupied_after(*arrival, ((0.25, -5, 5, AT_REST), 300))
    assert not occupied_after(*arrival, ((0.15, -5, 0, AT_REST), 300))


def test_a_model_with_other_inputs_is_refused(tmp_path):
    stored = json.loads(shipped_model(OCCUPANCY_FILE).read_text())
    (tmp_path / "other.json").write_text(json.dumps(stored | {"features": stored["features"][::-1]}))
    with pytest.raises(MultibreathError, match="other inputs"):
        OccupancyModel.load(tmp_path / "other.json")
