"""When readings come, and that only the packets decide them."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multibreath import Monitor, MultibreathError, Occupant, Radio, Recording, Scene, analyze, simulate
from multibreath._physics.simulator import Simulator

PERSON = Occupant(rate_bpm=14)


@pytest.fixture(scope="module")
def recording():
    return simulate(Scene(duration_s=62, people=(PERSON,), radio=Radio(gaps=((33, 2),))), seed=1).recording


def ends_s(recording, **options):
    return [reading.end_s for reading in analyze(recording, **options)]


def test_readings_end_at_the_window_and_then_at_every_hop(recording):
    assert ends_s(recording) == [30, 35, 40, 45, 50, 55, 60]
    assert ends_s(recording, window_s=22, hop_s=13) == pytest.approx([22, 35, 48, 61])
    assert ends_s(recording, window_s=60, hop_s=0.5) == [60, 60.5, 61, 61.5, 62]


def test_times_count_from_the_first_packet(recording):
    later = replace(recording, time_s=recording.time_s + 1.7e9)
    assert [(one.start_s, one.end_s, one.state) for one in analyze(later, hop_s=30)] == [
        (0, 30, "breathing"),
        (30, 60, "breathing"),
    ]


@pytest.mark.parametrize(("length_s", "state"), [(0.01, "unknown"), (14, "unknown"), (22, "breathing")])
def test_a_recording_shorter_than_the_window_gets_one_reading(recording, length_s, state):
    short = recording.between(0, length_s)
    [reading] = analyze(short)
    assert (reading.start_s, reading.end_s, reading.state) == (0, pytest.approx(short.duration_s), state)
    assert state == "breathing" or "15 s are needed" in reading.reason


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 1200), max_size=40))
def test_chunking_changes_nothing(recording, cuts):
    pieces = [recording[first:stop] for first, stop in pairwise([0, *sorted(cuts), len(recording)])]
    assert list(analyze(pieces)) == list(analyze(recording))


def test_the_future_changes_nothing(recording):
    assert list(analyze(recording.between(0, 47))) == list(analyze(recording))[:4]


def test_silence_gives_unknown_readings_and_never_empty_ones(recording):
    monitor = Monitor()
    assert monitor.feed(recording)[-1].state == "breathing"
    silent = monitor.advance(100)[1:]
    assert [(one.state, one.occupied, one.people) for one in silent] == [("unknown", None, ())] * 7
    assert silent[-1].reason == "no packets for 38 s"


def test_a_clock_that_leaps_by_years_gives_one_reading_for_the_gap(recording):
    leaping = replace(recording, time_s=recording.time_s + 1e8 * (recording.time_s > 20))
    readings = list(analyze(leaping))
    assert len(readings) < 15
    assert readings[0].state == "unknown" and "no packets for" in readings[0].reason
    assert readings[-1].end_s > 1e8
    assert readings[-1].state == "breathing"


def test_memory_does_not_grow():
    monitor, sizes = Monitor(), []
    piece = next(Simulator(Scene(duration_s=90, people=(PERSON,)), 1).pieces()).between(0, 90)
    monitor.feed(piece)
    tracemalloc.start()
    for lap in range(1, 4):
        monitor.feed(replace(piece, time_s=piece.time_s + 90 * lap))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 200_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window_s": 5}, "window must be 10 to 300"),
        ({"hop_s": 0}, "hop must be"),
        ({"hop_s": float("nan")}, "hop must be"),
        ({"people": 6}, "1 to 5"),
        ({"band_bpm": (5, 90)}, "4 to 70"),
        ({"band_bpm": 30}, "a lowest and a highest"),
        ({"band_bpm": (30, 10)}, "lowest rate first"),
        ({"method": "magic"}, "choose default, tensor, hrd"),
        ({"method": "farsense", "people": 2}, "at most one person"),
        ({"model": "room.model"}, "room.model: there is no such file"),
    ],
)
def test_bad_options_are_refused_at_once(recording, options, cause):
    with pytest.raises(MultibreathError, match=cause):
        analyze(recording, **options)


def test_times_in_another_unit_are_refused(recording):
    with pytest.raises(MultibreathError, match="in seconds"):
        list(analyze(replace(recording, time_s=recording.time_s * 1e6)))


def test_packets_out_of_order_are_refused(recording):
    monitor = Monitor()
    monitor.feed(recording[:100])
    with pytest.raises(MultibreathError, match="time order"):
        monitor.feed(recording[:100])


@pytest.mark.parametrize("shape", [(1,), (2,), (3, 2), (5, 1, 2), (300, 8, 8)])
def test_noise_of_any_layout_gives_no_rate(shape):
    rng = np.random.default_rng(0)
    csi = 3 + rng.normal(size=(200, *shape)) + 1j * rng.normal(size=(200, *shape))
    readings = list(analyze(Recording(csi, np.arange(200) / 5)))
    assert [reading.people for reading in readings] == [()] * 3
