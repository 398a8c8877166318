"""Batches that are posted twice, or with a wrong time."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath._formats.frames import FrameDecoder
from multibreath._formats.tally import Tally
from multibreath._service.rooms.batches import BatchGate
from tests.service.harness import PUSHED, analysed, capture, frames, serving, untimed


def batch(start_s, end_s, shift_s=0.0, only_last=False):
    part = capture(15).between(start_s, end_s)
    return replace(part, time_s=part.time_s + shift_s * (part.time_s == part.time_s[-1] if only_last else 1))


def times(*batches):
    return np.concatenate([one.time_s for one in batches]).tolist()


@pytest.mark.parametrize(
    ("sent", "passed"),
    [
        ([(0, 5), (5, 10), (5, 10), (0, 5), (10, 15)], [(0, 15)]),
        ([(0, 5), (3, 10), (0, 15)], [(0, 15)]),
        ([(0, 5), (5, 10, 1e9), (10, 15)], [(0, 5), (10, 15)]),
        ([(0, 5), (5, 10, 300), (10, 15)], [(0, 5), (10, 15)]),
        ([(0, 5), (5, 10, -3600), (5, 10, -3600), (10, 15)], [(0, 5), (10, 15)]),
        ([(0, 5), (5, 10, 900), (10, 15, -900), (15, 20)], [(0, 5), (15, 20)]),
        ([(0, 5), (50, 55), (55, 60)], [(0, 5), (50, 60)]),
        ([(20, 25), (25, 30, -25), (30, 35, -25)], [(20, 25), (25, 35, -25)]),
        ([(0, 5), (5, 68, 300)], [(0, 5), (5, 68, 300)]),
        ([(0, 5), (5, 10, 1e9), (10, 15, 1e9), (15, 20, 1e9)], [(0, 20)]),
    ],
    ids=["twice", "overlapping", "far ahead", "ahead", "behind", "both", "a true gap", "a reboot", "long", "set"],
)
def test_repeats_are_dropped_and_a_jump_needs_confirming(sent, passed):
    bodies = []
    batches = BatchGate("bed", lambda body: not bodies.append(body))
    assert all(batches.offer(frames(batch(*one))) for one in sent)
    taken = [frame.bundle[0] for frame in FrameDecoder(Tally()).feed(b"".join(bodies))]
    assert times(*taken) == pytest.approx(times(*(batch(*one) for one in passed)), abs=0.3)


def test_a_batch_that_found_no_room_can_be_sent_again_and_a_log_s_bytes_are_no_repeat_while_few():
    bodies, has_room = [], iter([False, *[True] * 4])
    batches = BatchGate("bed", lambda body: next(has_room) and not bodies.append(body))
    whole, line = frames(batch(0, 5)), b"CSI_DATA," + b"1," * 200
    assert [batches.offer(body) for body in (whole, whole, b"0,", b"0,", line, line)] == [False, *[True] * 5]
    assert bodies == [whole, b"0,", b"0,", line]


def test_what_an_earlier_run_has_had_is_dropped_and_a_clock_that_began_again_is_not():
    line, bodies = b"CSI_DATA," + b"1," * 200, []
    earlier = BatchGate("bed", lambda body: True)
    assert all(map(earlier.offer, [line, frames(batch(0, 5)), frames(batch(5, 10))]))
    later = BatchGate("bed", lambda body: not bodies.append(body), earlier.marks)
    assert all(map(later.offer, [line, frames(batch(0, 5)), frames(batch(7, 15))]))
    assert times(*(frame.bundle[0] for frame in FrameDecoder(Tally()).feed(b"".join(bodies)))) == times(batch(10, 15))
    rebooted = frames(batch(20, 25, -20))
    assert BatchGate("bed", lambda body: not bodies.append(body), earlier.marks).offer(rebooted)
    assert bodies[-1] == rebooted


def test_the_room_reads_as_if_the_repeats_and_the_wild_times_had_never_come():
    def post(part):
        body = {"time_s": part.time_s.tolist(), "real": part.csi.real.tolist(), "imag": part.csi.imag.tolist()}
        body |= {"subcarriers": part.subcarriers.tolist(), "carrier_hz": part.carrier_hz}
        api.post("/api/rooms/bed/packets", json=body).raise_for_status()

    with serving({"bed": PUSHED}) as api:
        for one in [(0, 20), (20, 32), (20, 32), (32, 33, 86400), (20, 32.1, 1e6, True), (32, 46)]:
            post(batch(*one))
        assert untimed(api.history("bed", 4)) == analysed(batch(0, 46), "bed")[:4]
