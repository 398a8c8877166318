"""Floors just under the figures of docs/accuracy.md."""

from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config

from benchmarks.recordings.collection import Collection
from benchmarks.recordings.composites import score_composites
from benchmarks.recordings.sets import score_sets
from multibreath import analyze, read

FLOORS = {
    "empty": {"presence": 0.95},
    "moving": {"presence": 0.98},
    "still": {"presence": 0.98, "count": 0.96},
    "single": {"hit": 0.93},
    "paced": {"hit": 0.97},
    "manikin": {"hit": 0.98},
    "mix2": {"hit": 0.93},
    "mix3": {"hit": 0.65},
    "esp32_empty": {"presence": 0.91},
    "esp32_rate": {"presence": 0.92, "hit": 0.78},
    "esp32_still": {"presence": 0.92},
    "esp32_walking": {"motion": 0.97},
    "radio_empty": {"presence": 0.91},
    "radio_person": {"presence": 0.95, "hit": 0.93},
}
GHOST_CEILINGS = dict.fromkeys(FLOORS, 0.01) | {
    "still": 0.015,
    "single": 0.05,
    "paced": 0.02,
    "mix2": 0.03,
    "mix3": 0.26,
    "esp32_rate": 0.095,
}
# Mostly the first few cases of a composite, since a case takes a second: (cases, floors, ceilings).
COMPOSITE_LIMITS = {
    "intel2": (4, {"hit": 0.65}, {"ghost": 0.12}),
    "intel3": (3, {"hit": 0.26}, {"ghost": 0.12}),
    "esp2": (3, {"hit": 0.8}, {"ghost": 0.03}),
    "nodes2": (2, {"hit": 0.45}, {"ghost": 0.16}),
    "holds": (2, {"found": 1.0}, {}),
    "gapstops": (2, {"kept": 0.98}, {"misled": 0.02}),
    "pairstops": (20, {"kept": 0.48}, {"misled": 0.05}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_holds(shared, name):
    with parallel_config("sequential"):
        figures = score_sets(Collection.of(shared / "recordings"), [name])[name]
    assert {figure: figures[figure] for figure, floor in FLOORS[name].items() if figures[figure] < floor} == {}
    assert figures["ghost"] <= GHOST_CEILINGS[name]
    assert name != "manikin" or figures["mae"] <= 0.08


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPOSITE_LIMITS)
def test_accuracy_holds_on_composites(shared, name):
    cases, floors, ceilings = COMPOSITE_LIMITS[name]
    with parallel_config("sequential"):
        figures = score_composites(Collection.of(shared / "recordings"), [name], cases=cases)[name]
    assert {figure: figures[figure] for figure, floor in floors.items() if figures[figure] < floor} == {}
    assert {figure: figures[figure] for figure, ceiling in ceilings.items() if figures[figure] > ceiling} == {}


def test_a_link_too_weak_to_hear_anybody_never_reads_empty(shared):
    readings = list(analyze(shared / "faults" / "weak-link-person.csv.gz"))
    assert "empty" not in {reading.state for reading in readings}
    assert all(
        reading.why == "weak_link" and "-89 dBm" in reading.reason for reading in readings if not reading.occupied
    )


def test_an_empty_room_that_is_pinged_slowly_mostly_reads_empty(shared):
    states = [reading.state for reading in analyze(shared / "faults" / "slow-ping-empty.csv.gz")]
    assert states.count("empty") >= 0.7 * len(states) and set(states) <= {"empty", "moving"}


@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_one_part_in_ten_million_leaves_the_readings_alone(shared, seed):
    recording = read(next((shared / "recordings" / "single").glob("intel_a3.*")))
    factors = 1 + 1e-7 * np.random.default_rng(seed).standard_normal(recording.csi.shape)
    perturbed = analyze(replace(recording, csi=recording.csi * factors))
    for before, after in zip(analyze(replace(recording, csi=recording.csi.copy())), perturbed, strict=True):
        assert after.state == before.state
        assert [one.rate_bpm for one in after.people] == pytest.approx(
            [one.rate_bpm for one in before.people], abs=0.05
        )
