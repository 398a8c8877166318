"""The received power travels with the packets, from every format that states it in dBm."""

import numpy as np
import pytest

from multibreath import write
from multibreath._formats.frames import decode_alike, encode_frames
from multibreath._recording import concatenate, powers_dbm_of, rssi_dbm_of
from tests.formats import builders as build

CSI = build.random_csi(60, 52)


def fading(folder):
    lines = build.esp32_lines(CSI[:20], rssi=-60) + build.esp32_lines(CSI[20:], build.times_us(60)[20:], rssi=-89)
    return build.read_bytes(folder, "".join(lines))[0]


def test_each_piece_has_the_power_of_its_own_packets(tmp_path):
    recording = fading(tmp_path)
    assert [rssi_dbm_of(piece) for piece in (recording[:20], recording[20:], recording[:0])] == [-60, -89, None]
    assert rssi_dbm_of(concatenate([recording[:20], recording[20:25]])) == -60


def test_power_is_kept_in_npz_and_in_frames(tmp_path):
    recording = fading(tmp_path)
    write(recording, tmp_path / "saved.npz")
    frames = list(encode_frames(recording, 1))
    copies = build.read_noting(tmp_path / "saved.npz")[0], build.read_bytes(tmp_path, b"".join(frames))[0]
    for copy in (*copies, decode_alike(frames).bundle[0]):
        assert np.array_equal(powers_dbm_of(copy), [-60] * 20 + [-89] * 40)


def nexmon_log(**options):
    packets = [build.udp(build.nexmon(row, **options)) for row in build.random_csi(20, 64)]
    return build.pcap(packets, build.times_us(20))


def homemade_log():
    rows = (f'{50 * at},-71,"{build.legacy_values(row)}"\n' for at, row in enumerate(CSI))
    return "time_ms,rssi,csi\n" + "".join(rows)


@pytest.mark.parametrize(
    ("log", "power_dbm"),
    [
        (lambda: build.intel_log(build.random_csi(20, 30, 3, 1)), 40 - 44 - 30),
        (lambda: nexmon_log(new_header=True), -60),
        (nexmon_log, None),
        (homemade_log, -71),
        (lambda: "".join(build.esp32_lines(CSI, variant="tool", rssi="−70.0")), -70),
        (lambda: "".join(build.esp32_lines(CSI, rssi="n/a")), None),
        (lambda: "".join(build.esp32_lines(CSI, rssi=-128)), None),
        (lambda: b"".join(map(build.atheros, build.random_csi(20, 56, 1, 1), build.times_us(20))), None),
    ],
)
def test_only_a_power_in_dbm_is_passed_on(tmp_path, log, power_dbm):
    assert rssi_dbm_of(build.read_bytes(tmp_path, log())[0]) == power_dbm
