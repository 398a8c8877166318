"""Each person's record, worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath import Pause, Person, Reading, Stop
from multibreath._report.listing import LISTINGS
from multibreath._report.night.corrections import UserCorrection, apply_corrections
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.page import render_night
from multibreath._report.night.report import NightReport
from multibreath._report.night.summary import summarize
from tests.report.night.nights import ANA, BEN, FIRST, NAMELESS, ZONE, night_of


def report_on(readings):
    return NightReport(NightFigures(readings), "bed", wall_clock=True, zone=ZONE)


def who(readings):
    return [(one.id, one.name, one.median_bpm, one.rated_s / 3600) for one in report_on(readings).people]


def test_a_resident_who_returns_is_one_person():
    back = replace(ANA, id=3)
    readings = night_of(0, (20, ANA, BEN), (21, BEN), (22, replace(back, name=None), BEN), (23, back, BEN))
    assert who(readings) == [(1, "Ana", 13, 3), (2, "Ben", 18, 4)]
    assert render_night(report_on(readings)).count("<span>Ana</span>") == 1


def test_the_summary_of_analyze_has_one_line_a_name_and_counts_a_pause_that_lasts():
    readings = [reading for _, reading in night_of(0, (19.5, ANA), (20, replace(ANA, id=3)))]
    *_, totals, ana, _ = LISTINGS["table"].lines([*readings, Reading("", 3600, 3630, "still", stops=(Stop(3, 3605),))])
    assert totals.endswith("; 1 pause") and ana.startswith("person 1 (Ana)") and ana.endswith("99% of readings")


def test_a_sleeper_who_is_away_is_not_followed_meanwhile():
    readings = night_of(0, (20, ANA, BEN), (21, BEN), (21.5, "moving"), (22, ANA, BEN))
    assert [(one.followed_s / 3600, one.restless_minutes) for one in report_on(readings).people] == [(1.5, 0), (3, 30)]


def test_names_hold_where_ids_change_places():
    assert who(night_of(0, (21, ANA, BEN), (22, replace(BEN, id=1), replace(ANA, id=2)))) == [
        (1, "Ana", 13, 3),
        (2, "Ben", 18, 3),
    ]


def test_a_guest_who_is_later_taken_for_a_resident_was_not_her_while_she_was_there():
    guest = Person(2, 14, 0.9)
    assert who(night_of(0, (21, ANA, guest), (22, replace(guest, name="Ana")))) == [(1, "Ana", 13, 3), (2, None, 14, 2)]


def test_a_name_overrules_the_rates_across_a_restart():
    after = [(time + 3700, one) for time, one in night_of(0, (20, replace(BEN, id=1, rate_bpm=13)))]
    assert who(night_of(0, (20, ANA)) + after) == [(1, "Ana", 13, 1), (2, "Ben", 13, 1)]


@pytest.mark.parametrize(
    ("reported", "until_s", "length_s"),
    [
        ({130: 92}, 200, 92),
        ({80: 45}, 200, 90),  # as release 0.3 stored it
        ({}, 200, 90),  # it ended with movement
        ({}, 120, 90),  # it lasts when the capture ends
    ],
)
def test_a_pause_counts_once_however_it_was_listed(reported, until_s, length_s):
    def reading(end_s):
        stops = (Stop(1, 30),) * (40 <= end_s <= 120)
        pauses = (Pause(1, 30, reported[end_s]),) if end_s in reported else ()
        return Reading("", end_s - 30, end_s, "breathing", (BEN,) + (ANA,) * (not stops), pauses, stops=stops)

    figures = NightReport(NightFigures((end_s, reading(end_s)) for end_s in range(30, until_s + 1, 10)), "").to_dict()
    assert [(one["person_id"], one["start_s"], one["duration_s"]) for one in figures["pauses"]] == [(1, 30, length_s)]
    assert [one["pauses_per_hour"] for one in figures["people"]] == [3600 / until_s, 0]


@pytest.mark.parametrize("after", [{"stops": (Stop(1, -70),)}, {"pauses": (Pause(1, -70, 100),)}])
def test_a_pause_that_outlasts_a_restart_counts_once(after):
    before = Reading("", 0, 30, "breathing", (ANA,)), Reading("", 30, 60, "still", stops=(Stop(1, 30),))
    night = NightFigures([(30, before[0]), (60, before[1]), (900, Reading("", 0, 30, "still", **after))])
    assert [(night.label(night.numbers[one.key]), one.duration_s) for one in night.pauses] == [("Ana", 100)]


def test_hours_follow_the_homes_clock_and_add_up_to_the_night():
    spells = (22.5, "empty"), (23.5, NAMELESS), (23.6, "moving"), (24, "still"), (25.5, NAMELESS), (26, "empty")
    readings = night_of(0, *spells)
    for at in (430, 440, 700):  # at 22:35, 22:40 and 00:50
        readings[at] = readings[at][0], replace(readings[at][1], pauses=(Pause(1, 30 * at, 12),))
    report = report_on(readings)
    (person,) = report.people
    assert (person.followed_s, person.observed_s, person.pauses_per_hour) == (3 * 3600, 2.5 * 3600, 1.2)
    rows = [(19 + row.start_s / 3600, row.rated_s / 60, row.pauses, row.restless_minutes) for row in person.hours]
    assert rows == [(22, 30, 2, 0), (23, 30, 0, 6), (24, 60, 1, 0), (25, 30, 0, 0)]
    assert summarize(report.night, FIRST, zone=ZONE).people == (person,)  # the trend shows the same record


def test_a_fidget_makes_its_minute_restless_for_everybody_there():
    readings = night_of(0, (20, BEN), (21, ANA, BEN))
    for at in (10, 11, 150, 200):  # the first two are in one minute
        readings[at] = readings[at][0], replace(readings[at][1], motion=True)
    assert [(one.name, one.restless_minutes) for one in report_on(readings).people] == [("Ana", 2), ("Ben", 3)]


def test_breath_intervals_are_pooled_over_windows_and_not_across_a_pause():
    def reading(end_s, interval_s, pauses=()):
        waveform = np.sin(2 * np.pi * np.arange(150) / 5 / interval_s)
        return end_s, Reading("", end_s - 30, end_s, "breathing", (Person(1, 60 / interval_s, 1, waveform),), pauses)

    readings = [reading(30, 3), reading(60, 5), reading(90, 4, (Pause(1, 70, 20),))]
    (person,) = NightReport(NightFigures(readings), "").people
    truth_ms = np.array([3000] * 10 + [5000] * 6)
    assert (person.interval_ms, person.interval_sd_ms) == pytest.approx((truth_ms.mean(), truth_ms.std()), abs=40)


def test_corrections_name_a_sleeper_and_empty_the_room():
    readings = night_of(0, (22, NAMELESS), (23, "empty"))
    at = {hour: readings[0][0] - 29 + 3600 * (hour - 19) for hour in range(19, 24)}
    corrections = [
        UserCorrection(at[19], at[22], person_id=1, name="Cy"),
        UserCorrection(at[19], at[20], "empty"),
        UserCorrection(at[22], at[23], "occupied"),
    ]
    corrected = list(apply_corrections(readings, corrections))
    assert who(corrected) == [(1, "Cy", 14, 2)]
    assert [NightFigures(corrected).state_s[state] for state in ("empty", "still")] == [3600, 3600]
