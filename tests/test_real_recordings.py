"""Floors just under the figures of docs/accuracy.md."""

import pytest

from benchmarks.scorer import scores
from multibreath import analyze

FLOORS = {
    "empty": {"presence": 0.82},
    "moving": {"presence": 0.98},
    "still": {"presence": 0.98, "count": 0.95},
    "single": {"hit": 0.82},
    "paced": {"hit": 0.91},
    "manikin": {"hit": 0.95},
    "mix2": {"hit": 0.93},
    "mix3": {"hit": 0.66},
    "esp32_empty": {"presence": 0.80},
    "esp32_rate": {"presence": 0.92, "hit": 0.76},
    "esp32_still": {"presence": 0.70},
    "esp32_walking": {"motion": 0.95},
    "radio_empty": {"presence": 0.92},
    "radio_person": {"presence": 0.93, "hit": 0.90},
}
GHOST_CEILINGS = dict.fromkeys(FLOORS, 0.01) | {
    "empty": 0.02,
    "still": 0.02,
    "single": 0.05,
    "paced": 0.02,
    "mix2": 0.03,
    "mix3": 0.09,
    "esp32_rate": 0.11,
    "esp32_walking": 0.02,
}


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_holds(shared, name):
    figures = scores(shared, "--sets", name, "--", "--jobs", "1")[name]
    assert {figure: figures[figure] for figure, floor in FLOORS[name].items() if figures[figure] < floor} == {}
    assert figures["ghost"] <= GHOST_CEILINGS[name]
    assert name != "manikin" or figures["mae"] <= 0.08


def test_a_link_too_weak_to_hear_anybody_never_reads_empty(shared):
    readings = list(analyze(shared / "faults" / "weak-link-person.csv.gz"))
    assert "empty" not in {reading.state for reading in readings}
    assert all(
        reading.why == "weak_link" and "-89 dBm" in reading.reason for reading in readings if not reading.occupied
    )


def test_an_empty_room_that_is_pinged_slowly_mostly_reads_empty(shared):
    states = [reading.state for reading in analyze(shared / "faults" / "slow-ping-empty.csv.gz")]
    assert states.count("empty") >= 0.7 * len(states) and set(states) <= {"empty", "moving"}
