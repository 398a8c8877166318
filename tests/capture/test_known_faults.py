"""Captures that once read wrongly without a word, or were refused without a cause."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from multibreath import MultibreathError, Recording, write
from multibreath._capture.survey import survey
from multibreath._recording import epoch_of
from tests.formats import builders as build
from tests.formats.builders import band, random_csi, read_bytes

FAULTS = Path(__file__).parents[3] / "shared/faults"
CSI, WIDE = random_csi(200, 52), random_csi(60, 114)
CLOCK_US = build.times_us(200, 100_000)


def surveyed(tmp_path, data):
    (tmp_path / "capture").write_bytes(data.encode() if isinstance(data, str) else data)
    return survey(tmp_path / "capture")


@pytest.mark.parametrize(
    ("start", "per_us", "epoch_s"), [(0, 1000, None), (17 * 10**17, 1000, 1.7e9), (17 * 10**14, 1, 1.7e9)]
)
def test_a_software_radio_s_clock(tmp_path, start, per_us, epoch_s):
    frames = [build.picoscenes(random_csi(56, 1, 1), start + 100_000 * per_us * at, 0x1234) for at in range(100)]
    recording, warned = read_bytes(tmp_path, b"".join(frames))
    assert (recording.duration_s, epoch_of(recording), warned) == (9.9, epoch_s, "")


def tool_log(pace):
    rows = zip(CSI, CLOCK_US, strict=True)
    return "".join(
        build.esp32_line("tool", build.legacy_values(row), us, real_timestamp=us / 1e6 * pace) for row, us in rows
    )


def radar_log(pace):
    rows = zip(CSI, CLOCK_US, strict=True)
    return "".join(build.esp32_line("C", build.legacy_values(row), us, timestamp=us // 1000 * pace) for row, us in rows)


def own_log(pace):
    rows = (
        f'{1.7e9 + us / 1e6 * pace},{us // 1000},"{build.legacy_values(row)}"\n'
        for row, us in zip(CSI, CLOCK_US, strict=True)
    )
    return "unix,time_ms,csi\n" + "".join(rows)


def feitcsi_log(pace):
    records = [bytearray(build.feitcsi(random_csi(56, 1, 1), us)) for us in CLOCK_US]
    for record, us in zip(records, CLOCK_US, strict=True):
        struct.pack_into("<I", record, 8, 320 * us * pace % 2**32)
    return b"".join(records)


def espectre_stream(pace):
    records = [bytearray(build.espectre_record(WIDE[0, :56], 10 * at)) for at in range(200)]
    for at, record in enumerate(records):
        record[65] |= 2  # the radio's time is valid
        struct.pack_into("<I", record, 90, 100_000 * at * pace)
    return b"".join(records)


def espectre_npz(pace):
    buffers, file = np.array(list(map(build.legacy_values, CSI)), np.int8), io.BytesIO()
    np.savez(file, csi_data=buffers, device_ticks_us=CLOCK_US, duration_ms=20_000 * pace)
    return file.getvalue()


@pytest.mark.parametrize("log", [tool_log, radar_log, own_log, feitcsi_log, espectre_stream, espectre_npz])
def test_a_clock_that_a_second_one_contradicts_is_warned_of(tmp_path, log):
    assert read_bytes(tmp_path, log(1))[1] == ""
    assert "clock runs 2 times as slowly as" in read_bytes(tmp_path, log(2))[1]
    assert not survey(tmp_path / "capture").fit_for_sensing
    assert read_bytes(tmp_path, log(2), packet_rate_hz=5)[1] == ""


def test_a_second_clock_that_stands_still_shows_nothing(tmp_path):
    assert read_bytes(tmp_path, tool_log(0))[1] == read_bytes(tmp_path, feitcsi_log(0))[1] == ""


@pytest.mark.parametrize(("step_us", "words"), [(20, "over 10,000 a second"), (20_000_000, "over 5 s apart")])
def test_a_rate_that_no_radio_gives_is_warned_of(tmp_path, step_us, words):
    assert words in read_bytes(tmp_path, build.intel_log(random_csi(40, 30, 1, 1), build.times_us(40, step_us)))[1]


def wide_values(row, kind):
    legacy, wide = build.legacy_values(CSI[0]), build.spectrum(row, band(2, 58), 128, centred=kind == "centred")
    return {"after a legacy block": legacy}.get(kind, []) + build.esp32_values(row if kind == "no guards" else wide)


@pytest.mark.parametrize("kind", ["after a legacy block", "alone", "centred", "no guards"])
@pytest.mark.parametrize("word", ["CSI_DATA,", "CSI,", ""])
def test_a_40_mhz_line_is_read_whole_whatever_its_first_word(tmp_path, kind, word):
    fields = {"sig_mode": 1, "bandwidth": 1, "secondary_channel": 2}
    lines = (
        build.esp32_line("A", wide_values(row, kind), us, **fields) for row, us in zip(WIDE, CLOCK_US, strict=False)
    )
    recording, warned = read_bytes(tmp_path, "".join(lines).replace("CSI_DATA,", word))
    assert np.array_equal(recording.csi[:, :, 0, 0], WIDE) and (recording.carrier_hz, warned) == (2427e6, "")


@pytest.mark.parametrize("kind", ["after a legacy block", "alone", "centred"])
def test_a_40_mhz_buffer_is_told_by_its_guards_where_no_field_says_so(tmp_path, kind):
    rows = (f'{us},"{wide_values(row, kind)}"\n' for row, us in zip(WIDE, CLOCK_US, strict=False))
    assert np.array_equal(read_bytes(tmp_path, "time_us,csi\n" + "".join(rows))[0].csi[:, :, 0, 0], WIDE)


@pytest.mark.parametrize("word", ["CSI_DATA", "CSI"])
def test_the_radar_tool_s_names_for_the_fields(tmp_path, word):
    header = re.sub("channel,secondary_channel", "channel_primary,channel_secondary", build.ESP32_HEADERS["C"])
    header = header.replace("bandwidth", "cwb").replace("first_word", "first_word_invalid")
    lines = "".join(build.esp32_lines(CSI[:60], variant="C", sig_mode=1)).replace("CSI_DATA", word)
    (link,) = surveyed(tmp_path, f"{header}\n{lines}").links
    assert (link.carrier_hz, list(link.radio_states)) == (2437e6, ["802.11n, MCS 0, 20 MHz"])


@pytest.mark.parametrize(("rssi", "gain", "word"), [(-70, 1, None), (-89, 1, "weak"), (-50, 2, "clipped")])
def test_info_says_weak_or_clipped(tmp_path, rssi, gain, word):
    csi = np.clip(gain * CSI.real, -128, 127) + 1j * np.clip(gain * CSI.imag, -128, 127)
    found = surveyed(tmp_path, "".join(build.esp32_lines(csi, CLOCK_US, rssi=rssi)))
    assert re.findall("weak|clipped", " ".join(found.advice)) == [word] * bool(word)
    assert (found.links[0].rssi_dbm, found.fit_for_sensing) == (rssi, word != "weak")


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,label,rssi,csi\r\n",
        "Küche\n\nZeit;Pegel;Werte\n".encode("utf-16"),
        f"t,{','.join(map(str, range(128)))}\n",
        "\n\n",
        "[]",
    ],
    ids=["plain", "title", "numbered", "blank", "JSON"],
)
def test_a_log_without_rows_is_called_so(tmp_path, text):
    with pytest.raises(MultibreathError, match=r"no rows\. The logger got no packets"):
        read_bytes(tmp_path, text)


def test_info_names_the_filter_that_starves_a_ruview_node(tmp_path):
    write(Recording(CSI, np.arange(200) / 1.7, sender="node-1"), tmp_path / "node.npz")
    assert "`--filter-mac` starves" in " ".join(survey(tmp_path / "node.npz").advice)


def test_lines_on_which_a_pattern_could_backtrack_are_refused(tmp_path):
    with pytest.raises(MultibreathError, match="no CSI"):
        read_bytes(tmp_path, ("1j," * 30 + "0" * 30_000 + "\n") * 3)


@pytest.mark.skipif(not FAULTS.is_dir(), reason="the shared captures are not here")
def test_the_reported_captures(cli):
    assert survey(FAULTS / "usrp-nanoseconds-person.csi").duration_s == pytest.approx(60, abs=0.2)
    assert not survey(FAULTS / "weak-link-person.csv.gz").fit_for_sensing
    printed = " ".join(cli("info", FAULTS / "radar-tool-clipped-person.csv.gz").stdout.split())
    assert "are clipped" in printed and "2462 MHz" in printed and "router" not in printed
