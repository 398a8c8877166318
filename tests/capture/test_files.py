"""Opening files, and the info and convert commands."""

import gzip
import json
import pickle
import tarfile
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError, Recording, read, stream, write
from multibreath._capture.convert import convert
from multibreath._capture.survey import survey
from tests.formats.builders import MAC, OTHER_MAC, esp32_lines, intel_log, random_csi, read_bytes, times_us

CSI = random_csi(200, 30, 2, 1)
LOG = intel_log(CSI, times_us(200, 100_000))


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "room.dat").write_bytes(LOG)
    return tmp_path / "room.dat"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"", mtime=0), "the file is empty"),
        (b"time,value\n1,2\n", "no CSI in a known format"),
        (np.random.default_rng(0).bytes(3 << 20), "no CSI in a known format"),
        (bytes(3 << 20), "no CSI in a known format"),
        (pickle.dumps(CSI), "pickle"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\x1f\x8b\x08" + b"\x07" * 40, "gzip data is"),
        (tarfile.TarInfo("room.dat").tobuf() + LOG, "tar archive"),
        (b"# Created by Octave 8.4.0", "save -v7"),
        (LOG.replace(b"\n", b"\r\n"), "line endings were converted"),
        (LOG.decode("cp437").encode("utf-16"), "saved as text"),
        (LOG.decode("utf-8", "replace").encode(), "saved as text"),
        (LOG[:100], "no CSI in this intel5300 file.*cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_without_csi_name_the_cause(tmp_path, data, cause):
    with pytest.raises(MultibreathError, match=f"capture: .*{cause}"):
        read_bytes(tmp_path, data)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(MultibreathError, match="absent: no such file"):
        read(tmp_path / "absent")
    with pytest.raises(MultibreathError, match="a folder"):
        read(tmp_path)


@pytest.mark.parametrize("options", [{"packet_rate_hz": 0}, {"packet_rate_hz": float("nan")}, {"chip": "pi"}])
def test_impossible_options(capture, options):
    with pytest.raises(MultibreathError, match="must be"):
        read(capture, **options)


def test_gzip_whole_joined_cut_or_around_an_array(tmp_path):
    assert_array_equal(read_bytes(tmp_path, gzip.compress(LOG[:5000]) + gzip.compress(LOG[5000:]))[0].csi, CSI)
    recording, warned = read_bytes(tmp_path, gzip.compress(LOG)[:15_000])
    assert_array_equal(recording.csi, CSI[: len(recording)])
    assert len(recording) > 90
    assert "gzip data is cut short" in warned
    write(recording, tmp_path / "a.npz")
    assert_array_equal(read_bytes(tmp_path, gzip.compress((tmp_path / "a.npz").read_bytes()))[0].csi, recording.csi)


@pytest.mark.filterwarnings("ignore:.*the clock restarts")
def test_a_long_log_streams_in_flat_memory_with_progress(tmp_path):
    def peak_bytes(copies):
        (tmp_path / "long.dat").write_bytes(LOG * copies)
        shares = []
        tracemalloc.start()
        assert sum(map(len, stream(tmp_path / "long.dat", progress=shares.append))) == 200 * copies
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (shares, shares[-1]) == (sorted(shares), 1)
        assert shares[0] < 0.5
        return peak

    assert peak_bytes(600) < 1.2 * peak_bytes(140)


@pytest.mark.parametrize(
    ("time_s", "fit", "advice"),
    [
        (np.arange(1200) / 20, True, ""),
        (np.arange(200) / 20, False, "Too short"),
        (np.arange(60) / 1, False, "Too few packets"),
        (np.arange(150) / 2.5, False, "Too few packets"),
        (np.add.outer(np.arange(60) * 0.8, np.arange(20) / 500).ravel() + 0.01, False, "under 2 a second"),
        (np.arange(300) / 5, True, "rate is low"),
        (np.add.outer(np.arange(10) * 8, np.arange(40) / 20).ravel(), False, "bursts"),
        (np.r_[np.arange(1200), 9000 + np.arange(1200)] / 20, True, "Long gaps"),
    ],
)
def test_fitness_and_advice(tmp_path, time_s, fit, advice):
    write(Recording(np.full((len(time_s), 4, 2), 1 + 1j), time_s), tmp_path / "a.npz")
    found = survey(tmp_path / "a.npz")
    assert found.fit_for_sensing == fit
    assert advice in found.advice[0] if advice else not found.advice


def test_info_as_json_from_standard_input(cli):
    csi, clock_us = random_csi(40, 52), times_us(20) + times_us(20, start_us=5_000_000)
    lines = ["boot\n", *esp32_lines(csi, clock_us), *esp32_lines(csi[:1], [6_000_000], mac=OTHER_MAC), "CSI_DATA,1,"]
    found = json.loads(cli("info", "-", "--json", input="".join(lines)).stdout)
    assert (found["format"], found["packets"], found["duration_s"], found["packets_used"]) == ("esp32", 41, 5, 41)
    assert (found["senders"], found["gaps"], found["longest_gap_s"]) == ({MAC: 40, OTHER_MAC: 1}, 1, 3.05)
    assert (found["skipped"], found["ignored"]) == ({"lines cut or spliced": 1}, {"lines without CSI": 1})


def test_info_prints_a_senders_name_as_text(cli, tmp_path):
    write(Recording(CSI, np.arange(200) / 10, sender="[red]x\x1b[2J"), tmp_path / "a.npz")
    printed = cli("info", tmp_path / "a.npz").stdout
    assert "30 subcarriers, 2 antennas, 1 stream (200)" in printed
    assert "[red]x\\x1b[2J" in printed


def test_convert_a_span(cli, capture, tmp_path):
    result = cli("convert", capture, "--out", tmp_path / "a.npz", "--start", 5, "--end", 8)
    assert (result.returncode, result.stdout) == (0, "")
    with np.load(tmp_path / "a.npz") as arrays:
        assert_array_equal(arrays["csi"], CSI[50:80])
        assert_allclose(arrays["time_s"], np.arange(30) / 10)


@pytest.mark.parametrize(
    ("name", "span", "cause"),
    [
        ("a.npz", {"start_s": 30}, r"no packets in that span; it ends at 19\.9 s"),
        ("a.npz", {"start_s": 5, "end_s": 5}, "the span must"),
        ("room.dat", {}, r"must end in \.npz"),
        ("absent/a.npz", {}, "cannot write"),
    ],
)
def test_convert_refuses_and_leaves_nothing(capture, tmp_path, name, span, cause):
    with pytest.raises(MultibreathError, match=cause):
        convert(capture, tmp_path / name, **span)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [LOG]


def test_convert_does_not_overwrite_its_input(capture, tmp_path):
    convert(capture, tmp_path / "a.npz")
    with pytest.raises(MultibreathError, match="the capture itself"):
        convert(tmp_path / "a.npz", tmp_path / "a.npz", end_s=1)
