import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multibreath._separation.pairing import cheapest_pairing, fuse, pair_by_cost, pair_signals, stable_roommates


def pairings(members):
    if len(members) < 2:
        yield []
        return
    for one, other in (
        itertools.combinations(members, 2) if len(members) % 2 else ((members[0], m) for m in members[1:])
    ):
        for rest in pairings([member for member in members if member not in (one, other)]):
            yield sorted([(one, other), *rest])


def is_stable(pairs, preferences):
    partner = dict(pairs) | {other: one for one, other in pairs}

    def prefers(one, other):
        return preferences[one].index(other) < preferences[one].index(partner[one])

    return not any(prefers(a, b) and prefers(b, a) for a, b in itertools.combinations(partner, 2))


def from_one(*rankings):
    return [[other - 1 for other in ranking] for ranking in rankings]


@st.composite
def preference_tables(draw):
    count = draw(st.sampled_from([2, 4, 6, 8]))
    return [draw(st.permutations([other for other in range(count) if other != one])) for one in range(count)]


@settings(max_examples=400)
@given(preference_tables())
def test_agrees_with_brute_force(preferences):
    stable = [pairs for pairs in pairings(list(range(len(preferences)))) if is_stable(pairs, preferences)]
    found = stable_roommates(preferences)
    assert found in stable if stable else found is None


def test_the_six_signals_of_tensorbeat():
    preferences = from_one(
        (2, 3, 5, 6, 4), (1, 3, 5, 6, 4), (5, 1, 2, 6, 4), (6, 5, 3, 2, 1), (3, 2, 1, 4, 6), (4, 5, 3, 2, 1)
    )
    assert stable_roommates(preferences) == [(0, 1), (2, 4), (3, 5)]


def test_without_a_stable_pairing_the_cheapest_is_taken():
    costs = np.array([[0, 1, 2, 9], [2, 0, 1, 5], [1, 2, 0, 9], [1, 2, 3, 0]], float)
    assert stable_roommates(from_one((2, 3, 4), (3, 1, 4), (1, 2, 4), (1, 2, 3))) is None
    assert pair_by_cost(costs) == [(0, 2), (1, 3)]


@given(st.integers(0, 7), st.integers(0, 1000))
def test_cheapest_pairing_agrees_with_brute_force(count, seed):
    costs = np.random.default_rng(seed).random((count, count))
    best = min(pairings(list(range(count))), key=lambda pairs: sum(costs[pair] for pair in pairs))
    assert cheapest_pairing(costs) == best


@pytest.mark.parametrize("sample_rate_hz", [2, 20])
def test_signals_of_one_rate_are_paired_whatever_their_phase_sign_and_scale(sample_rate_hz):
    rng = np.random.default_rng(1)
    rates_bpm = rng.permutation(np.repeat([11, 15, 19, 24, 30], 2))
    angles = np.outer(rates_bpm * 2 * np.pi / 60, np.arange(15 * sample_rate_hz) / sample_rate_hz)
    pairs = pair_signals(rng.normal(size=(10, 1)) * np.cos(angles + rng.uniform(0, 7, (10, 1))))
    assert len(pairs) == 5
    assert all(rates_bpm[one] == rates_bpm[other] for one, other in pairs)


def test_fusion_of_opposite_signals_does_not_cancel():
    wave = np.sin(np.linspace(0, 8 * np.pi, 200, endpoint=False))
    np.testing.assert_allclose(fuse(wave, -1000 * wave), wave / wave.std(), atol=1e-9)
