import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError, MultibreathWarning, Recording, read, stream, write
from tests.formats.builders import MAC, packets_of, random_csi, read_bytes

CSI = random_csi(60, 8, 3, 2)
TIME_S = np.arange(60) / 20


def saved(save, *arguments, **arrays):
    file = io.BytesIO()
    save(file, *arguments, **arrays)
    return file.getvalue()


def npz(**arrays):
    return saved(np.savez, **{"csi": CSI, "time_s": TIME_S} | arrays)


def mat(arrays, compressed=False):
    return saved(scipy.io.savemat, arrays, do_compression=compressed)


def test_writing_loses_nothing(tmp_path):
    recording = Recording(CSI / 7, TIME_S, np.arange(8) - 4, 5.24e9, MAC, (TIME_S[30],))
    write(recording, tmp_path / "a.npz")
    assert packets_of([read(tmp_path / "a.npz")]) == packets_of([recording])
    with np.load(tmp_path / "a.npz") as arrays:
        assert_array_equal(arrays["csi"], recording.csi)


def test_version_1_still_opens():
    recording = read(Path(__file__).parents[1] / "data" / "recording_v1.npz")
    assert_array_equal(recording.csi.ravel(), np.arange(24) * (1 + 2j))
    assert (recording.csi.shape, recording.time_s.tolist(), recording.restarts_s) == (
        (4, 3, 2, 1),
        [0, 0.5, 1, 2],
        (2,),
    )
    assert (recording.subcarriers.tolist(), recording.carrier_hz, recording.sender) == ([-2, 1, 2], 5.18e9, MAC)


