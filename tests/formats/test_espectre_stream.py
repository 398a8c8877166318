"""ESPectre 3's HTTP stream, built field by field from its published structures."""

import numpy as np
import pytest

from multibreath import MultibreathError, MultibreathWarning, read
from multibreath._capture import StreamLinkReader
from multibreath._formats.radio_state import describe
from tests.formats import builders

CSI = builders.random_csi(40, 56)


def record(index, **options):
    return builders.espectre_record(CSI[index], index, **options)


def test_a_saved_stream_reads_back(tmp_path):
    (tmp_path / "csi.bin").write_bytes(b"".join(record(index, phy=3 if index == 7 else 2) for index in range(40)))
    recording = read(tmp_path / "csi.bin")
    assert np.array_equal(recording.csi[:, :, 0, 0], CSI)
    assert recording.time_s == pytest.approx(0.01 * np.arange(40))
    assert recording.carrier_hz == 2437e6
    assert [describe(state).split(",")[0] for state in recording.radio_states[6:8]] == ["802.11n", "802.11ac"]


@pytest.mark.parametrize("chip", [1, 2, 3, 4], ids=["ESP32", "S2", "S3", "C3"])
def test_the_subcarrier_that_an_invalid_first_word_zeroes_is_left_out_of_every_packet(tmp_path, chip):
    (tmp_path / "csi.bin").write_bytes(b"".join(record(index, chip=chip) for index in range(40)))
    recording = read(tmp_path / "csi.bin")
    assert recording.subcarriers.tolist() == [*range(-28, 0), *range(2, 29)]
    assert np.array_equal(recording.csi[:, :, 0, 0], np.delete(CSI, 28, axis=1))


@pytest.mark.parametrize(("chip", "code", "left_out"), [("S3", 3, [28]), ("c6", 6, [])])
def test_espectre_s_own_recordings_leave_it_out_by_their_chip(tmp_path, chip, code, left_out):
    buffers = np.array([np.frombuffer(record(index, chip=code)[-128:], np.int8) for index in range(40)])
    np.savez(tmp_path / "a.npz", csi_data=buffers, chip=chip, device_ticks_us=10_000 * np.arange(40))
    assert np.array_equal(read(tmp_path / "a.npz").csi[:, :, 0, 0], np.delete(CSI, left_out, axis=1))


def test_a_stream_joined_in_mid_record_and_fed_in_odd_chunks_loses_only_that_record():
    data, reader = b"".join(map(record, range(40)))[100:], StreamLinkReader()
    bundles = [bundle for at in range(0, len(data), 97) for bundle in reader.feed(data[at : at + 97])] + reader.finish()
    assert np.array_equal(np.concatenate([piece.csi[:, :, 0, 0] for (piece,) in bundles]), CSI[1:])


def test_a_cut_record_is_skipped_with_a_warning(tmp_path):
    (tmp_path / "csi.bin").write_bytes(b"".join(record(index)[: 150 if index == 20 else None] for index in range(40)))
    with pytest.warns(MultibreathWarning, match="damaged"):
        assert np.array_equal(read(tmp_path / "csi.bin").csi[:, :, 0, 0], np.delete(CSI, 20, axis=0))


def test_another_record_version_is_not_guessed_at(tmp_path):
    (tmp_path / "csi.bin").write_bytes(b"".join(record(index, version=9) for index in range(40)))
    with pytest.raises(MultibreathError, match="no CSI in a known format"):
        read(tmp_path / "csi.bin")


def test_two_boards_are_two_senders(tmp_path):
    (tmp_path / "csi.bin").write_bytes(b"".join(record(at, device_id=(7, 2**64 - 2)[at % 2]) for at in range(40)))
    assert np.array_equal(read(tmp_path / "csi.bin", sender="espectre-fffffffffffffffe").csi[:, :, 0, 0], CSI[1::2])
