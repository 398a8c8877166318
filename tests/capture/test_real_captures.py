"""Other people's real files, against their manifest and against csiread."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath._capture import Datagram, DatagramLinkReader, encode_bundle
from multibreath._capture.survey import survey
from tests.formats.builders import decode_stream, packets_in, read_noting


@pytest.fixture(scope="module")
def manifest(shared):
    with (shared / "captures" / "manifest.csv").open() as file:
        rows = {shared / "captures" / row["file"]: row for row in csv.DictReader(file)}
    assert rows
    return rows


def test_counts_and_durations_match_the_manifest(manifest):
    for path, row in manifest.items():
        found = survey(path)
        formats = ("esp32-log", "espectre") if path.parent.name == "homemade" else (path.parent.name,)
        assert (found.format in formats, found.packets) == (True, int(row["packets"])), path
        assert round(found.duration_s, len(row["duration_s"].partition(".")[2])) == float(row["duration_s"]), path


def test_a_live_stream_and_a_replay_give_the_files_packets(manifest):
    for path in manifest:
        if path.suffix == ".npz":
            continue
        bundles, _ = decode_stream(path.read_bytes(), 1 << 30)
        assert packets_in(decode_stream(path.read_bytes(), 50_011)[0]) == packets_in(bundles), path
        datagrams = [Datagram(frame, 0.0) for bundle in bundles for frame in encode_bundle(bundle, 60_000)]
        assert packets_in(DatagramLinkReader().feed(datagrams)) == packets_in(bundles), path


def test_atheros_streams_of_one_antenna_share_its_gain(shared):
    """Each receive chain has its own gain control, which settles which axis is the antenna."""
    recording, _ = read_noting(shared / "captures" / "atheros" / "2x3_little_endian.dat")
    gain = np.log(np.mean(np.abs(recording.csi) ** 2, axis=1))
    correlation = np.corrcoef(gain.reshape(-1, 6).T)
    assert min(correlation[0, 1], correlation[2, 3], correlation[4, 5]) > 0.95 > correlation[0, 2]


@pytest.fixture
def csiread(tmp_path):
    """Run csiread in a process of its own, because some files make it crash."""
    pytest.importorskip("csiread")

    def run(path, reader, *arguments, call="read()", result="reader.csi"):
        script = (
            f"import csiread, numpy; reader = csiread.{reader}({str(path)!r}, *{arguments!r}, if_report=False); "
            f"reader.{call}; numpy.save({str(tmp_path / 'theirs.npy')!r}, {result})"
        )
        subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
        return np.load(tmp_path / "theirs.npy")

    return run


def assert_among(ours, theirs, share):
    """Every packet of ours is one of theirs, and we keep at least `share` of them."""
    known = {packet.tobytes() for packet in np.ascontiguousarray(theirs, np.complex64) + 0}
    assert all(packet.tobytes() in known for packet in np.ascontiguousarray(ours) + 0)
    assert len(ours) >= share * len(theirs)


@pytest.mark.parametrize(
    ("name", "antennas", "streams"),
    [
        ("1x3_monitor_with_0xc1", [0, 1, 2], 1),
        ("2x3_ap", [0, 1, 2], 2),
        ("mixed_1x3_1x2", [0, 1, 2], 1),
        ("mixed_2x2_2x3_cut_tail", [0, 2], 2),
    ],
)
def test_intel_agrees_with_csiread(shared, csiread, name, antennas, streams):
    path = shared / "captures" / "intel5300" / f"{name}.dat"
    assert_among(read_noting(path)[0].csi, csiread(path, "Intel", 3, streams)[:, :, antennas], 0.98)


@pytest.mark.parametrize(("name", "antennas", "order"), [("2x3", 3, "little"), ("2x2", 2, "big")])
def test_atheros_agrees_with_csiread_but_for_its_axes(shared, csiread, name, antennas, order):
    path = shared / "captures" / "atheros" / f"{name}_{order}_endian.dat"
    theirs = csiread(path, "Atheros", 3, 2, call=f"read({order!r})")[:, :, :antennas]
    assert_array_equal(read_noting(path)[0].csi, theirs.reshape(-1, 56, 2, antennas).swapaxes(2, 3))


@pytest.mark.parametrize(
    ("chip", "width"), [("4339", 80), ("43455c0", 40), ("43455c0", 80), ("4358", 80), ("4366c0", 80)]
)
def test_nexmon_agrees_with_csiread(shared, csiread, chip, width):
    path = shared / "captures" / "nexmon" / f"bcm{chip}_{width}mhz.pcap"
    recording, _ = read_noting(path)
    ours = recording.csi.transpose(0, 2, 3, 1).reshape(-1, len(recording.subcarriers))
    theirs = csiread(path, "Nexmon", chip, width)[:, recording.subcarriers]
    if chip in ("4339", "43455c0"):
        assert_among(ours, theirs, 0.99)
    else:  # csiread scales each packed datagram by a power of two, and truncates to integers
        scale = 2 ** np.round(np.log2(np.abs(theirs).max(axis=1) / np.abs(ours).max(axis=1)))
        assert_allclose(ours * scale[:, None], theirs, rtol=0, atol=1.5)


def test_esp32_agrees_with_csiread(shared, csiread):
    path = shared / "captures" / "esp32" / "csitool_example.csv"
    recording, _ = read_noting(path)
    assert_array_equal(recording.csi[:, :, 0, 0], csiread(path, "ESP32")[:, recording.subcarriers + 32])


@pytest.mark.parametrize(("name", "share"), [("qca9300", 1), ("iwl5300", 0.96), ("ax200", 0.75), ("rx_8_211119", 0.45)])
def test_picoscenes_agrees_with_csiread(shared, csiread, name, share):
    path = shared / "captures" / "picoscenes" / f"{name}.csi"
    recording, _ = read_noting(path)
    theirs = csiread(path, "Picoscenes", {"CSI": [114, 3, 3]}, result="reader.raw['CSI'][['CSI', 'SubcarrierIndex']]")
    matches = theirs["SubcarrierIndex"][:, :, None] == recording.subcarriers
    rows = np.flatnonzero(matches.any(axis=1).all(axis=1))
    chosen = theirs["CSI"][rows[:, None], matches[rows].argmax(axis=1)][..., :1]
    if name == "iwl5300":  # csiread leaves two antennas in whichever order they came
        either_order = [chosen[:, :, pair] for pair in ([0, 1], [1, 0], [0, 2])]
        assert_among(recording.csi, np.concatenate(either_order), share / 3)
    elif name == "qca9300":
        assert_among(recording.csi, chosen, share)
    else:  # on the AX200 csiread removes other tones than the pilots, so only those before the first one line up
        assert_among(recording.csi[:, :5], theirs["CSI"][:, :5, :2, :1], share)


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("picoscenes/qca9300.csi", "802.11n, MCS 4, 20 MHz, short guard interval"),
        ("picoscenes/ax200.csi", "802.11n, MCS 4, 20 MHz"),
        ("intel5300/2x3_ap.dat", "802.11n, MCS 15, 20 MHz"),
        ("atheros/2x2_big_endian.dat", "802.11n, MCS 15, 20 MHz"),
        ("feitcsi/HESU160_5500.dat", "802.11ax, MCS 0, 160 MHz"),
        ("esp32/csitool_len384.csv", "802.11n, MCS 4, 20 MHz, STBC"),
    ],
)
def test_radio_states_are_named(shared, name, state):
    assert state in survey(shared / "captures" / name).links[0].radio_states
