"""A night is quiet only if all was well."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

from multibreath import Pause
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.findings import list_findings
from multibreath._report.night.summary import hour_of, summarize
from tests.report.night.nights import ANA, BEN, FIRST, NAMELESS, ZONE, night_of

BEFORE, AFTER = (22.5, "empty"), (32, "empty")


def summary(day, readings):
    evening = FIRST + timedelta(days=day)
    period = hour_of(evening, 12, ZONE), hour_of(evening, 36, ZONE)
    return summarize(NightFigures(readings, period=period), evening, zone=ZONE)


@cache
def usual_nights(*sleepers):
    return [summary(day, night_of(day, BEFORE, (30.5, *sleepers), AFTER)) for day in range(3)]


def findings(readings, *usual_sleepers):
    *earlier, last = list_findings([*usual_nights(*usual_sleepers), summary(3, readings)])
    assert earlier == [[], [], []]
    return [finding.text for finding in last]


@pytest.mark.parametrize(
    ("spells", "texts"),
    [
        ([(23.5, "empty"), (26, NAMELESS), (26.1, "moving"), (26.5, "still"), (30, NAMELESS)], []),
        ([BEFORE, (30.5, "still")], ["In the room for 8 h 00 min with no breathing rate"]),
        ([BEFORE, (30.5, "moving")], ["Restless for 8 h 00 min"]),
        ([(28, "empty"), (30.5, NAMELESS)], ["First in bed at 04:00, where 22:30 is usual"]),
        (
            [(21, "empty"), (21.1, "moving"), (28, "empty"), (30.5, NAMELESS)],
            ["First in bed at 04:00, where 22:30 is usual"],
        ),
        ([(22, "empty"), (28, "unknown"), (30.5, NAMELESS)], ["Not watched for 6 h 00 min"]),
        ([], ["Nobody was here at night, unlike on recent nights"]),
    ],
)
def test_a_lone_sleepers_night(spells, texts):
    assert findings(night_of(3, *spells, AFTER), NAMELESS) == texts


@pytest.mark.parametrize(
    ("spells", "texts"),
    [
        ([(25, ANA, BEN), (25.25, BEN), (29, replace(ANA, id=3), BEN), (30.5, BEN)], []),
        ([(25, ANA, BEN), (30.5, replace(ANA, id=3, name=None), BEN)], []),  # she has only lost her name
        ([(25, ANA, BEN), (30.5, BEN)], ["Ana was not detected from 01:00 on, while somebody else was"]),
        (
            [(25, ANA, BEN), (27, BEN), (30.5, ANA, BEN)],
            ["Ana was not detected from 01:00 to 03:00, while somebody else was"],
        ),
        ([(28, BEN), (30.5, ANA, BEN)], ["Ana was first in bed at 04:00, where 22:30 is usual"]),
        ([(30.5, BEN)], ["Ana was not detected all night"]),
    ],
)
def test_a_couples_night(spells, texts):
    assert findings(night_of(3, BEFORE, *spells, AFTER), ANA, BEN) == texts


def test_a_late_night_is_found_before_the_usual_is_known():
    (found,) = list_findings([summary(0, night_of(0, (28, "empty"), (30.5, NAMELESS), AFTER))])
    assert [finding.text for finding in found] == ["First in bed at 04:00"]


@pytest.mark.parametrize(
    ("count", "length_s", "texts"),
    [
        (3, 25, []),
        (102, 25, ["102 pauses in breathing, where 0 is usual (Ana 102)"]),
        (1, 40, ["A pause in breathing of 40 s"]),
    ],
)
def test_pauses(count, length_s, texts):
    readings = night_of(3, BEFORE, (30.5, ANA, BEN), AFTER)
    for at in range(500, 500 + 8 * count, 8):
        time, reading = readings[at]
        readings[at] = time, replace(reading, pauses=(Pause(ANA.id, reading.end_s - 45, length_s),))
    assert findings(readings, ANA, BEN) == texts
