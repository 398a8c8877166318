"""Floors just under the figures of docs/accuracy.md."""

import pytest

from benchmarks.scorer import scores

FLOORS = {
    "empty": {"presence": 0.95},
    "moving": {"presence": 0.98},
    "still": {"presence": 0.98, "count": 0.94},
    "single": {"hit": 0.85},
    "manikin": {"hit": 0.97},
    "mix2": {"hit": 0.90},
    "mix3": {"hit": 0.70},
}
CEILINGS = {"empty": 0.01, "moving": 0.01, "still": 0.02, "single": 0.05, "manikin": 0.01, "mix2": 0.03, "mix3": 0.05}


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_holds(shared, name):
    figures = scores(shared, "--sets", name, "--", "--jobs", "1")[name]
    assert {figure: figures[figure] for figure, floor in FLOORS[name].items() if figures[figure] < floor} == {}
    assert figures["ghost"] <= CEILINGS[name]
    assert name != "manikin" or figures["mae"] <= 0.08
