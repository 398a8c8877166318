"""The night's figures, on cases small enough to work by hand."""

import numpy as np
import pytest

from multibreath._readings import Pause, Person, Reading
from multibreath._report.night import drawing
from multibreath._report.night.page import duration, night_page, share
from multibreath._report.night.summary import MAX_PAUSES_DRAWN, Night, binned_rates


def run(*steps, clock_s=0):
    """Readings five seconds apart from 30 s on. A step is a state, or the rate of person 1."""
    for index, step in enumerate(steps):
        state, people = (step, ()) if isinstance(step, str) else ("breathing", (Person(1, step, 0.9),))
        end_s = 30 + 5 * index
        reason = f"no packets for {end_s} s" if state == "unknown" else None
        yield clock_s + end_s, Reading("bed", end_s - 30, end_s, state, people, reason=reason)


def test_every_second_is_counted_once():
    night = Night(run("empty", "moving", "moving", 12, 14, "still", "moving", "unknown", "unknown"))
    assert night.state_s == {"empty": 30, "moving": 15, "breathing": 10, "still": 5, "unknown": 10}
    assert (night.duration_s, night.occupied_s, night.unrecorded_s, night.movements) == (70, 30, 0, 2)
    assert night.reasons() == [(10, "no packets for 70 s")]
    assert night.state_shares(np.array([0, 20, 40, 70]))["moving"] == pytest.approx([0, 0.5, 5 / 30])


def test_time_with_the_service_off_is_not_scored_and_ids_do_not_carry_over():
    night = Night([*run(12, 12), *run(20, clock_s=1000)])
    assert (night.state_s["breathing"], night.unrecorded_s) == (65, 965)
    assert {person: track.rate_bpm.tolist() for person, track in night.tracks.items()} == {1: [12, 12], 2: [20]}


def test_a_bin_without_a_rate_stays_a_gap():
    night = Night(run("still", 10, 20, "still", "still", 30, 30))
    rates = binned_rates(night.tracks[1], np.array([30, 40, 50, 60]))
    np.testing.assert_allclose(rates, [[11, 15, 19], [np.nan] * 3, [30, 30, 30]])
    assert drawing.line_path(rates[:, 1], 0, 40).count("M") == 2


def test_all_pauses_are_counted_and_the_longest_are_drawn():
    pauses = tuple(Pause(1, 100 * index, 10 + index, np.sin(np.arange(99)), 100 * index - 5) for index in range(40))
    night = Night([(9000, Reading("bed", 4970, 5000, "still", pauses=pauses))])
    assert [timed.time for timed in night.longest_pauses] == [4000 + 100 * index for index in range(16, 40)]
    page = night_page(night, title="bed")
    assert "40 found" in page
    assert page.count("<figure") == MAX_PAUSES_DRAWN


@pytest.mark.parametrize("step", ["empty", "unknown", "moving", 15])
def test_one_reading_of_any_kind_makes_a_page(step):
    page = night_page(Night(run(step)), title="bed")
    assert "nan" not in page
    assert ("No rate could be trusted" in page) == (step != 15)


def test_rounding_never_claims_all_or_nothing():
    assert [share(part, 1000) for part in (0, 1, 500, 999, 1000)] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert list(map(duration, (59.6, 61, 3599.7, 7190))) == ["1 min", "1 min 01 s", "1 h 00 min", "2 h 00 min"]
