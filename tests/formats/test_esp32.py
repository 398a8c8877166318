import csv
import io
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError
from multibreath._recording import epoch_of
from tests.formats.builders import (
    ESP32_HEADERS,
    MAC,
    band,
    decode_stream,
    esp32_line,
    esp32_lines,
    esp32_values,
    legacy_values,
    random_csi,
    read_bytes,
    spectrum,
    times_us,
)

CSI = random_csi(12, 52)


def assert_reads_as(folder, data, csi=CSI):
    recording, warned = read_bytes(folder, data)
    assert_array_equal(recording.csi[:, :, 0, 0], csi)
    return recording, warned


@pytest.mark.parametrize(
    ("variant", "encoding"),
    [("tool", None), ("A", None), ("A", "spaces"), ("B", None), ("C", None), ("C", "base64")],
)
@pytest.mark.parametrize("header_at", [[], [0], [0, 5]])
def test_every_variant_with_the_header_present_absent_or_repeated(tmp_path, variant, encoding, header_at):
    lines = esp32_lines(CSI, variant=variant, encoding=encoding, mac=MAC.upper())
    for at in header_at:
        lines.insert(at, ESP32_HEADERS[variant] + "\n")
    recording, warned = assert_reads_as(tmp_path, "".join(lines))
    assert_allclose(recording.time_s, np.arange(12) * 0.05)
    assert (recording.sender, recording.carrier_hz, recording.subcarriers.tolist(), warned) == (
        MAC,
        2437e6,
        band(1, 26),
        "",
    )


@pytest.mark.parametrize("secondary", [0, 1, 2])
@pytest.mark.parametrize("centred", [False, True])
def test_the_order_follows_the_router_and_the_nulls_overrule_the_header(tmp_path, secondary, centred):
    line = esp32_line("A", legacy_values(CSI[0], centred=centred), 0, secondary_channel=secondary)
    assert_reads_as(tmp_path, line, CSI[:1])


@pytest.mark.parametrize(("variant", "fields"), [("A", {"first_word": 1}), ("tool", {"len": 384})])
def test_an_invalid_first_word_costs_one_subcarrier_and_shifts_nothing(tmp_path, variant, fields):
    values = [101, -48, 5, 0, *legacy_values(CSI[0], centred=False)[4:]]
    recording, _ = assert_reads_as(tmp_path, esp32_line(variant, values, 0, **fields), np.delete(CSI[:1], 26, axis=1))
    assert 1 not in recording.subcarriers


def test_packets_of_any_rate_share_their_legacy_block(tmp_path):
    lengths = [(128, {}), (256, {"sig_mode": 1}), (380, {"stbc": 1}), (612, {"stbc": 1, "bandwidth": 1})]
    lines = [
        esp32_line("A", legacy_values(CSI[at]) + [7] * (length - 128), at, secondary_channel=2, **fields)
        for at, (length, fields) in enumerate(lengths)
    ]
    assert_reads_as(tmp_path, "".join(lines), CSI[:4])


def test_40_mhz_packets_give_their_wide_block(tmp_path):
    csi = random_csi(1, 114)
    values = legacy_values(CSI[0]) + esp32_values(spectrum(csi[0], band(2, 58), 128))
    recording, _ = assert_reads_as(tmp_path, esp32_line("A", values, 0, bandwidth=1, secondary_channel=2), csi)
    assert recording.carrier_hz == 2427e6


@pytest.mark.parametrize(
    ("bins", "subcarriers", "centred", "copies"),
    [
        (53, band(1, 26), True, 1),
        (57, band(1, 28), True, 1),
        (57, band(1, 28), True, 2),
        (64, band(1, 28), True, 1),
        (64, band(1, 28), True, 2),
        (64, band(1, 28), False, 2),
        (117, band(2, 58), True, 1),
        (128, band(2, 58), True, 1),
        (245, band(2, 122), True, 1),
        (256, band(2, 122), True, 1),
        (256, band(2, 122), False, 1),
    ],
)
def test_c5_and_c6_layouts(tmp_path, bins, subcarriers, centred, copies):
    csi = random_csi(1, len(subcarriers), limit=400)  # gain correction leaves the range of a byte
    values = esp32_values(spectrum(csi[0], subcarriers, bins, centred=centred)) * copies
    recording, _ = assert_reads_as(tmp_path, esp32_line("B", values, 0, rx_state=2), csi)
    assert recording.subcarriers.tolist() == subcarriers


