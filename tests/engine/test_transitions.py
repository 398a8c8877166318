"""The right answer when something changes, and the options that trade misses against false positives."""

from functools import cache

import pytest

from benchmarks.accuracy.transitions import RADIOS, TRANSITIONS, find_fault
from multibreath import Monitor, MultibreathError, Occupant, Radio, Scene, analyze, simulate

CLEAR_AND_FAINT = Occupant(rate_bpm=13), Occupant(rate_bpm=18.5, reflection=0.0055)


@cache
def record(*people, duration_s=60, seed=1, **room):
    return simulate(
        Scene(duration_s=duration_s, people=people, radio=RADIOS["three antennas"], **room), seed=seed
    ).recording


def rates_bpm(reading):
    return sorted(person.rate_bpm for person in reading.people)


def has_pause(readings):
    return any(reading.pauses or reading.stops for reading in readings)


@pytest.mark.parametrize(("radio", "seed"), [("three antennas", 2), ("one antenna", 4)])
@pytest.mark.parametrize("name", [name for name in TRANSITIONS if name != "restart"])
def test_a_simulated_transition_gets_the_right_answer(name, radio, seed):
    assert find_fault(TRANSITIONS[name], RADIOS[radio], seed) is None


def test_a_stop_that_begins_at_a_restart_is_listed():
    assert find_fault(TRANSITIONS["restart"], RADIOS["three antennas"], seed=2) is None


def test_a_partner_who_walks_out_during_a_stop_is_no_second_stop():
    assert find_fault(TRANSITIONS["partner-leaves"], RADIOS["one antenna"], seed=900_016) is None


def test_a_partner_who_has_left_gets_no_rate_afterwards():
    people = Occupant(rate_bpm=12.5), Occupant(rate_bpm=18, leave_s=330)
    recording = simulate(Scene(duration_s=430, people=people, radio=Radio(packet_rate_hz=8)), seed=0).recording
    assert {len(one.people) for one in analyze(recording) if one.end_s > 350} == {1}


def test_the_rate_after_a_pause_is_not_drawn_towards_the_partner():
    people = Occupant(rate_bpm=13.5, reflection=0.09, pauses=((373, 14),)), Occupant(rate_bpm=18, reflection=0.07)
    scene = Scene(duration_s=450, people=people, radio=Radio(packet_rate_hz=10), drift=0.001)
    after = [rates_bpm(one) for one in analyze(simulate(scene, seed=11).recording, hop_s=10) if one.end_s >= 410]
    assert after and all(rates == pytest.approx([13.5, 18], abs=1.5) for rates in after)


def test_motion_is_true_only_while_somebody_moves():
    monitor = Monitor(window_s=20, hop_s=1)
    readings = monitor.feed(record(Occupant(walks=((30, 6),))))
    assert {one.motion for one in readings if 32 <= one.end_s <= 36} == {True}
    assert {one.motion for one in readings if one.end_s < 30 or one.end_s >= 41} == {False}


@pytest.mark.parametrize(
    ("person", "sensitivities"),
    [
        (Occupant(walks=((15, 35),), roaming_db=30), ("low", "normal")),
        (Occupant(reflection=0.3, depth_mm=1, fidgets=((20, 5), (35, 5))), ("normal", "high")),
    ],
    ids=["a distant walker", "a small fidget"],
)
def test_a_higher_sensitivity_detects_fainter_movement(person, sensitivities):
    lower, higher = (
        sum(one.motion for one in analyze(record(person, duration_s=50), window_s=20, hop_s=1, sensitivity=sensitivity))
        for sensitivity in sensitivities
    )
    assert lower < higher


def test_a_higher_sensitivity_raises_the_probability_of_occupancy():
    low, normal, high = (
        next(analyze(record(duration_s=31), sensitivity=sensitivity)).occupied_chance
        for sensitivity in ("low", "normal", "high")
    )
    assert low < normal < high


