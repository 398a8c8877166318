"""The belief alone, on made-up evidence."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multibreath import MultibreathError, Pause, Stop
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._settings import Settings
from multibreath._tracking.belief import Evidence, first_belief, for_new_gate, update, without_stops
from multibreath._tracking.memory import recalled, remembered
from multibreath._tracking.pauses import Breath
from multibreath._tracking.tracks import Track
from multibreath._tracking.weights import Weights, shipped_weights

CALM = np.zeros(len(MOTION_FEATURES))
WALK = np.array([1.5 if name.startswith("peak") else 1.0 for name in MOTION_FEATURES])
TWITCH = np.array([(0.1 / int(name.split("_")[-1][:-1])) ** 0.5 for name in MOTION_FEATURES])
TURN = np.array(
    [1.5 if name.startswith("peak") else (2.5 / int(name.split("_")[-1][:-1])) ** 0.5 for name in MOTION_FEATURES]
)
NOISE = {9.0: 0.02}
ONE, TWO = {15.0: 1.0}, {15.0: 1.0, 21.0: 1.0}


def fresh(**settings):
    return first_belief(Settings(**settings), shipped_weights())


def after(belief, seconds, masses, *, gate=None, motion=CALM, breaths=None):
    """`masses` gives each track's mass by its rate. A search runs at every step."""
    for _ in range(seconds // 5):
        end_s = (belief.end_s or 10) + 5
        tracks = tuple(
            Track(0, round(rate), np.ones(1), np.ones(1), end_s, rate, 1, mass, 10 * mass - 4, mass)
            for rate, mass in masses.items()
        )
        chance = (0.99 if max(masses.values()) > 0.5 or motion is WALK else 0.1) if gate is None else gate
        belief = update(belief, Evidence(end_s, motion, motion is not CALM, chance, tracks, breaths or {}))
    return belief


def stopped(masses):
    belief = after(fresh(), 60, masses)
    lull = Breath(quiet=True, lull=Pause(1, belief.end_s - 7, 12), lull_goes_on=True, lull_odds=6, usual=1)
    return after(belief, 5, masses, breaths={1: lull})


def occupied(belief):
    return belief.occupied_chance >= 0.5


def test_an_update_leaves_the_old_belief_as_it_was():
    before = after(fresh(), 30, ONE)
    copy = before.activity.copy(), before.count.copy(), before.chances.copy(), dict(before.breathing)
    after(before, 30, TWO, motion=WALK)
    np.testing.assert_equal((before.activity, before.count, before.chances, before.breathing), copy)


def test_a_sleeper_who_goes_quiet_has_not_left_but_not_for_ever():
    asleep = after(fresh(), 120, ONE)
    assert occupied(after(asleep, 1200, NOISE))
    assert not occupied(after(asleep, 3600, NOISE))


def test_a_walk_and_then_nothing_is_a_departure_and_a_twitch_is_not():
    asleep = after(fresh(), 120, ONE)
    assert not occupied(after(after(asleep, 10, NOISE, motion=WALK), 60, NOISE))
    assert occupied(after(after(asleep, 5, NOISE, motion=TWITCH), 600, NOISE))


def test_a_short_turn_does_not_let_a_sleeper_who_then_goes_quiet_be_forgotten():
    turned = after(after(fresh(), 120, ONE), 5, NOISE, motion=TURN)
    assert occupied(after(turned, 240, NOISE))


def test_movement_costs_a_doubtful_rate_and_not_a_plain_one():
    plain, doubtful = (
        after(after(fresh(), 60, masses), 5, masses, gate=0.99, motion=TURN) for masses in (ONE, {15.0: 0.4})
    )
    assert plain.breathing and not doubtful.breathing
    assert after(fresh(), 60, {15.0: 0.4}, gate=0.99).breathing


def test_a_likely_stop_gets_no_rate_and_is_not_ended_though_the_map_still_hears_them():
    belief = after(fresh(), 60, ONE)
    lull = Breath(lull=Pause(1, belief.end_s - 7, 12), lull_goes_on=True, lull_odds=0.3, usual=1)
    doubtful = after(belief, 30, ONE, breaths={1: lull})
    assert (doubtful.breathing, doubtful.stops) == ({}, ())
    assert after(stopped(ONE), 30, ONE, breaths={1: lull}).stops


def test_a_false_alarm_with_no_breathing_does_not_linger():
    mistaken = after(after(fresh(), 60, NOISE), 120, NOISE, gate=0.9)
    assert occupied(mistaken)
    assert not occupied(after(mistaken, 60, NOISE))


def test_somebody_who_arrives_unheard_is_found():
    assert after(after(fresh(), 600, NOISE), 40, ONE).breathing


def test_the_count_lends_odds_to_a_second_person_who_was_there_and_not_to_a_new_one():
    doubtful = {15.0: 1.0, 21.0: 0.5}
    known, new = (after(after(fresh(), 600, masses), 5, doubtful) for masses in (TWO, ONE))
    assert (len(known.breathing), len(new.breathing)) == (2, 1)


def test_a_given_count_is_a_certain_prior():
    assert len(after(fresh(people=1), 60, TWO).breathing) == 1
    assert len(after(fresh(people=2), 60, {15.0: 1.0, 21.0: 0.45}).breathing) == 2
    assert len(after(fresh(people=2), 60, {15.0: 1.0, 21.0: 0.03}).breathing) == 1


def test_somebody_outside_the_band_does_not_use_up_a_given_count():
    belief = after(fresh(people=1, band_bpm=(30, 70)), 60, {15.0: 1.0, 48.0: 0.9})
    assert [belief.tracks[at].rate_bpm for at in belief.breathing.values()] == [48]


def test_a_sleeper_who_is_found_again_does_not_take_the_id_of_a_glimpse():
    belief = after(after(fresh(people=2), 120, ONE), 5, {15.0: 1.0, 18.0: 1.0})
    assert list(after(after(belief, 20, NOISE), 30, {17.0: 1.0}).breathing) == [1]


def test_a_new_gate_decides_afresh():
    assert not occupied(after(for_new_gate(after(fresh(), 600, ONE)), 30, ONE, gate=0.02))


@given(st.lists(st.sampled_from(["gap", "restart", "walk", "turn", "ghost", "new gate"]), max_size=8))
def test_a_stop_beside_a_partner_outlives_everything_but_their_own_breathing(events):
    belief, partner = stopped(TWO), {21.0: 1.0}
    for event in events:
        belief = after(belief, 5, partner)
        if event == "gap":
            belief = update(belief, Evidence(belief.end_s + 900, CALM, False, 0.5))
        elif event == "restart":
            belief = recalled(fresh(), json.loads(json.dumps(remembered(belief, belief.end_s))), 30)
        elif event == "ghost":
            belief = after(belief, 5, {21.0: 1.0, 12.0: 1.0})
        elif event == "new gate":
            belief = for_new_gate(belief)
        else:
            leak = {1: Breath(resumed=True)}
            belief = after(belief, 10, partner, motion=WALK if event == "walk" else TWITCH, breaths=leak)
        assert [stop.person_id for stop in belief.stops] == [1]
        assert len(belief.breathing) <= 1
    assert after(belief, 60, TWO).stops == ()


def test_a_lone_sleepers_stop_ends_when_they_breathe_or_move_or_somebody_has_checked():
    belief = after(stopped(ONE), 3600, NOISE)
    assert (len(belief.stops), occupied(belief)) == (1, True)
    assert after(belief, 5, ONE, breaths={1: Breath(resumed=True)}).stops == ()
    assert after(belief, 5, NOISE, motion=WALK).stops == ()
    assert without_stops(belief).stops == ()


def test_clutter_in_a_sleepers_filter_ends_a_long_stop_only_if_the_map_hears_them_too():
    long_stopped, filled = after(stopped(ONE), 60, NOISE), {1: Breath(resumed=True)}
    assert after(long_stopped, 30, NOISE, breaths=filled).stops
    assert after(long_stopped, 5, {30.0: 0.6}, breaths=filled).stops
    assert not after(long_stopped, 5, {16.0: 0.6}, breaths=filled).stops


def test_a_partner_who_leaks_into_a_sleepers_filter_does_not_end_the_stop_and_their_own_breathing_does():
    belief, filled = after(stopped({15.0: 1.0, 17.0: 1.0}), 20, {17.0: 1.0}), {1: Breath(resumed=True)}
    leaking = after(belief, 10, {17.0: 1.0}, breaths=filled)
    assert leaking.stops and not leaking.pauses
    ended = after(leaking, 5, {15.0: 0.6, 17.0: 1.0}, breaths=filled)
    assert not ended.stops and [round(pause.duration_s) for pause in ended.pauses] == [29]


def test_a_stored_belief_of_version_1_opens():
    memory = json.loads((Path(__file__).parent / "belief_v1.json").read_text())
    belief = recalled(fresh(), memory, 10)
    assert (belief.stops, [person.id for person in belief.people], belief.ids_given) == ((Stop(1, -72),), [1, 2], 2)


@pytest.mark.parametrize("damage", [{"version": 99}, {"people": [{}]}, {"stayed": "nan"}, {"people": None}])
def test_a_damaged_belief_is_not_recalled(damage):
    assert recalled(fresh(), remembered(stopped(ONE), 80) | damage, 0) is None


def test_weights_for_other_inputs_are_refused(tmp_path):
    shipped_weights().save(path := tmp_path / "belief.json")
    path.write_text(path.read_text().replace("gate_odds", "something_new"))
    with pytest.raises(MultibreathError, match="trained on other inputs"):
        Weights.load(path)