def test_12_bit_samples_packed_or_already_decoded(tmp_path):
    csi = random_csi(1, 26, limit=2048)
    decoded = esp32_values(csi[0])
    packed = np.frombuffer((np.array(decoded) & 0xFFF).astype("<u2").tobytes() + b"\0\0", np.int8).tolist()
    for values in (decoded, packed):
        recording, _ = assert_reads_as(tmp_path, esp32_line("B", values, 0), csi)
        assert recording.subcarriers.tolist() == band(1, 26)[:26:2] + band(1, 26)[27::2]


def test_a_buffer_with_its_nulls_already_removed(tmp_path):
    assert_reads_as(tmp_path, esp32_line("C", esp32_values(CSI[0]), 0, encoding="base64"), CSI[:1])


def test_receive_errors_are_dropped_only_if_the_column_is_known_to_hold_them(tmp_path):
    lines = esp32_lines(CSI)
    lines[4] = esp32_lines(CSI, rx_state=1)[4]
    assert_reads_as(tmp_path, "".join(lines))
    _, warned = assert_reads_as(tmp_path, ESP32_HEADERS["A"] + "\n" + "".join(lines), np.delete(CSI, 4, axis=0))
    assert "errors (1)" in warned


def test_cut_and_spliced_lines_among_boot_logs(tmp_path):
    lines = esp32_lines(CSI)
    lines[0] = lines[0][150:]
    lines[2] = lines[2][:40]  # runs into line 3
    lines[5] = lines[5][:200] + "\n"
    lines[6] = lines[6][:150] + lines[6][190:]
    lines[7] = lines[7].replace("0,0,0,0,0]", "0,0,0-3,0,0]")
    lines[8] = "ets Jun  8 2016 00:22:57\r\n\x1b[0;32mI (29) boot: ESP-IDF v5.1\x1b[0m\r\n\x1b[0m" + lines[8]
    lines[11] = lines[11][:-30]
    _, warned = assert_reads_as(tmp_path, b"\xfe\x80\x00" + "".join(lines).encode(), CSI[[1, 4, 8, 9, 10]])
    assert "cut or spliced (6)" in warned


def resaved(text, edit=lambda row: row, **dialect):
    saved = io.StringIO()
    csv.writer(saved, **dialect).writerows(map(edit, csv.reader(io.StringIO(text))))
    return saved.getvalue()


def decimal_commas(row):
    return [cell.replace(".", ",") for cell in row]


def spaced_thousands(row):
    return [f"{int(cell):,}".replace(",", "\xa0") if cell.isdigit() else cell for cell in row]


SAVINGS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 from PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: text.encode("utf-16-be"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: text.replace("\n", "\n\n,,,\n"),
    "a title": lambda text: ("Schlafzimmer, März [2]\n" + text).encode("cp1252"),
    "Arduino's timestamps": lambda text: "".join(f"12:00:01.250 -> {line}" for line in text.splitlines(True)),
    "bracketed timestamps": lambda text: "".join(f"[2025-01-02 03:04:05,678] {line}" for line in text.splitlines(True)),
    "semicolons": lambda text: resaved(text, decimal_commas, delimiter=";"),
    "decimal commas": lambda text: resaved(text, decimal_commas),
    "no-break spaces in numbers": lambda text: resaved(text, spaced_thousands, delimiter=";"),
    "tabs": lambda text: resaved(text, delimiter="\t"),
    "all quoted": lambda text: resaved(text, quoting=csv.QUOTE_ALL),
    "one cell a line": lambda text: "".join('"' + line.replace('"', '""') + '";;\n' for line in text.splitlines()),
    "an index and a host time": lambda text: resaved(text, lambda row: ["7", *row, "1700000000.5"]),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "moved columns": lambda text: resaved(text, lambda row: [row[0], *row[-2:0:-1], row[-1]]),
    "reversed columns": lambda text: resaved(text, lambda row: row[::-1], delimiter=";"),
    "a column moved behind the data": lambda text: resaved(text, lambda row: [*row[:2], *row[3:], row[2]]),
    "no type column": lambda text: resaved(text, lambda row: row[1:]),
}


