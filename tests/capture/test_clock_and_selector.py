import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError, MultibreathWarning, stream
from multibreath._capture.pipeline import Pipeline
from multibreath._formats.batch import EMPTY, Batch, Link, rows_by
from multibreath._formats.decoder import WRAP_32_BIT_US
from multibreath._formats.options import Options
from multibreath._formats.tally import MAX_LINKS_LISTED, Tally
from tests.formats.builders import MAC, OTHER_MAC, esp32_lines, intel_log, packets_of, random_csi, read_bytes, times_us


def batch_of(time_s, senders=None):
    """Each packet's CSI is its position, and its sender a number."""
    senders = np.zeros(len(time_s), int) if senders is None else np.array(senders)
    groups = [
        (Link((1,), sender=str(sender)), rows, rows.astype(np.complex64).reshape(-1, 1, 1, 1))
        for (sender,), rows in rows_by(senders)
    ]
    return Batch.of(np.round(np.array(time_s) * 1e6) % 2**32, groups)


def follow(batch, cuts=(), tally=None):
    pipeline = Pipeline(tally or Tally(), Options(), WRAP_32_BIT_US, needs_clock=False)
    parts = [batch[first:stop] for first, stop in itertools.pairwise([0, *sorted(cuts), len(batch)])]
    bundles = [bundle for part in parts for bundle in pipeline.feed(part)] + pipeline.feed(EMPTY, final=True)
    return [piece for (piece,) in bundles]


def traffic(*spans):
    """From (sender, start, end, packets a second)."""
    packets = sorted(
        (time_s, sender) for sender, start, end, rate in spans for time_s in np.arange(start, end, 1 / rate)
    )
    return zip(*packets, strict=True)


def log_of(time_s, senders=None):
    """An ESP32's log, whose clock wraps at 32 bits. Sender 0 is `MAC`, and 1 is `OTHER_MAC`."""
    csi = random_csi(1, 52)
    return "".join(
        esp32_lines(csi, [round(at_s * 1e6) % 2**32], mac=(MAC, OTHER_MAC)[sender])[0]
        for at_s, sender in zip(time_s, senders or [0] * len(time_s), strict=True)
    )


def stream_of(folder, *spans):
    (path := folder / "capture").write_text(log_of(*traffic(*spans)))
    with warnings.catch_warnings(action="ignore", category=MultibreathWarning):
        return list(stream(path))


def senders_in_turn(pieces):
    return [sender for sender, _ in itertools.groupby(piece.sender for piece in pieces)]


STEADY_S = np.arange(100) * 0.1


def test_a_wrap_is_no_restart(tmp_path):
    recording = read_bytes(tmp_path, log_of(2**32 / 1e6 - 5 + STEADY_S))[0]
    assert_allclose(recording.time_s, STEADY_S, atol=1e-6)
    assert recording.restarts_s == ()


@pytest.mark.parametrize("first_s", [20, 3000])
def test_a_reboot_is_a_restart_and_takes_no_time(tmp_path, first_s):
    recording = read_bytes(tmp_path, log_of([*first_s + STEADY_S, *1 + STEADY_S]))[0]
    assert_allclose(recording.time_s, [*STEADY_S, *9.91 + STEADY_S])
    assert recording.restarts_s == (9.91,)


@pytest.mark.parametrize(("gap_s", "restarts"), [(5, 0), (600, 1)])
def test_gaps_are_kept(tmp_path, gap_s, restarts):
    time_s = [*STEADY_S, *10 + gap_s + STEADY_S]
    recording = read_bytes(tmp_path, log_of(time_s))[0]
    assert_allclose(recording.time_s, time_s)
    assert len(recording.restarts_s) == restarts


@pytest.mark.parametrize("error_s", [-400, -7, 3, 900])
def test_packets_with_a_garbled_time_are_dropped(tmp_path, error_s):
    time_s = 500 + STEADY_S
    time_s[40:42] += error_s
    recording = read_bytes(tmp_path, log_of(time_s))[0]
    assert_allclose(recording.time_s, np.delete(STEADY_S, [40, 41]), atol=1e-6)
    assert recording.restarts_s == ()


@pytest.mark.parametrize("error_s", [-0.12, 0.6])
def test_jitter_is_flattened_without_shifting_what_follows(tmp_path, error_s):
    time_s = 500 + STEADY_S
    time_s[40] += error_s
    recording = read_bytes(tmp_path, log_of(time_s))[0]
    assert (len(recording), recording.restarts_s) == (100, ())
    assert_allclose(recording.time_s[50:], STEADY_S[50:])


def test_a_clock_that_stands_still_asks_for_the_packet_rate(tmp_path):
    log = intel_log(random_csi(10, 30, 1, 1), [0] * 10)
    with pytest.raises(MultibreathError, match=r"same time.*--packet-rate"):
        read_bytes(tmp_path, log)
    assert_allclose(read_bytes(tmp_path, log, packet_rate_hz=20)[0].time_s, np.arange(10) / 20)