def test_writing_pieces_keeps_the_busiest_link(tmp_path):
    ours, theirs = Recording(CSI, TIME_S), Recording(CSI[:, :4], TIME_S)
    with pytest.warns(MultibreathWarning, match="left out 10"):
        write([ours[:20], theirs[20:30], ours[30:40], ours[40:]], tmp_path / "a.npz")
    recording = read(tmp_path / "a.npz")
    assert_array_equal(recording.csi, np.delete(CSI, slice(20, 30), axis=0))
    assert recording.restarts_s == (1.5,)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.npz").write_text("old")
    with pytest.raises(MultibreathError, match="no packets"):
        write([], tmp_path / "a.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_writing_and_streaming_take_flat_memory(tmp_path):
    def peak_bytes(pieces):
        csi = np.ones((2000, 30, 3, 1), np.complex64)
        tracemalloc.start()
        write((Recording(csi, 100 * at + np.arange(2000) / 20) for at in range(pieces)), tmp_path / "a.npz")
        assert sum(map(len, stream(tmp_path / "a.npz"))) == 2000 * pieces
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(40) < 1.2 * peak_bytes(10)


@pytest.mark.parametrize(
    "arrays",
    [
        {},
        {"time_s": TIME_S + 1.7e9},
        {"time_s": TIME_S[:, None]},
        {"time_s": np.datetime64("2025-01-01") + (TIME_S * 1000).round().astype("m8[ms]")},
        {"csi": np.asfortranarray(CSI)},
        {"csi": CSI.astype(">c16")},
        {"csi": CSI[:, ::-1], "subcarriers": np.arange(8.0)[::-1]},
        {"csi": np.pad(CSI, [(0, 0), (2, 1), (0, 0), (0, 1)])},
        {"csi": np.insert(CSI, 4, np.nan, axis=1)},
        {"notes": np.array([{}], object)},
    ],
)
def test_other_peoples_npz(tmp_path, arrays):
    recording, warned = read_bytes(tmp_path, npz(**arrays))
    assert_array_equal(recording.csi, CSI)
    assert_allclose(recording.time_s, TIME_S, atol=1e-6)
    assert not warned


def test_trailing_axes_may_be_left_out(tmp_path):
    assert read_bytes(tmp_path, npz(csi=CSI[:, :, 0, 0]))[0].csi.shape == (60, 8, 1, 1)


def test_packets_with_nan_are_dropped(tmp_path):
    csi, time_s = CSI.copy(), TIME_S.copy()
    csi[3, 2, 1, 0], csi[9], time_s[20] = np.nan, np.inf, np.nan
    recording, warned = read_bytes(tmp_path, npz(csi=csi, time_s=time_s))
    assert_array_equal(recording.csi, np.delete(CSI, [3, 9, 20], axis=0))
    assert "NaN or infinity (3)" in warned


@pytest.mark.parametrize("order", [np.random.default_rng(0).permutation(60), np.arange(60)[::-1], np.r_[1, 0, 2:60]])
def test_unsorted_packets_are_sorted(tmp_path, order):
    recording, warned = read_bytes(tmp_path, npz(csi=CSI[order], time_s=TIME_S[order]))
    assert_array_equal(recording.csi, CSI)
    assert "sorted" in warned


@pytest.mark.parametrize("second_s", [0, 1.7e9])
def test_joined_recordings_are_not_shuffled_together(tmp_path, second_s):
    recording, _ = read_bytes(tmp_path, npz(time_s=np.r_[TIME_S[:30], second_s + TIME_S[:30]]))
    assert_array_equal(recording.csi, CSI)
    assert recording.restarts_s == (recording.time_s[30],)
    assert recording.duration_s == pytest.approx(2.91)


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_with_times(tmp_path, compressed):
    data = mat({"title": "bedroom", "H": CSI, "t": TIME_S, "subcarriers": np.arange(8, dtype=np.int16)}, compressed)
    recording, _ = read_bytes(tmp_path, data)
    assert_array_equal(recording.csi, CSI)
    assert (recording.time_s.tolist(), recording.subcarriers.tolist()) == (TIME_S.tolist(), list(range(8)))


def test_variable_axes_and_packet_rate(tmp_path):
    data = mat({"raw": CSI.transpose(3, 2, 1, 0).astype(np.complex64), "other": CSI})
    recording, _ = read_bytes(tmp_path, data, variable="raw", axes="tx, rx, subcarriers, packets", packet_rate_hz=20)
    assert packets_of([recording]) == packets_of([Recording(CSI, TIME_S)])
    recording, _ = read_bytes(
        tmp_path, saved(np.save, CSI[:, :, 0].T), axes="stream,subcarrier,packet", packet_rate_hz=5
    )
    assert_array_equal(recording.csi, CSI[:, :, :1])


WIDE = random_csi(100, 30, 3, 1)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("order", [(1, 0), (0, 2, 1), (2, 1, 0), (1, 2, 0), (1, 0, 2), (0, 3, 2, 1), (3, 2, 1, 0)])
def test_axes_in_another_order_are_worked_out_and_announced(tmp_path, order, timed):
    stored = WIDE[(..., *[0] * (4 - len(order)))].transpose(order)
    data = mat({"csi": stored} | ({"t": np.arange(100) / 20} if timed else {}))
    recording, warned = read_bytes(tmp_path, data, packet_rate_hz=None if timed else 20)
    assert_array_equal(recording.csi, WIDE if len(order) > 2 else WIDE[:, :, :1])
    assert "if that is wrong, use --axes" in warned


@pytest.mark.parametrize(("shape", "doubtful"), [((100, 30), False), ((100, 256), True), ((256, 90), True)])
def test_packets_stay_first_where_that_is_likely(tmp_path, shape, doubtful):
    recording, warned = read_bytes(tmp_path, saved(np.save, random_csi(*shape)), packet_rate_hz=20)
    assert (recording.csi.shape[:2], "--axes" in warned) == (shape, doubtful)


def test_axes_may_name_a_last_one_that_matlab_dropped(tmp_path):
    data = mat({"csi": WIDE[..., 0].transpose(1, 0, 2)})
    assert_array_equal(read_bytes(tmp_path, data, axes="subcarrier,packet,rx,tx", packet_rate_hz=20)[0].csi, WIDE)


@pytest.mark.parametrize(
    "others",
    [
        {"Time": TIME_S},
        {"time_ms": TIME_S * 1e3},
        {"timestamp_low": 5_000_000 + 50_000 * np.arange(60, dtype=np.uint32)},
        {"t": 60, "timestamps": TIME_S, "subcarriers": 8},
    ],
)
def test_times_in_a_saved_workspace(tmp_path, others):
    assert_allclose(read_bytes(tmp_path, mat({"H": CSI} | others))[0].time_s, TIME_S, atol=1e-9)


def test_padding_for_the_widest_layout_and_for_unused_rows_is_dropped(tmp_path):
    csi = np.pad(CSI, [(0, 70), (0, 0), (0, 0), (0, 1)])
    csi[5, :, :, 2], csi[9, :, 1] = 7, 0
    recording, warned = read_bytes(tmp_path, npz(csi=csi, time_s=np.pad(TIME_S + 5, (0, 70))))
    assert_array_equal(recording.csi, np.delete(CSI, 9, axis=0))
    assert "blank antenna or hold NaN or infinity (71)" in warned


def promising(shape, fortran=False):
    """An .npz whose header promises far more than it holds."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("csi.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<c8", "fortran_order": fortran, "shape": shape})
    return file.getvalue()


REFUSALS = {
    "format version 3.*upgrade": (npz(multibreath_format=3), {}),
    "pickled": (npz(csi=np.array([{}, {}], object)), {}),
    "complex numbers or amplitudes": (npz(csi=CSI.real), {}),
    "no packets": (npz(csi=CSI[:0], time_s=TIME_S[:0]), {}),
    "one time for each of 60": (npz(time_s=TIME_S[:50]), {}),
    "milliseconds": (npz(time_s=TIME_S * 1000), {}),
    "t may be milliseconds": (mat({"csi": CSI, "t": np.arange(60.0)}), {}),
    "t may be days": (mat({"csi": CSI, "t": 739_000 + TIME_S / 86_400}), {}),
    "t are only whole seconds": (mat({"csi": CSI, "t": np.floor(TIME_S)}), {}),
    "--axes packet,stream,antenna,subcarrier": (saved(np.save, random_csi(60, 2, 3, 30)), {}),
    "too large for float32": (npz(time_s=(TIME_S + 1.7e9).astype(np.float32)), {}),
    "whole seconds": (npz(time_s=TIME_S.astype(int)), {}),
    "same time.*--packet-rate": (npz(time_s=np.zeros(60)), {}),
    "hold NaN": (npz(csi=CSI * np.nan), {}),
    "carrier_hz must be in hertz": (npz(carrier_hz=5240), {}),
    "subcarriers must hold one": (npz(subcarriers=np.arange(5)), {}),
    "no packet times.*--packet-rate": (saved(np.save, CSI), {}),
    "--axes": (saved(np.save, CSI.T), {}),
    "3 axes were named": (npz(), {"axes": "packet,subcarrier,antenna"}),
    "axes must be": (npz(), {"axes": "a,b,c,d"}),
    "no variable 'x'. It holds csi": (npz(), {"variable": "x"}),
    "--variable. It holds a": (mat({"a": CSI, "b": CSI}), {}),
    "trace is a cell array or a struct": (mat({"trace": {"csi": CSI}}), {}),
    "-v7": (b"MATLAB 7.3 MAT-file".ljust(600), {}),
    "damaged or cut short": (npz()[:-200], {}),
    "less than its shape": (promising((10**12, 30)), {"packet_rate_hz": 20}),
    "over the limit of 1 GiB": (promising((10**12, 30), fortran=True), {"packet_rate_hz": 20}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    data, options = REFUSALS[cause]
    with pytest.raises(MultibreathError, match=cause):
        read_bytes(tmp_path, data, **options)