@pytest.mark.parametrize("variant", ["tool", "A"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_text_however_it_was_saved(tmp_path, variant, saving):
    text = ESP32_HEADERS[variant] + "\n" + "".join(esp32_lines(CSI, variant=variant))
    recording, warned = assert_reads_as(tmp_path, SAVINGS[saving](text))
    assert_allclose(recording.time_s, np.arange(12) * 0.05)
    assert not warned


def test_noise_from_a_wrong_baud_rate_does_not_make_a_log_binary(tmp_path):
    assert_reads_as(tmp_path, ("\x02\x05\n" * 2000 + "".join(esp32_lines(CSI))).replace("\n", "\r\n"))


def test_the_signed_clock_turning_negative_is_no_restart(tmp_path):
    clock_us = [(time_us + 2**31) % 2**32 - 2**31 for time_us in times_us(12, start_us=2**31 - 200_000)]
    recording, _ = assert_reads_as(tmp_path, "".join(esp32_lines(CSI, clock_us)))
    assert_allclose(recording.time_s, np.arange(12) * 0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (esp32_line("tool", [3] * 128, 0, local_timestamp="3.19E+09"), "spreadsheet has rounded"),
        (esp32_line("tool", [3] * 64, 0, len=128), "amplitude or phase"),
        (esp32_line("A", [3] * 70, 0), "no known ESP32 layout"),
        (esp32_line("A", [3] * 9000, 0), "longer than 16,384 bytes"),
        ("CSI_DATA,1,2,[3,4]\n", "unknown columns"),
        (ESP32_HEADERS["tool"], "no CSI"),
        (esp32_line("A", [3] * 128, 0, mac=""), "no address"),
        (esp32_line("A", [3] * 128, 0, local_timestamp='"51,236,189"'), "thousands commas"),
        (ESP32_HEADERS["A"], "only a header"),
        (textwrap.fill(esp32_line("A", [3] * 128, 0), 120), "may have wrapped"),
        ("".join(esp32_lines(CSI, times_us(12, 500_000))[::-1]), "time runs backwards at 11 of 12"),
    ],
)
def test_unusable_logs_name_the_cause(tmp_path, text, cause):
    with pytest.raises(MultibreathError, match=cause):
        read_bytes(tmp_path, text)


def test_plain_and_odd_lines_and_a_change_of_header_keep_their_order(tmp_path):
    lines = esp32_lines(CSI)
    lines[2], lines[5] = lines[2].replace(",", ";"), esp32_lines(CSI, variant="C", encoding="base64")[5]
    lines[8:] = [resaved(ESP32_HEADERS["A"] + "\n" + "".join(lines[8:]), lambda row: row[::-1], delimiter=";")]
    recording, warned = assert_reads_as(tmp_path, "".join(lines))
    assert_allclose(recording.time_s, np.arange(12) * 0.05)
    assert not warned


@pytest.mark.parametrize("saving", ["carriage returns", "semicolons", "decimal commas"])
def test_the_wall_clock_counts_from_when_the_tool_is_told_the_date(saving):
    lines = [
        esp32_line("tool", legacy_values(CSI[at]), at * 250_000, real_timestamp=at / 4 + (at >= 4) * 1700000000.125)
        for at in range(12)
    ]
    bundles, _ = decode_stream(SAVINGS[saving]("".join(lines)).encode(), 1 << 20)
    assert [(len(piece), epoch_of(piece)) for (piece,) in bundles] == [(4, None), (8, 1700000000.125)]