def test_only_the_first_three_seconds_are_held():
    pipeline, batch = Pipeline(Tally(), Options(), None), batch_of(*traffic((0, 0, 10, 20), (1, 0.01, 10, 5)))
    handed_on = [sum(len(piece) for (piece,) in pipeline.feed(batch[at : at + 1])) for at in range(len(batch))]
    first = np.flatnonzero(handed_on)[0]
    assert (batch.clock_us[first], handed_on[first]) == (3e6, 61)
    assert handed_on[first + 1 :] == (batch.group[first + 1 :] == 0).tolist()


@pytest.mark.parametrize("rival_hz", [15, 20, 39])
def test_a_rival_that_is_not_clearly_busier_never_takes_over(tmp_path, rival_hz):
    assert senders_in_turn(stream_of(tmp_path, (0, 0, 120, 20), (1, 4, 120, rival_hz))) == [MAC]


def test_a_much_busier_rival_takes_over(tmp_path):
    pieces = stream_of(tmp_path, (0, 0, 60, 10), (1, 4, 60, 50))
    assert senders_in_turn(pieces) == [MAC, OTHER_MAC]
    assert [time_s for piece in pieces for time_s in piece.restarts_s] == [pytest.approx(10, abs=0.1)]


def test_when_the_link_dies_the_next_takes_over_without_loss(tmp_path):
    pieces = stream_of(tmp_path, (0, 0, 20, 50), (1, 0.003, 40, 10))
    assert senders_in_turn(pieces) == [MAC, OTHER_MAC]
    assert sum(len(piece) for piece in pieces if piece.sender == OTHER_MAC) == 200


def test_a_stray_packet_in_a_gap_is_not_followed(tmp_path):
    assert senders_in_turn(stream_of(tmp_path, (0, 0, 10, 20), (1, 11, 30, 0.2), (0, 30, 40, 20))) == [MAC]


@pytest.mark.parametrize("turn_s", [1, 4, 10])
def test_links_that_take_turns_are_not_chased(tmp_path, turn_s):
    spans = [(turn % 2, turn * turn_s, (turn + 1) * turn_s, 10) for turn in range(400 // turn_s)]
    restarts_s = [time_s for piece in stream_of(tmp_path, *spans) for time_s in piece.restarts_s]
    assert all(time_s < 60 for time_s in restarts_s)


def test_a_flood_of_senders_is_bounded_and_does_not_displace_the_link():
    senders, tally = np.arange(3000) * (np.arange(3000) % 3 > 0), Tally()
    pieces = follow(batch_of(np.arange(3000) / 100, senders), tally=tally)
    assert (senders_in_turn(pieces), sum(map(len, pieces))) == (["0"], 1000)
    assert (len(tally.links), tally.packets) == (MAX_LINKS_LISTED, 3000)


_RUNS = st.tuples(
    st.sampled_from([0, 0, 0, -0.03, -0.4, -9, 0.7, 2, 100, 3000]),
    st.sampled_from([0, 0.05, 0.2, 1.5]),
    st.lists(st.integers(0, 2), min_size=1, max_size=4),
    st.sampled_from([1, 2, 5, 40]),
)


@given(st.lists(_RUNS, min_size=1, max_size=12), st.integers(1, 40))
def test_any_chunking_gives_the_same_packets(runs, chunk):
    steps_s, senders = [], []
    for jump_s, step_s, pattern, repeats in runs:
        senders += pattern * repeats
        steps_s += [jump_s] + [step_s] * (len(pattern) * repeats - 1)
    batch = batch_of(np.cumsum(steps_s), senders)
    whole = packets_of(follow(batch))
    assert packets_of(follow(batch, range(chunk, len(batch), chunk))) == whole
    assert [packet[0] for packet in whole] == sorted(packet[0] for packet in whole)


def test_several_senders_are_announced_and_can_be_chosen(tmp_path):
    csi = random_csi(30, 52)
    ours, theirs = esp32_lines(csi), esp32_lines(csi, mac=OTHER_MAC)
    log = "".join(ours[at] if at % 3 else theirs[at] for at in range(30))
    recording, warned = read_bytes(tmp_path, log)
    assert (recording.sender, len(recording)) == (MAC, 20)
    assert f"{OTHER_MAC} (10). Used {MAC}" in warned
    recording, warned = read_bytes(tmp_path, log, sender=OTHER_MAC.upper().replace(":", "-"))
    assert_array_equal(recording.csi[:, :, 0, 0], csi[::3])
    assert not warned
    with pytest.raises(MultibreathError, match=f"no packets from 00:00:00:00:00:09; it has {MAC}"):
        read_bytes(tmp_path, log, sender="00:00:00:00:00:09")


def test_a_channel_change_is_a_restart_and_loses_nothing(tmp_path):
    csi, clock_us = random_csi(100, 52), times_us(100, 100_000)
    log = "".join(esp32_lines(csi[:50], clock_us[:50]) + esp32_lines(csi[50:], clock_us[50:], channel=11))
    recording, _ = read_bytes(tmp_path, log)
    assert_array_equal(recording.csi[:, :, 0, 0], csi)
    assert (recording.restarts_s, recording.carrier_hz) == ((5.0,), None)