def test_min_confidence_decides_whether_a_faint_person_is_reported():
    recording = record(*CLEAR_AND_FAINT, duration_s=41)
    *_, lax = analyze(recording, min_confidence=0.1)
    assert rates_bpm(lax) == pytest.approx([13, 18.5], abs=1.5)
    between = sum(person.confidence for person in lax.people) / 2
    strict = list(analyze(recording, min_confidence=between))
    assert rates_bpm(strict[-1]) == pytest.approx([13], abs=1.5)
    assert all(person.confidence >= between for one in strict for person in one.people)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"min_confidence": 0}, "between 0 and 1"),
        ({"min_confidence": 45}, "between 0 and 1"),
        ({"min_confidence": float("nan")}, "between 0 and 1"),
        ({"sensitivity": "max"}, "low, normal or high"),
    ],
)
def test_a_threshold_that_means_nothing_is_refused(option, cause):
    with pytest.raises(MultibreathError, match=cause):
        Monitor(**option)


def test_a_given_count_reports_the_likeliest_so_many():
    recording = record(*CLEAR_AND_FAINT, duration_s=41)
    unknown, one, two = (next(analyze(recording, people=people)) for people in (None, 1, 2))
    assert rates_bpm(unknown) == rates_bpm(one) == pytest.approx([13], abs=1.5)
    assert rates_bpm(two) == pytest.approx([13, 18.5], abs=1.5)
    assert min(person.confidence for person in two.people) < 0.5


@pytest.mark.parametrize("seed", [1, 2])
def test_a_given_count_gives_no_rate_in_an_empty_room(seed):
    readings = list(analyze(record(seed=seed, drift=0.01, steps_per_min=1), people=2))
    assert {(one.state, one.people) for one in readings} == {("still", ())}


@pytest.fixture
def scene(shared):
    """The readings of a capture that 0.3.0 got wrong."""
    return lambda name, **options: list(analyze(shared / "faults" / "scenes" / f"{name}.csv.gz", **options))


@pytest.mark.parametrize(("name", "rate_bpm"), [("sudden-14-to-24", 24), ("sudden-14-to-30", 30), ("sudden-real", 30)])
def test_a_sudden_rise_is_one_person_at_the_new_rate(scene, name, rate_bpm):
    readings = scene(name)
    assert {person.id for one in readings for person in one.people} == {1}
    assert rates_bpm(readings[-1]) == pytest.approx([rate_bpm], abs=2)
    assert all(one.occupied for one in readings) and not has_pause(readings)


@pytest.mark.parametrize(("name", "from_s"), [("adult-20-to-50", 160)])
def test_a_rate_past_the_band_is_no_other_rate(scene, name, from_s):
    readings = scene(name)
    assert {one.why for one in readings if one.end_s >= from_s} == {"out_of_band"}
    assert all(one.occupied for one in readings) and not has_pause(readings)


def test_cheyne_stokes_breathing_has_a_pause_each_minute(scene):
    pauses = [pause for one in scene("cheyne-stokes") for pause in one.pauses]
    assert [pause.start_s for pause in pauses] == pytest.approx([100, 160, 220, 280, 340], abs=5)


def test_a_walker_who_enters_is_detected_within_four_seconds(scene):
    readings = scene("enters", hop_s=1)
    assert {one.state for one in readings if one.end_s <= 90} == {"empty"}
    assert all(one.occupied for one in readings if one.end_s >= 95)


@pytest.mark.parametrize("name", ["leaves-in-3s", "leaves-real-walk-3s"])
def test_the_room_is_empty_within_a_minute_of_a_short_walk_out(scene, name):
    readings = scene(name)
    assert all(one.people for one in readings if one.end_s <= 55)
    assert {one.state for one in readings if one.end_s >= 120} == {"empty"}
    assert not has_pause(readings)


@pytest.mark.parametrize("name", ["door-empty", "door-real-empty"])
def test_the_room_is_empty_again_within_30_s_of_a_door_swinging(scene, name):
    assert {one.state for one in scene(name) if not 90 <= one.end_s < 120} == {"empty"}


@pytest.mark.parametrize("name", ["printer-empty", "vacuum-empty"])
def test_a_machine_that_stops_is_no_pause(scene, name):
    readings = scene(name)
    assert not has_pause(readings) and not any(one.people for one in readings)
    assert readings[-1].state == "empty"
