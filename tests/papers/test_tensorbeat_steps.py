import numpy as np
import pytest

from multibreath import MultibreathError, tensorbeat_steps
from multibreath._papers import tensorbeat
from tests.papers.planted import room


def test_the_steps_lead_to_the_methods_rates():
    steps = tensorbeat_steps(room(12, 20), people=2)
    assert steps.tensor.shape == (301, 301, 60)
    assert steps.tensor[7, 5, 3] == steps.tensor[0, 12, 3] == steps.phases[-601 + 12, 3]
    rebuilt = np.einsum("ir,jr,kr->ijk", *steps.factors)
    assert np.linalg.norm(rebuilt - steps.tensor) < 0.5 * np.linalg.norm(steps.tensor)
    for one, other in steps.pairs:
        assert np.argsort(steps.distances[one])[1] == other
    assert steps.signals.shape == (2, 301)
    assert sorted(steps.rates_bpm) == pytest.approx([12, 20], abs=0.5)
    assert sorted(steps.rates_bpm) == [
        one.rate_bpm for one in tensorbeat.estimate(room(12, 20), people=2, band_bpm=(5, 45))
    ]


@pytest.mark.parametrize(
    ("window", "people", "cause"),
    [
        (room(12, antennas=1), 1, "two live antennas"),
        (room(12)[:40], 1, "10 to 300 s"),
        (room(12), 6, "1 to 5"),
        ("a.dat", 1, "a Recording"),
    ],
)
def test_what_it_cannot_take_is_named(window, people, cause):
    with pytest.raises(MultibreathError, match=cause):
        tensorbeat_steps(window, people=people)
