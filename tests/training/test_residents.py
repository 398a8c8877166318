from collections import Counter

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, Occupant, Person
from multibreath._presence.residents import Resident
from multibreath._report.listing import LISTINGS
from multibreath._tracking.naming import Namer, measure_unevenness
from multibreath._training.residents import combine_residents

ANA, BEN = Resident("Ana", 13, 0.06, None, 300), Resident("Ben", 17, 0.06, None, 300)


def names_over_time(namer, rates_bpm, seconds, after_s=0):
    people = tuple(Person(key, rate_bpm, 0.9) for key, rate_bpm in rates_bpm.items())
    return [tuple(one.name for one in namer.name_people(people, after_s + at_s)) for at_s in range(0, seconds, 5)]


def breathing(lengths_s):
    time_s = np.arange(0, 30, 0.2)
    breaths = np.interp(time_s, np.cumsum([0, *lengths_s * 8]), np.arange(8 * len(lengths_s) + 1))
    return Person(1, 60 / np.mean(lengths_s), 0.9, np.sin(2 * np.pi * breaths))


def test_a_couple_is_named_on_another_night_in_other_places(room):
    def sleeper(rate_bpm):
        return Occupant(rate_bpm=rate_bpm, reflection=0.12)

    residents = {"=Ana": room(70, sleeper(12), seed=1), "Ben": [room(70, sleeper(17), seed=2)]}
    model = multibreath.train(residents=residents).model
    night = room(90, sleeper(17.6), sleeper(12.4), seed=3)
    assert {person.name for person in multibreath.breathing(night, model=model)} == set(residents)
    readings = list(multibreath.analyze(night, model=model))
    assert [person.name for person in readings[0].people] == [None] * len(readings[0].people)
    last = {person["name"]: person["rate_bpm"] for person in readings[-1].to_dict()["people"]}
    assert last == pytest.approx({"=Ana": 12.4, "Ben": 17.6}, abs=1)
    assert ",'=Ana" in "".join(LISTINGS["csv"].lines(readings))
    assert " Ben: 1" in "".join(LISTINGS["table"].lines(readings))


@pytest.mark.parametrize(
    ("rates_bpm", "names"),
    [
        ({1: 13.5}, ("Ana",)),
        ({1: 14.9}, (None,)),  # either of them
        ({1: 14.9, 2: 17.2}, ("Ana", "Ben")),  # the other is there too
        ({1: 25}, (None,)),
        ({1: 12.9, 2: 13.1}, (None, None)),
    ],
)
def test_a_name_is_given_only_where_it_is_clear(rates_bpm, names):
    assert names_over_time(Namer([ANA, BEN]), rates_bpm, 180)[-1] == names


def test_a_name_outlasts_a_minute_of_fast_breathing():
    namer = Namer([ANA, BEN])
    names_over_time(namer, {1: 13}, 600)
    assert Counter(names_over_time(namer, {1: 21}, 60, after_s=600)) == {("Ana",): 12}


def test_swapped_ids_lose_their_names_at_once():
    namer = Namer([ANA, BEN])
    names_over_time(namer, {1: 13, 2: 17}, 600)
    assert names_over_time(namer, {1: 17, 2: 13}, 5, after_s=600) == [(None, None)]


def test_rhythm_settles_what_the_rate_leaves_open():
    even, uneven = breathing([4.0]), breathing([3.3, 3.5, 4.6, 4.6])
    assert measure_unevenness(even) < 0.04 < 0.08 < measure_unevenness(uneven)
    for person, name in ((even, "Ana"), (uneven, "Ben")):
        namer = Namer([Resident("Ana", 14.5, 0.06, 0.02, 300), Resident("Ben", 15.5, 0.06, 0.15, 300)])
        chosen = Person(1, {"Ana": 14.3, "Ben": 15.8}[name], 0.9, person.waveform)
        assert [namer.name_people((chosen,), end_s) for end_s in range(0, 180, 5)][-1][0].name == name


def test_lessons_that_disagree_widen_what_is_usual():
    (steady,), (varied,) = combine_residents([ANA, ANA]), combine_residents([ANA, Resident("Ana", 16, 0.06, None, 300)])
    assert varied.rate_bpm == pytest.approx(14.4, abs=0.1) and varied.rate_spread > 1.5 * steady.rate_spread


def test_residents_who_cannot_be_learnt_are_refused(room):
    empty = room(35, seed=1)
    for residents, cause in (
        ({" ": empty}, "one line of 1 to 40 characters"),
        ({"A\nB": empty}, "one line"),
        ({"Ana": []}, "Ana has no capture"),
        ([empty], "as a dict"),
        ({"Ana": empty, "Ben": empty}, "given for both Ana and Ben"),
        ({"Ana": empty}, "the breathing of Ana was detected for only"),
    ):
        with pytest.raises(MultibreathError, match=cause):
            multibreath.train(residents=residents)
