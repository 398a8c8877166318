import pytest

from multibreath._tracking.occupancy import Occupancy


def seconds_held(*, breathing_s):
    occupancy = Occupancy()
    for end_s in range(15, 15 + breathing_s + 1, 5):
        occupancy.update(end_s, 0.9, walking=False, breathing=True)
    for later_s in range(5, 100, 5):
        occupancy.update(end_s + later_s, 0.1, walking=False, breathing=False)
        if not occupancy.occupied:
            return later_s


def test_in_a_room_long_empty_only_a_walk_or_a_lasting_sign_counts():
    def verdicts(chances, *, walking=False):
        occupancy = Occupancy()
        steps = enumerate([0.1] * 20 + chances)
        return [occupancy.update(5 * at, chance, walking=walking, breathing=True) for at, chance in steps][20:]

    assert verdicts([0.9, 0.9, 0.1, 0.9, 0.9, 0.9, 0.5]) == [False] * 5 + [True] * 2
    assert verdicts([0.9], walking=True) == [True]


@pytest.mark.parametrize(("breathing_s", "held_s"), [(0, 5), (10, 20), (300, 40)])
def test_a_breather_who_fades_is_waited_for_but_a_single_false_step_is_not(breathing_s, held_s):
    assert seconds_held(breathing_s=breathing_s) == held_s


@pytest.mark.parametrize(
    ("chance", "walking", "occupied"), [(0.5, False, False), (0.5, True, True), (0.2, True, False)]
)
def test_a_walk_settles_the_gates_doubt_but_does_not_overrule_it(chance, walking, occupied):
    assert Occupancy().update(15, chance, walking=walking, breathing=False) == occupied
