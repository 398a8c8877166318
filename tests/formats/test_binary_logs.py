"""Intel 5300, Atheros, FeitCSI and PicoScenes."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError
from tests.formats import builders as build
from tests.formats.builders import MAC, OTHER_MAC, band, random_csi, read_bytes, times_us


@pytest.mark.parametrize(("antennas", "streams"), list(itertools.product((1, 2, 3), repeat=2)))
def test_intel_values_for_every_antenna_count(tmp_path, antennas, streams):
    csi = random_csi(4, 30, antennas, streams, limit=128)
    recording, warned = read_bytes(tmp_path, build.intel_log(csi))
    assert_array_equal(recording.csi, csi)
    assert_allclose(recording.time_s, [0, 0.05, 0.1, 0.15])
    assert recording.subcarriers[[0, 13, 14, 15, 28, 29]].tolist() == [-28, -2, -1, 1, 27, 28]
    assert not warned


def test_intel_permutation_is_undone_on_every_packet(tmp_path):
    csi, orders = random_csi(6, 30, 3, 2), itertools.permutations(range(3))
    records = [
        build.intel(packet[:, order], time, order) for packet, time, order in zip(csi, times_us(6), orders, strict=True)
    ]
    assert_array_equal(read_bytes(tmp_path, b"".join(records))[0].csi, csi)


def test_intel_packets_with_an_extra_antenna_are_kept_and_with_other_streams_are_not(tmp_path):
    csi = random_csi(20, 30, 3, 2)
    records = [build.intel(packet[:, [2, 0]], time, (2, 0)) for packet, time in zip(csi, times_us(20), strict=True)]
    records[3] = build.intel(csi[3], times_us(20)[3])
    records[7] = build.intel(csi[7][:, [2, 0], :1], times_us(20)[7], (2, 0))
    records[9] = build.intel(csi[9][:, :2], times_us(20)[9], (0, 1))
    recording, warned = read_bytes(tmp_path, b"".join(records))
    assert_array_equal(recording.csi, np.delete(csi, [7, 9], axis=0)[:, :, [0, 2]])
    assert "18 of 20 packets" in warned


def test_intel_sender_and_width(tmp_path):
    csi = random_csi(9, 30, 1, 1)
    senders = [MAC, MAC, OTHER_MAC] * 3
    log = b"".join(build.intel(csi[at], 1000 * at, wide=True, sender=sender) for at, sender in enumerate(senders))
    recording, _ = read_bytes(tmp_path, log, sender=OTHER_MAC)
    assert_array_equal(recording.csi, csi[2::3])
    assert recording.subcarriers.tolist() == list(range(-58, 59, 4))


def test_a_cut_tail_is_dropped_with_a_warning(tmp_path):
    csi = random_csi(5, 30, 3, 1)
    recording, warned = read_bytes(tmp_path, build.intel_log(csi)[:-15])
    assert_array_equal(recording.csi, csi[:4])
    assert "cut short (200)" in warned


def test_a_log_joined_after_a_cut_one_loses_only_the_cut_record(tmp_path):
    csi = random_csi(60, 30, 3, 1)
    recording, warned = read_bytes(tmp_path, build.intel_log(csi[:30])[:-100] + build.intel_log(csi[30:]))
    assert_array_equal(recording.csi, np.delete(csi, 29, axis=0))
    assert recording.restarts_s == (recording.time_s[29],)
    assert "damaged records (115)" in warned


def test_a_log_may_start_mid_record_and_have_holes(tmp_path):
    csi = random_csi(6, 30, 1, 1)
    log = build.intel_log(csi)
    assert_array_equal(read_bytes(tmp_path, log[40 : 3 * 95] + bytes(100_000) + log[3 * 95 :])[0].csi, csi[1:])


@pytest.mark.parametrize("shape", [(56, 1, 1), (56, 3, 2), (114, 3, 3), (114, 1, 1)])
@pytest.mark.parametrize(("order", "marker"), [("<", b""), (">", b""), ("<", b"\0"), (">", b"\xff")])
def test_atheros_in_either_byte_order_with_records_that_lack_csi(tmp_path, shape, order, marker):
    csi = random_csi(3, *shape, limit=512)
    blank = build.atheros(None, 5, order)
    log = marker + blank + b"".join(build.atheros(csi[at], 1000 * at, order) + blank * at for at in range(3))
    recording, warned = read_bytes(tmp_path, log)
    assert_array_equal(recording.csi, csi)
    assert_allclose(recording.time_s, [0, 0.001, 0.002])
    assert (recording.sender, recording.carrier_hz, warned) == (MAC, 2437e6, "")
    assert recording.subcarriers.tolist() == (band(1, 28) if shape[0] == 56 else band(2, 58))


@pytest.mark.parametrize(
    ("tones", "modulation", "edge", "pilot_columns"),
    [
        (52, 1, 26, [5, 19, 32, 46]),
        (114, 2, 58, [5, 33, 47, 66, 80, 108]),
        (242, 3, 122, [19, 47, 83, 111, 130, 158, 194, 222]),
        (242, 4, 122, [6, 32, 74, 100, 141, 167, 209, 235]),
        (484, 3, 250, [19, 47, 83, 111, 130, 158, 194, 222, 261, 289, 325, 353, 372, 400, 436, 464]),
        (484, 4, 244, [6, 32, 74, 100, 140, 166, 208, 234, 249, 275, 317, 343, 383, 409, 451, 477]),
        (996, 4, 500, [32, 100, 166, 234, 274, 342, 408, 476, 519, 587, 653, 721, 761, 829, 895, 963]),
    ],
)
def test_feitcsi_without_its_pilots(tmp_path, tones, modulation, edge, pilot_columns):
    csi = random_csi(3, tones, 2, 2, limit=900)
    recording, _ = read_bytes(tmp_path, b"".join(build.feitcsi(csi[at], 7000 * at, modulation) for at in range(3)))
    assert_array_equal(recording.csi, np.delete(csi, pilot_columns, axis=1))
    assert (recording.subcarriers[0], recording.subcarriers[-1], recording.sender) == (-edge, edge, MAC)
    assert recording.duration_s == pytest.approx(0.014)


@pytest.mark.parametrize(("version", "frame_version"), [(1, 1), (2, 1), (3, 1), (4, 1), (4, 2)])
@pytest.mark.parametrize(("device", "tones"), [(0x5300, 30), (0x9300, 56), (0x2000, 56), (0x1234, 56)])
def test_picoscenes_for_every_device_and_version(tmp_path, device, tones, version, frame_version):
    csi = random_csi(3, tones, 2, 2)
    frames = [
        build.picoscenes(
            csi[at],
            (5 + 2000 * at) * (1000 if device == 0x1234 else 1),
            device,
            version=version,
            frame_version=frame_version,
        )
        for at in range(3)
    ]
    recording, warned = read_bytes(tmp_path, b"".join(frames))
    assert_array_equal(recording.csi, np.delete(csi, [7, 21, 34, 48], axis=1) if device == 0x2000 else csi)
    assert_allclose(recording.time_s, [0, 0.002, 0.004])
    assert (recording.sender, recording.carrier_hz, warned) == (MAC, 5.2e9, "")


def test_picoscenes_filler_at_160_mhz_is_removed(tmp_path):
    csi = random_csi(1992, 2, 1)
    padded = np.insert(csi, [996] * 28, 0, axis=0)
    from_picoscenes, _ = read_bytes(tmp_path, build.picoscenes(padded, 0, 0x2000, packet_format=3))
    assert_array_equal(from_picoscenes.csi, read_bytes(tmp_path, build.feitcsi(csi, 0, 4))[0].csi)


def test_a_newer_picoscenes_version_is_named(tmp_path):
    with pytest.raises(MultibreathError, match="newer version"):
        read_bytes(tmp_path, build.picoscenes(random_csi(56, 2, 1), 0, 0x9300, version=9))
