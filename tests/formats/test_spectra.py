"""Tables and arrays that hold no ESP32 buffer: amplitudes with no phase, and Nexmon's bins."""

import json

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError
from multibreath._capture.survey import survey
from multibreath._formats.wifi import HT_20, HT_40, LEGACY_20, VHT_80
from tests.formats.builders import read_noting
from tests.formats.test_homemade import BUFFERS, CSI, SUBCARRIERS, TIME_S, UNIX_S, decode, joined, log, ms, read_log

BINS = np.hypot(np.array(BUFFERS)[:, ::2], np.array(BUFFERS)[:, 1::2]).round(2)
AMPLITUDES = np.abs(CSI).round(2)


def table(cells, header=None, separator=","):
    header = header and joined(["time", "rssi", *header], separator)
    return log(lambda i, t, v: joined([ms(UNIX_S + t), -50, *cells(i)], separator), header)


def numbered(stem, count):
    return [f"{stem}{at}" for at in range(count)]


@pytest.mark.parametrize(
    ("text", "is_assumed"),
    [
        (table(lambda i: BINS[i], numbered("amp_", 64)), False),
        (table(lambda i: [str(one).replace(".", ",") for one in BINS[i]], numbered("Betrag ", 64), ";"), False),
        (table(lambda i: [f'"{BINS[i].tolist()}"'], ["amplitude"]), False),
        (table(lambda i: [128, *BINS[i], 1]), True),
        (log(lambda i, t, v: json.dumps({"ts": UNIX_S + t, "data": BINS[i].tolist()})), True),
    ],
    ids=["columns", "decimal commas", "list", "no header", "JSON"],
)
def test_an_esp32s_amplitudes_keep_their_subcarriers(text, is_assumed):
    (recording,), tally = decode(text)
    kept = SUBCARRIERS != 1  # the first word
    assert list(recording.subcarriers) == list(SUBCARRIERS[kept])
    np.testing.assert_allclose(recording.csi[:, :, 0, 0], AMPLITUDES[:, kept], atol=0.02)
    assert ["taken for amplitudes" in note for note in tally.notes] == [True] * is_assumed


@pytest.mark.parametrize(
    ("stem", "unit", "options"),
    [
        ("amp", np.abs, {}),
        ("sc", np.abs, {}),
        ("x", np.abs, {"variable": "x"}),
        ("mag_db_", lambda a: 20 * np.log10(a), {}),
    ],
)
def test_any_number_of_amplitudes(stem, unit, options):
    recording, _ = read_log(table(lambda i: unit(AMPLITUDES[i, :30]), numbered(stem, 30)), **options)
    assert recording.subcarriers is None
    np.testing.assert_allclose(recording.csi[:, :, 0, 0], AMPLITUDES[:, :30], atol=0.02)


def test_two_runs_of_amplitudes_need_a_choice():
    text = table(lambda i: [*BINS[i] / 3, *BINS[i] / 7], numbered("raw_amp_", 64) + numbered("smooth_amp_", 64))
    with pytest.raises(MultibreathError, match=r"raw_amp and smooth_amp.*--variable"):
        decode(text)
    assert decode(text, variable="smooth_amp")[0][0].csi[0, 0] == pytest.approx(AMPLITUDES[0, 0] / 7, abs=0.01)


@pytest.mark.parametrize(("name", "is_assumed"), [("csi", True), ("amplitude", False), ("amp_db", False)])
def test_an_array_of_amplitudes_opens_and_info_says_what_is_lost(tmp_path, name, is_assumed):
    np.savez(tmp_path / "a.npz", time_s=TIME_S, **{name: 20 * np.log10(AMPLITUDES) if "db" in name else AMPLITUDES})
    recording, warned = read_noting(tmp_path / "a.npz")
    np.testing.assert_allclose(recording.csi[:, :, 0, 0], AMPLITUDES, rtol=1e-5)
    assert ("taken for amplitudes" in warned) == is_assumed
    assert "no phase. Presence" in " ".join(survey(tmp_path / "a.npz").advice)
    np.savez(tmp_path / "a.npz", time_s=TIME_S, csi=CSI)
    assert "no phase. Presence" not in " ".join(survey(tmp_path / "a.npz").advice)


@pytest.mark.parametrize("noise", [2, 60])
@pytest.mark.parametrize(
    ("subcarriers", "size", "centred"),
    [(LEGACY_20, 64, False), (HT_20, 64, False), (LEGACY_20, 64, True), (HT_40, 128, False), (VHT_80, 256, False)],
)
def test_the_order_of_nexmons_bins_is_told_from_their_guards(subcarriers, size, centred, noise):
    random = np.random.default_rng(0)
    bins = np.round(noise * (random.normal(size=(len(TIME_S), size)) + 1j * random.normal(size=(len(TIME_S), size))))
    csi = np.round(900 * np.exp(1j * (0.1 * np.array(subcarriers) + random.uniform(0, 7, (len(TIME_S), 1)))))
    bins[:, subcarriers] = csi
    bins[:, size // 2 : size // 2 + 3] = [-2011, -13568 - 32640j, 128]
    bins = np.fft.fftshift(bins, axes=1) if centred else bins
    (recording,), tally = decode(table(lambda i: [*map(complex, bins[i]), 6], separator=";" if centred else ","))
    assert tuple(recording.subcarriers) == subcarriers and not tally.notes
    np.testing.assert_array_equal(recording.csi[:, :, 0, 0], csi)


@pytest.mark.parametrize(
    ("name", "state"), [("nexmon-complex-cells-empty", "empty"), ("amplitudes-only-walker", "moving")]
)
def test_real_tables(shared, name, state):
    readings = multibreath.analyze(shared / "faults" / "tables" / f"{name}.csv.gz")
    assert {reading.state for reading in readings} == {state}
