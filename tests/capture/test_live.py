"""Datagrams, and our own frames."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError, Recording, read
from multibreath._capture import Datagram, DatagramLinkReader, StreamLinkReader, encode_frames
from multibreath._formats.options import Options
from multibreath._recording import concatenate
from tests.formats import builders as build
from tests.formats.builders import MAC, band, legacy_values, packets_of, random_csi, read_bytes, times_us

CSI = random_csi(50, 52)
TIME_S = np.arange(50) / 10


def receive(datagrams, reader=None, at_once=1):
    reader = reader or DatagramLinkReader()
    parts = [datagrams[first : first + at_once] for first in range(0, len(datagrams), at_once)]
    return build.pieces_in([bundle for part in parts for bundle in reader.feed(part)] + reader.finish())


def arriving(payloads, address="192.0.2.1", start_s=1000.0):
    return [Datagram(payload, start_s + at / 10, address) for at, payload in enumerate(payloads)]


PAYLOADS = {
    "ruview": ("node-1", [build.ruview(legacy_values(row)) for row in CSI]),
    "ruview, two blocks": ("node-1", [build.ruview(legacy_values(row) * 3) for row in CSI]),
    **{
        f"espectre {size}": ("192.0.2.1", [build.espectre(legacy_values(row), size) for row in CSI])
        for size in (4, 6, 7)
    },
    "esp32": (MAC, [line.strip().encode() for line in build.esp32_lines(CSI, times_us(50, 100_000))]),
    "nexmon": (MAC, [build.nexmon(build.spectrum(row, np.add(band(1, 26), 32), 128)) for row in CSI]),
    "feitcsi": (
        MAC,
        [build.feitcsi(np.insert(CSI[at], [7, 20, 32, 45], 0)[:, None, None], 10**5 * at) for at in range(50)],
    ),
}


@pytest.mark.parametrize("kind", PAYLOADS)
@pytest.mark.parametrize("at_once", [1, 7])
def test_every_datagram_format(kind, at_once):
    (sender, payloads), reader = PAYLOADS[kind], DatagramLinkReader()
    datagrams = arriving(payloads)
    datagrams[9:9] = [Datagram(b"", 1000.85), Datagram(b"\x02\x00\x11\xc5" + bytes(28), 1000.86)]
    recording = concatenate(receive(datagrams, reader, at_once))
    assert_array_equal(recording.csi[:, :, 0, 0], CSI)
    assert_allclose(recording.time_s, TIME_S)
    assert (recording.sender, reader.tally.used, reader.tally.skipped) == (
        sender,
        50,
        {"datagrams in no known format": 1},
    )
    assert kind.startswith(reader.tally.format)


@pytest.mark.parametrize("sender", ["2", "node-2"])
def test_a_ruview_node_can_be_chosen(sender):
    payloads = [build.ruview(legacy_values(row), node=1 if at % 5 else 2) for at, row in enumerate(CSI)]
    assert_array_equal(
        concatenate(receive(arriving(payloads), DatagramLinkReader(Options(sender)))).csi[:, :, 0, 0], CSI[::5]
    )


def test_a_datagram_of_the_wrong_length_is_counted():
    reader = DatagramLinkReader()
    assert not receive(arriving([PAYLOADS["ruview"][1][0][:-2], PAYLOADS["espectre 7"][1][0] + b"\0\0"]), reader)
    assert reader.tally.skipped == {"datagrams whose length disagrees with their header": 2}


def test_a_board_that_comes_back_under_a_new_address_is_the_same_link():
    payloads = PAYLOADS["esp32"][1]
    recording = concatenate(receive(arriving(payloads) + arriving(payloads, "192.0.2.2", 1020.0), at_once=7))
    assert (recording.sender, len(recording)) == (MAC, 100)
    assert recording.restarts_s == pytest.approx((20.0,))


def test_a_reboot_takes_the_time_that_the_host_saw_pass():
    reader, lines = StreamLinkReader(), [line.encode() for line in build.esp32_lines(CSI, times_us(50, 100_000))]
    pieces = reader.feed(b"".join(lines), arrival_s=5) + reader.feed(b"".join(lines), arrival_s=25)
    assert concatenate(build.pieces_in(pieces)).restarts_s == (24.9,)


PIECES = [
    Recording(CSI[:30], TIME_S[:30] / 3, np.array(band(1, 26)), 2.437e9, MAC, (TIME_S[9] / 3,)),
    Recording(random_csi(2, 30, 3, 2, limit=2000), np.array([1.0, 1.0]), restarts_s=(1.0,)),
    Recording(random_csi(40, 242, 2) / 3, 90 + TIME_S[:40], sender="bedroom é"),
]
FRAMES = [frame for piece in PIECES for frame in encode_frames(piece, 1400)]


def test_replayed_frames_give_exactly_their_packets_at_once():
    reader = DatagramLinkReader()
    pieces = [piece for datagram in arriving(FRAMES) for (piece,) in reader.feed([datagram])]
    assert packets_of(pieces) == packets_of(PIECES)
    assert max(map(len, encode_frames(PIECES[0], 1400))) <= 1400


def test_repeated_frames_are_dropped_and_a_second_replay_is_a_restart():
    reader = DatagramLinkReader()
    pieces = receive(arriving([FRAMES[0], FRAMES[1], FRAMES[0], *FRAMES[2:], *FRAMES]), reader)
    packets, once = packets_of(pieces), packets_of(PIECES)
    assert (packets[: len(once)], len(packets), packets[len(once)][3]) == (once, 2 * len(once), True)
    assert reader.tally.skipped == {"datagrams repeated or out of order": 1}


def test_a_frame_file_survives_a_crash_and_being_appended_to(tmp_path):
    frames = list(encode_frames(Recording(CSI, TIME_S), 1200))
    recording, warned = read_bytes(tmp_path, b"".join(frames)[:-9] + b"".join(frames))
    assert_array_equal(recording.csi[:, :, 0, 0], np.concatenate([CSI[:40], CSI]))
    assert recording.restarts_s == (recording.time_s[40],)
    assert "damaged" in warned


def test_frames_of_version_1_still_open():
    data = Path(__file__).parents[1] / "data"
    assert packets_of([read(data / "frames_v1.bin")]) == packets_of([read(data / "recording_v1.npz")])


def test_frames_of_a_newer_version_are_refused(tmp_path):
    with pytest.raises(MultibreathError, match=r"version 4.*upgrade"):
        read_bytes(tmp_path, FRAMES[0][:7] + b"\x04" + FRAMES[0][8:])
