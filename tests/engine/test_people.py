"""Counting and following people in simulated rooms."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath import MultibreathWarning, Occupant, Radio, Scene, analyze, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._physics.simulator import Simulator

SEEDS = (1, 2, 3)


def at(rate_bpm, **changes):
    return replace(Occupant(rate_bpm=rate_bpm, wander=0.02, sway_mm=0.2), **changes)


def watch(*people, seed, duration_s=60, room=None, **options):
    simulation = simulate(Scene(duration_s=duration_s, people=people, **(room or {})), seed=seed)
    return list(analyze(simulation.recording, **options)), simulation.truth


def rates_bpm(reading):
    return sorted(person.rate_bpm for person in reading.people)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "people",
    [
        (at(6, depth_mm=8),),
        (at(42, depth_mm=3),),
        (at(12, depth_mm=12),),
        (at(12), at(24)),
        (at(13, reflection=0.15), at(18, reflection=0.02)),
        (at(10), at(14), at(17), at(22), at(27)),
    ],
    ids=["slow", "fast", "harmonic", "double", "faint beside strong", "five"],
)
def test_everybody_is_counted_once(people, seed):
    readings, truth = watch(*people, seed=seed)
    assert rates_bpm(readings[-1]) == pytest.approx(sorted(truth.rates_bpm(30, 60)), abs=0.6)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_at_nearly_one_rate_are_counted_within_two_minutes(seed):
    readings, truth = watch(at(15), at(15.5), seed=seed, duration_s=120)
    assert rates_bpm(readings[-1]) == pytest.approx(sorted(truth.rates_bpm(90, 120)), abs=0.6)


@pytest.mark.parametrize("seed", SEEDS)
def test_drift_steps_and_a_fan_are_nobody(seed):
    readings, _ = watch(seed=seed, duration_s=120, room={"drift": 0.01, "steps_per_min": 2, "fan": 0.03})
    assert not any(reading.people for reading in readings)
    assert np.mean([reading.state == "empty" for reading in readings]) > 0.8


@pytest.mark.parametrize("seed", SEEDS)
def test_a_walker_is_present_and_has_no_rate(seed):
    readings, _ = watch(at(15, walks=((-5, 100),)), seed=seed)
    assert {(reading.occupied, reading.people) for reading in readings} == {(True, ())}


@pytest.mark.parametrize("seed", SEEDS)
def test_ids_hold_while_rates_cross(seed):
    readings, truth = watch(at(12, final_rate_bpm=20), at(19, final_rate_bpm=13), seed=seed, duration_s=240)
    first, last = ({person.id: person.rate_bpm for person in readings[index].people} for index in (0, -1))
    rising, falling = sorted(first, key=first.get)
    assert [last[rising], last[falling]] == pytest.approx(truth.rates_bpm(210, 240), abs=0.6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fidget_costs_seconds_and_no_id(seed):
    readings, _ = watch(at(15, fidgets=((52, 3),)), seed=seed, duration_s=100)
    assert sum(not reading.people for reading in readings) <= 2
    assert {person.id for reading in readings for person in reading.people} == {1}
    assert not any(reading.pauses for reading in readings)


@pytest.mark.parametrize("seed", SEEDS)
def test_after_leaving_rates_stop_and_the_room_empties(seed):
    readings, _ = watch(at(15, leave_s=70), seed=seed, duration_s=150)
    assert all(reading.occupied for reading in readings if reading.end_s <= 70)
    assert not any(reading.people for reading in readings if reading.end_s >= 80)
    assert {reading.state for reading in readings if reading.end_s >= 130} == {"empty"}
    assert not any(reading.pauses for reading in readings)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("length_s", [12, 35])
def test_a_pause_is_reported_once_for_the_right_person(seed, length_s):
    readings, truth = watch(at(13, pauses=((60, length_s),)), at(19), seed=seed, duration_s=140)
    [pause] = [pause for reading in readings for pause in reading.pauses]
    assert (pause.start_s, pause.duration_s) == pytest.approx(truth.pauses[0], abs=2.5)
    slower = [min(reading.people, key=lambda person: person.rate_bpm).id for reading in (readings[0], readings[-1])]
    assert slower == [pause.person_id] * 2
    during = [one for one in readings if pause.start_s + 10 < one.end_s < pause.start_s + pause.duration_s]
    assert all(person.id != pause.person_id for reading in during for person in reading.people)
    assert all(reading.occupied for reading in readings)


@pytest.mark.parametrize("people", [None, 1])
def test_a_stop_in_breathing_is_a_state_that_lasts_until_they_breathe(people):
    readings, truth = watch(at(15, pauses=((60, 200),)), seed=1, duration_s=310, people=people)
    [(start_s, length_s)] = truth.pauses
    assert all(reading.occupied for reading in readings)
    assert [pause.duration_s for reading in readings for pause in reading.pauses] == [pytest.approx(length_s, abs=3)]
    assert {person.id for reading in readings for person in reading.people} == {1}
    for reading in readings:
        if start_s + 15 < reading.end_s < start_s + length_s:
            assert (reading.state, reading.people) == ("still", ())
            assert reading.to_dict()["stops"] == [{"person_id": 1, "since_s": pytest.approx(start_s, abs=2.5)}]
        elif not start_s < reading.end_s < start_s + length_s + 15:
            assert reading.stops == ()
    assert readings[-1].state == "breathing"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stop_that_begins_soon_after_a_walk_lasts(seed):
    readings, _ = watch(at(15, walks=((20, 10),), pauses=((70, 500),)), seed=seed, duration_s=220)
    assert all(reading.occupied for reading in readings)
    assert all(reading.stops for reading in readings if reading.end_s >= 90)


@pytest.mark.parametrize(("leave_s", "ends"), [(90, True), (160, False)])
def test_movement_ends_a_lone_sleepers_stop_only_while_it_is_short(leave_s, ends):
    readings, _ = watch(at(13, pauses=((60, 500),), leave_s=leave_s), seed=1, duration_s=200)
    assert all(reading.stops for reading in readings if 80 <= reading.end_s < leave_s - 6)
    assert {bool(reading.stops) for reading in readings if reading.end_s >= leave_s + 5} == {not ends}


@pytest.mark.parametrize("partner", [{"fidgets": ((110, 5),)}, {"walks": ((110, 12),)}], ids=["turns", "walks"])
def test_a_stop_outlives_a_partner_who_moves_and_ends_when_both_are_heard(partner):
    readings, _ = watch(at(13, pauses=((60, 140),)), at(19, **partner), seed=1, duration_s=270)
    during = [reading for reading in readings if 80 <= reading.end_s <= 200]
    assert {len(reading.stops) for reading in during} == {1}
    assert rates_bpm(during[-1]) == pytest.approx([19], abs=0.7)
    assert (readings[-1].stops, rates_bpm(readings[-1])) == ((), pytest.approx([13, 19], abs=0.7))


def test_a_stop_outlives_a_gap_in_the_packets():
    room = {"radio": Radio(gaps=((90, 25),))}
    readings, _ = watch(at(15, pauses=((60, 140),)), seed=1, duration_s=250, room=room)
    during = [reading for reading in readings if 80 <= reading.end_s <= 200]
    assert {(reading.state, len(reading.stops)) for reading in during} == {("still", 1), ("unknown", 1)}
    assert (readings[-1].stops, [person.id for person in readings[-1].people]) == ((), [1])


def test_a_ghost_does_not_end_a_stop():
    scene = Scene(duration_s=420, people=[Occupant(rate_bpm=16, pauses=((90, 330),))], room_seed=2)
    during = [one for one in analyze(simulate(scene, seed=2).recording) if one.end_s >= 110]
    assert {(len(reading.stops), reading.people, reading.why) for reading in during} == {(1, (), "stopped")}


def test_a_calm_night_is_searched_seldom_and_a_rate_that_climbs_is_still_followed():
    simulation = simulate(
        Scene(duration_s=1200, people=(at(12, final_rate_bpm=24),), radio=Radio(packet_rate_hz=10)), seed=1
    )
    monitor, searches = RoomMonitor(), []
    monitor.listen_to_presence(searches.append)
    readings = monitor.feed(0, [simulation.recording])
    assert 5 <= sum(view.time_s > 600 for view in searches) <= 10
    for reading in readings:
        assert rates_bpm(reading) == pytest.approx(simulation.truth.rates_bpm(reading.start_s, reading.end_s), abs=0.5)


def test_a_short_hold_of_breath_is_no_pause():
    readings, _ = watch(at(15, pauses=((60, 5),)), seed=1, duration_s=100)
    assert not any(reading.pauses for reading in readings)


def test_each_waveform_is_its_own_persons_chest():
    simulator = Simulator(Scene(people=(at(12, depth_mm=3), at(17, depth_mm=3))), 1)
    reading = list(analyze(simulator.pieces()))[-1]
    for person, breaths in zip(sorted(reading.people, key=lambda one: one.rate_bpm), simulator.breaths, strict=True):
        time_s = reading.end_s - np.arange(len(person.waveform))[::-1] / person.waveform_rate_hz
        assert len(time_s) == 30 * person.waveform_rate_hz
        assert abs(np.corrcoef(person.waveform, breaths.chest(time_s))[0, 1]) > 0.85


def test_the_band_can_reach_an_infant_and_can_leave_somebody_out():
    infant = at(62, depth_mm=2.5)
    readings, truth = watch(infant, seed=1, band_bpm=(5, 70))
    assert rates_bpm(readings[-1]) == pytest.approx(truth.rates_bpm(30, 60), abs=1)
    assert rates_bpm(watch(infant, seed=1)[0][-1]) == []
    assert rates_bpm(watch(at(10, depth_mm=10), seed=1, band_bpm=(15, 45))[0][-1]) == []


def test_a_given_count_is_of_those_in_the_band():
    readings, truth = watch(at(48, depth_mm=2.5), at(15), seed=1, people=1, band_bpm=(30, 70))
    assert rates_bpm(readings[-1]) == pytest.approx(truth.rates_bpm(30, 60)[:1], abs=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_somebody_at_six_breaths_a_minute_is_no_empty_room_after_four_breaths(seed):
    room = {"radio": Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9)}
    readings, _ = watch(at(6), seed=seed, room=room)
    assert all(reading.occupied for reading in readings if reading.end_s >= 40)


def test_a_given_count_invents_no_rate():
    readings, _ = watch(seed=1, room={"drift": 0.005}, people=1)
    assert {(reading.state, reading.people) for reading in readings} == {("still", ())}


def test_a_given_count_that_is_one_too_many_seldom_makes_a_harmonic_a_likely_person():
    readings = [reading for seed in range(1, 9) for reading in watch(at(15), seed=seed, people=2)[0]]
    counts = [sum(person.confidence > 0.5 for person in reading.people) for reading in readings]
    assert min(counts) == 1 and np.mean(counts) < 1.1


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("true_bpm", [(), (15,), (11, 18)])
def test_the_tensor_method_gates_and_counts_by_itself(true_bpm, antennas):
    room = {"radio": Radio(antennas=antennas, snr_db=30)}
    readings, _ = watch(*map(at, true_bpm), seed=1, method="tensor", room=room)
    assert (readings[-1].occupied, rates_bpm(readings[-1])) == (bool(true_bpm), pytest.approx(true_bpm, abs=0.7))


def test_two_at_the_same_mean_rate_are_told_apart_as_they_drift():
    readings, _ = watch(at(15, wander=0.06), at(15, wander=0.06), seed=1, duration_s=180)
    assert {len(reading.people) for reading in readings[-12:]} == {2}


@pytest.mark.parametrize("method", ["farsense", "pressense"])
def test_a_published_method_runs_through_the_engine(method):
    readings, truth = watch(at(15, depth_mm=3), seed=1, method=method, hop_s=30)
    assert rates_bpm(readings[-1]) == pytest.approx(truth.rates_bpm(30, 60), abs=2)


def test_only_a_gated_method_can_call_a_room_empty():
    gated, ungated = (watch(seed=1, method=method, hop_s=30)[0] for method in ("pressense", "farsense"))
    assert {reading.state for reading in gated} == {"empty"}
    assert "empty" not in {reading.state for reading in ungated}


def test_tensorbeat_says_that_it_cannot_count():
    with pytest.warns(MultibreathWarning, match="cannot count"):
        watch(at(15), seed=1, duration_s=30, method="tensorbeat", room={"radio": Radio(packet_rate_hz=10)})
