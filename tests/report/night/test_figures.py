"""The night's figures, on cases small enough to work by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from multibreath import Pause, Person, Reading, Stop
from multibreath._report.night import drawing
from multibreath._report.night.figures import MAX_PAUSES_DRAWN, NightFigures, bin_rates
from multibreath._report.night.page import render_night
from multibreath._report.night.records import list_records
from multibreath._report.night.rendering import duration, share
from multibreath._report.night.report import NightReport, ShownAlert
from multibreath._report.night.summary import summarize


def run(*steps, clock_s=0):
    """Readings five seconds apart from 30 s on. A step is a state, or the rate of person 1."""
    for index, step in enumerate(steps):
        state, people = (step, ()) if isinstance(step, str) else ("breathing", (Person(1, step, 0.9),))
        end_s = 30 + 5 * index
        reason = f"no packets for {end_s} s" if state == "unknown" else None
        yield clock_s + end_s, Reading("bed", end_s - 30, end_s, state, people, reason=reason)


def test_every_second_is_counted_once():
    night = NightFigures(run("empty", "moving", "moving", 12, 14, "still", "moving", "unknown", "unknown"))
    assert night.state_s == {"empty": 30, "moving": 15, "breathing": 10, "still": 5, "unknown": 10}
    assert (night.duration_s, night.occupied_s, night.unrecorded_s, night.movements) == (70, 30, 0, 2)
    assert night.reasons() == [(10, "no packets for 70 s")]
    assert night.state_shares(np.array([0, 20, 40, 70]))["moving"] == pytest.approx([0, 0.5, 5 / 30])


def test_time_with_the_service_off_is_not_scored_and_ids_do_not_carry_over():
    night = NightFigures([*run(12, 12), *run(20, clock_s=1000)])
    assert (night.state_s["breathing"], night.unrecorded_s) == (65, 965)
    assert {person: track.rate_bpm.tolist() for person, track in night.tracks.items()} == {1: [12, 12], 2: [20]}


@pytest.mark.parametrize(("until", "unscored_s"), [(43, 0), (100, 60)])
def test_a_period_is_unscored_after_its_last_reading_unless_the_next_is_not_yet_due(until, unscored_s):
    night = NightFigures(run(12, 12, 12), period=(0, until))
    assert (night.duration_s, night.unscored_s) == (until, unscored_s)


def test_a_bin_without_a_rate_stays_a_gap():
    night = NightFigures(run("still", 10, 20, "still", "still", 30, 30))
    rates = bin_rates(night.tracks[1], np.array([30, 40, 50, 60]))
    np.testing.assert_allclose(rates, [[11, 15, 19], [np.nan] * 3, [30, 30, 30]])
    assert drawing.draw_line(rates[:, 1], 0, 40).count("M") == 2


def test_all_pauses_are_counted_and_the_longest_are_drawn():
    pauses = tuple(Pause(1, 100 * index, 10 + index, np.sin(np.arange(99)), 100 * index - 5) for index in range(40))
    night = NightFigures([(9000, Reading("bed", 4970, 5000, "still", pauses=pauses))])
    assert [logged.time for logged, _ in night.longest_pauses()] == [4000 + 100 * index for index in range(16, 40)]
    page = render_night(NightReport(night, "bed"))
    assert "40 found" in page
    assert page.count("<figure") == MAX_PAUSES_DRAWN


@pytest.mark.parametrize("step", ["empty", "unknown", "moving", 15])
def test_one_reading_of_any_kind_makes_a_page(step):
    page = render_night(NightReport(NightFigures(run(step)), "bed"))
    assert "nan" not in page
    assert ("No rate could be trusted" in page) == (step != 15)


def test_rounding_never_claims_all_or_nothing():
    assert [share(part, 1000) for part in (0, 1, 500, 999, 1000)] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert list(map(duration, (59.6, 61, 3599.7, 7190))) == ["1 min", "1 min 01 s", "1 h 00 min", "2 h 00 min"]


def heard(rates_by_id, minutes=10, clock_s=0, first_s=30):
    """Readings in which the same people breathe steadily."""
    people = tuple(Person(person_id, rate_bpm, 0.9) for person_id, rate_bpm in rates_by_id.items())
    ends_s = first_s + 5 * np.arange(round(12 * minutes))
    state = "breathing" if people else "empty"
    return [(clock_s + end_s, Reading("bed", end_s - 30, end_s, state, people)) for end_s in ends_s.tolist()]


def rates_of(night):
    return {person: sorted(set(track.rate_bpm.tolist())) for person, track in night.tracks.items()}


def test_a_sleeper_is_one_person_across_restarts():
    crash_loop = [*run("still", clock_s=700), *run("empty", clock_s=800)]
    night = NightFigures([*heard({3: 14}), *crash_loop, *heard({1: 15}, clock_s=900), *heard({2: 13}, clock_s=5000)])
    assert rates_of(night) == {3: [13, 14, 15]}


def test_two_sleepers_keep_their_numbers_when_a_restart_swaps_their_ids():
    after = heard({1: 18, 2: 12.5, 3: 25}, clock_s=700)
    after[-1] = after[-1][0], replace(after[-1][1], pauses=(Pause(1, 600, 15),))
    night = NightFigures([*heard({1: 12, 2: 17}), *after])
    assert rates_of(night) == {1: [12, 12.5], 2: [17, 18], 3: [25]}
    assert [person.pauses for person in list_records(night)] == [0, 1, 0]
    alert = ShownAlert("rate_out_of_range", "Person 1's rate is above 17", 800, 900, person_id=1)
    assert "Person 2&#39;s rate is above 17" in render_night(NightReport(night, "bed", alerts=[alert]))


def test_a_brief_false_rate_does_not_take_the_sleepers_place():
    night = NightFigures([*heard({1: 12}), *heard({1: 12, 2: 13}, 0.1, first_s=630), *heard({1: 13}, clock_s=700)])
    assert rates_of(night) == {1: [12, 13], 2: [13]}


def test_somebody_who_comes_long_after_the_room_emptied_is_not_the_sleeper():
    night = NightFigures([*heard({1: 12}), *heard({}, 20, first_s=630), *heard({1: 12}, clock_s=2000)])
    assert list(night.tracks) == [1, 2]


@pytest.mark.parametrize(
    ("afterwards", "ending"),
    [
        (heard({1: 12, 2: 18}, first_s=750), "Breathing was heard again"),
        (
            [(750, replace(heard({2: 18}, first_s=750)[0][1], pauses=(Pause(1, 615, 130),)))],
            "Breathing was heard again",
        ),
        (heard({2: 18}, first_s=750), "before the person had a trusted rate again"),
        (heard({1: 12, 2: 18}, clock_s=800), "it still lasted when the readings ended"),
        ([], "it still lasted when the readings ended"),
    ],
)
def test_a_stop_is_shown_once_with_its_length_and_how_it_ended(afterwards, ending):
    during = [(time, replace(one, stops=(Stop(1, 615),))) for time, one in heard({2: 18}, 2, first_s=630)]
    night = NightFigures([*heard({1: 12, 2: 18}), *during, *afterwards])
    assert [(stop.time, night.numbers[stop.key], stop.duration_s) for stop in night.stops] == [(615, 1, 130)]
    page = render_night(NightReport(night, "bed"))
    assert all(text in page for text in ("1 stop in breathing", "0:10:15", "2 min 10 s", ending))


def test_a_short_stop_is_as_long_as_its_pause():
    (first_s, first), (next_s, following) = run("still", 12)
    listed, ended = replace(first, stops=(Stop(1, 9),)), replace(following, pauses=(Pause(1, 9.2, 14.5),))
    assert [stop.duration_s for stop in NightFigures([(first_s, listed), (next_s, ended)]).stops] == [14.5]


def test_a_stop_whose_start_is_estimated_anew_stays_one_stop():
    starts_s = [20.5, 20.7, 20.2, 41.0]
    readings = zip(run(*["still"] * 4), starts_s, strict=True)
    night = NightFigures((time, replace(one, stops=(Stop(1, start_s),))) for (time, one), start_s in readings)
    assert [stop.time for stop in night.stops] == [20.5, 41]


def test_a_clock_set_back_is_no_restart():
    twice = sorted([*heard({1: 12}), *heard({1: 12}, clock_s=-301, first_s=630)], key=lambda timed: timed[0])
    night = NightFigures(twice)
    assert (list(night.tracks), night.occupied_s) == ([1], night.duration_s)


@pytest.mark.parametrize(
    ("parts", "expected_bpm"),
    [
        ([({1: 12}, 20), ({2: 14}, 30), ({3: 16}, 20)], [14]),  # the id changes, the sleeper does not
        ([({1: 12}, 60), ({1: 13, 2: 20}, 10)], [12]),  # a visitor
        ([({1: 19}, 30), ({1: 18, 2: 12}, 20), ({3: 12, 4: 18}, 5)], [12, 19]),  # one goes to bed first
        ([({1: 12}, 3), ({}, 60)], []),
    ],
)
def test_the_resting_rate_is_the_sleepers_whatever_their_ids(parts, expected_bpm):
    readings = []
    for rates_by_id, minutes in parts:
        readings += heard(rates_by_id, minutes, first_s=30 + 5 * len(readings))
    assert [
        rate.median_bpm for rate in summarize(NightFigures(readings), date(1970, 1, 1)).resting_rates
    ] == expected_bpm
