"""Home-made ESP32 logs: one set of packets, spelt in many ways, must always come back the same."""

import base64
import contextlib
import json
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multibreath import MultibreathError
from multibreath._capture import StreamLinkReader
from multibreath._formats import radio_state
from multibreath._formats.options import Options
from multibreath._recording import concatenate, epoch_of
from tests.capture.test_any_input import DAMAGE, damaged
from tests.formats.builders import MAC, OTHER_MAC, esp32_line, read_bytes, read_noting

PACKETS = 70
UNIX_S = 1_750_031_999.0  # a second before midnight in UTC
SUBCARRIERS = np.array([*range(-26, 0), *range(1, 27)])


def channel(packets=PACKETS, seed=0):
    """A smooth channel that each packet sees under another phase."""
    random = np.random.default_rng(seed)
    shape = 22 + 12 * np.exp(1j * (SUBCARRIERS * random.uniform(0.05, 0.2) + random.uniform(0, 6)))
    return np.round(shape * np.exp(2j * np.pi * random.random((packets, 1))))


def buffers(csi, *, centred=False):
    bins = np.zeros((len(csi), 64), complex)
    bins[:, SUBCARRIERS + 32 if centred else SUBCARRIERS] = csi
    values = np.stack([bins.imag, bins.real], axis=2).reshape(len(csi), 128).astype(int)
    values[:, :4] = [83, -80, 4, 0]
    return values.tolist()


CSI = channel()
BUFFERS = buffers(CSI)
TIME_S = np.round(np.cumsum(np.random.default_rng(1).uniform(0.015, 0.035, PACKETS)), 3)


def joined(values, separator=","):
    return separator.join(map(str, values))


def raw(values):
    return np.array(values, np.int8).tobytes()


def stamp(time_s, pattern="%Y-%m-%d %H:%M:%S.%f"):
    return datetime.fromtimestamp(UNIX_S + time_s, UTC).strftime(pattern)


def ms(time_s):
    return round(time_s * 1e3)


def log(line, header=None, values=BUFFERS, times_s=TIME_S):
    lines = [line(at, float(time_s), row) for at, (time_s, row) in enumerate(zip(times_s, values, strict=False))]
    return "".join(f"{text}\n" for text in [header, *lines] if text is not None)


def read_log(text, **options):
    """The recording that `multibreath.read` gives, and the text of its warnings."""
    with tempfile.TemporaryDirectory() as folder:
        return read_bytes(Path(folder), text, **options)


def decode(text, chunk_bytes=1 << 20, **options):
    """Every link and the tally, from bytes that arrive in chunks. `read` shows neither."""
    data = text.encode() if isinstance(text, str) else text
    reader = StreamLinkReader(Options(**options))
    bundles = [one for at in range(0, len(data), chunk_bytes) for one in reader.feed(data[at : at + chunk_bytes])]
    by_link = {}
    for piece in (piece for bundle in bundles + reader.finish() for piece in bundle):
        by_link.setdefault((piece.sender, piece.subcarriers.tobytes(), piece.carrier_hz), []).append(piece)
    return [concatenate(pieces) for pieces in by_link.values()], reader.tally


def assert_holds(recording, csi=CSI, times_s=TIME_S, subcarriers=51, within_s=1e-5):
    assert len(recording.subcarriers) == subcarriers
    assert np.array_equal(recording.csi[:, :, 0, 0], csi[:, np.isin(SUBCARRIERS, recording.subcarriers)])
    assert recording.time_s == pytest.approx(times_s - TIME_S[0], abs=within_s)


NUMBERED = joined(f"csi_{at}" for at in range(128))
SPELLINGS = {
    "list in a cell": log(lambda i, t, v: f'{UNIX_S + t:.3f},{-40 - i % 3},"{v}"', "timestamp,rssi,data"),
    "list without quotes": log(lambda i, t, v: f"{i},{ms(UNIX_S + t)},[{joined(v)}],sitting still"),
    "spaces in a cell": log(lambda i, t, v: f"{joined(v, ' ')},{ms(t) * 1000},{i}", "数据,时间,序号"),
    "semicolons and decimal commas": log(lambda i, t, v: f"{t:.3f};-50;{joined(v)}".replace(".", ","), "Zeit;Pegel;W"),
    "quoted decimal commas": log(lambda i, t, v: f'"{t:.3f}",-50,{joined(v)}'.replace(".", ",")),
    "semicolons in a cell": log(lambda i, t, v: f"{ms(UNIX_S + t) * 10**6},{joined(v, ';')}"),
    "a column each": log(lambda i, t, v: joined([i, 9_500 + ms(t), -40 - i % 5, 6, 128, *v])),
    "a column each, named": log(lambda i, t, v: joined([ms(t), -50, *v, 1]), f"millis,rssi,{NUMBERED},label"),
    "a column each, numbered": log(lambda i, t, v: joined([*v, UNIX_S + t], "\t"), joined([*range(128), "t"], "\t")),
    "one name for all columns": log(lambda i, t, v: joined([ms(t), 128, *v, ""]), "time_ms,len,data"),
    "padded with blanks": log(lambda i, t, v: joined([stamp(t), *map(float, v), *[""] * 128, "walk"])),
    "all in quotes": log(lambda i, t, v: joined(f'"{cell}"' for cell in [stamp(t), -50, *v])),
    "aligned with spaces": log(lambda i, t, v: "".join(f"{cell:7}" for cell in [ms(t), -50, *v])),
    "amplitudes beside it": log(lambda i, t, v: joined([ms(t), *v, *np.abs(CSI[i]).round(2)])),
    "parts in blocks": log(
        lambda i, t, v: joined([ms(t), *v[1::2], *v[0::2]]),
        joined(["t", *(f"{part}_{at}" for part in ("real", "imag") for at in range(64))]),
    ),
    "I and Q": log(lambda i, t, v: joined([ms(t), *v]), joined(["t", *(f"I{at},Q{at}" for at in range(64))])),
    "numpy.savetxt": log(lambda i, t, v: joined((f"{cell:.18e}" for cell in [t, *v]), " ")),
    "a colon after the time": log(lambda i, t, v: f"{ms(t)}:{joined(v)}"),
    "unsigned bytes": log(lambda i, t, v: joined([ms(t), -50, *raw(v)], "|")),
    "hex": log(lambda i, t, v: f"{stamp(t, '%d/%m/%Y %I:%M:%S.%f %p')},{raw(v).hex().upper()}"),
    "hex with spaces": log(lambda i, t, v: f"{stamp(t, '%Y-%m-%d_%H-%M-%S-%f')};{raw(v).hex(' ')}"),
    "base64": log(lambda i, t, v: f"{stamp(t, '%Y%m%d_%H%M%S_%f')}\t{base64.b64encode(raw(v)).decode()}"),
    "date and time apart": log(lambda i, t, v: joined([stamp(t, "%d.%m.%Y;%H:%M:%S,%f"), *v], ";")),
    "a date in digits": log(lambda i, t, v: joined([stamp(t, "%Y%m%d%H%M%S%f")[:-3], *v])),
    "grouped thousands": log(lambda i, t, v: f'"{ms(UNIX_S + t):,}",{joined(v)}'),
    "thousands in points": log(lambda i, t, v: f"{ms(UNIX_S + t):,};{joined(v, ';')}".replace(",", ".")),
    "a spreadsheet's days": log(lambda i, t, v: joined([f"{45_000 + t / 86_400:.11f}", *v])),
    "a clock that wraps": log(lambda i, t, v: joined([(2**32 - 900_000 + ms(t) * 1000) % 2**32, *v])),
    "a signed clock": log(lambda i, t, v: joined([(2**32 - 900_000 + ms(t) * 1000) % 2**32 - 2**31, *v])),
    "microseconds that look like a date": log(lambda i, t, v: joined([1_700_000_000 + ms(t) * 1000, *v])),
    "its own CSI_DATA": log(lambda i, t, v: f"CSI_DATA,{ms(t)},-50,6,128,[{joined(v)}]", "boot: ESP-IDF v5.1"),
    "a tool's column names": log(lambda i, t, v: f'{ms(t) * 1000},-50,"{v}"', "local_timestamp,rssi,data"),
    "a line saved as a cell": log(lambda i, t, v: f'{UNIX_S + t},"CSI,{i},-50,{joined(v)}"', "time,line"),
    "labels": log(lambda i, t, v: f"ts={ms(t)}ms rssi=-50 csi={joined(v)}"),
    "labels with colons": log(lambda i, t, v: f"Time: {ms(t)}, RSSI: -50, CSI: {joined(v, ', ')}"),
    "a serial monitor": log(lambda i, t, v: f"{stamp(t, '%H:%M:%S.%f')} -> -50,128,{joined(v)}"),
    "a terminal's stamps": log(lambda i, t, v: f"[{stamp(t)}] CSI: {joined(v, ' ')}"),
    "ESP-IDF's log": log(lambda i, t, v: f"\x1b[0;32mI ({ms(t)}) csi: {v}\x1b[0m"),
    "time on the line before": log(lambda i, t, v: f"{t:f} \n{joined(v, chr(9))}\t" + "\nwifi: 3 lost" * (i == 9)),
    "time on the line after": log(lambda i, t, v: f"{joined(v)}\n{stamp(t)}"),
    "a block of lines": log(lambda i, t, v: f"Frame #{i}\n  RSSI: -50\n  Timestamp: {ms(t) * 1000} us\nData:\n{v}\n"),
    "JSON": log(lambda i, t, v: json.dumps({"seq": i, "rx": {"ts": ms(t) * 1000}, "amp": [1.5] * 64, "csi": v})),
    "JSON with pairs": log(lambda i, t, v: json.dumps({"t": stamp(t) + "Z", "iq": np.reshape(v, (64, 2)).tolist()})),
    "JSON with parts": log(lambda i, t, v: json.dumps({"t": UNIX_S + t, "real": v[1::2], "imag": v[::2]})),
    "JSON between markers": log(lambda i, t, v: f"CSI_START{json.dumps({'timestamp': ms(t), 'csi_data': v})}CSI_END"),
    "JSON arrays": log(lambda i, t, v: json.dumps([UNIX_S + t, -50, v])),
    "a JSON document": json.dumps(
        [{"csi": v, "t": UNIX_S + t} for t, v in zip(TIME_S, BUFFERS, strict=True)], indent=4
    ),
    "a JSON document on one line": json.dumps([{"t": ms(t), "csi": v} for t, v in zip(TIME_S, BUFFERS, strict=True)]),
    "a spreadsheet's minus": log(lambda i, t, v: joined([ms(t), *v], ";").replace("-", "\u2212")),
    "Python's dictionaries": log(lambda i, t, v: str({"time": UNIX_S + t, "ok": True, "buf": raw(v).hex()})),
    "wrapped by NumPy": log(lambda i, t, v: f'{UNIX_S + t},"{np.array(v)}",-50', "time,csi,rssi"),
    "NumPy's scalars": log(lambda i, t, v: f'{UNIX_S + t},"{list(np.array(v, np.int8))}"'),
    "complex numbers": log(lambda i, t, v: f'{UNIX_S + t},"{list(map(complex, v[1::2], v[::2]))}"'),
    "a line of Python's bytes": log(lambda i, t, v: str(f"{ms(t)},{joined(v)}\r\n".encode())),
    "hex that C widened": log(lambda i, t, v: f"{ms(t)}," + " ".join(f"{value % 2**32:x}" for value in v)),
    "hex of 16 bits": log(lambda i, t, v: f"{ms(t)},{np.array(v, '<i2').tobytes().hex()}"),
    "mixed punctuation": log(lambda i, t, v: f"<CSI:{ms(t)}:-50:{joined(v)}>"),
    "amplitudes on other lines": log(lambda i, t, v: f"{ms(t)},{joined(v)}" + f"\n{joined(np.abs(CSI[i]))}" * 3),
    "padded with zeros": log(lambda i, t, v: joined([ms(t), *v, *[0] * 256])),
    "a comma in a label": log(lambda i, t, v: joined([ms(t), *v, '"sit, still"' if i < 50 else "walk"])),
    "records in a JSON object": json.dumps(
        {"label": "sit", "packets": [{"t": ms(t), "csi": v} for t, v in zip(TIME_S, BUFFERS, strict=True)]}
    ),
    "milliseconds without zeros": log(lambda i, t, v: f"{stamp(t, '%H:%M:%S')}.{ms(t) % 1000},{joined(v)}"),
    "decimals without last zeros": log(lambda i, t, v: joined([t, *v])),
    "a counter that skips": log(lambda i, t, v: joined([3 * i + i % 2, ms(t) * 1000, *v])),
    "time after, and a greeting": log(lambda i, t, v: f"{joined(v)}\n{stamp(t)}", "starting"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_packets(name):
    (recording,), tally = decode(SPELLINGS[name])
    assert_holds(recording)
    assert (tally.format, tally.skipped) == ("esp32-log", {})
    assert not any("first word" in note or "guard" in note for note in tally.notes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "gbk"])
def test_any_encoding_and_line_ending(encoding):
    text = SPELLINGS["list in a cell" if encoding == "utf-16-le" else "spaces in a cell"]
    assert_holds(read_log(text.replace("\n", "\r\n").encode(encoding))[0])


def test_the_centred_order_and_buffers_without_guards_are_found_among_other_columns():
    def line(i, t, v):
        return joined([ms(t), -40 - i % 4, 11, 1, 7, 1, 0, -95, 6, 2, len(v), *v, 3])

    assert_holds(read_log(log(line, values=buffers(CSI, centred=True)))[0], subcarriers=52)
    bare = np.stack([CSI.imag, CSI.real], axis=2).reshape(PACKETS, 104).astype(int).tolist()
    assert_holds(read_log(log(line, values=bare))[0], subcarriers=50)


@pytest.mark.parametrize("overrun", [[], [122, -96, 7, 0]])
@pytest.mark.parametrize("spell", [joined, lambda cells: f"{cells[0]};{cells[1:]}"])
def test_a_missing_first_word_is_noticed(overrun, spell):
    recording, warned = read_log(log(lambda i, t, v: spell([ms(UNIX_S + t), *v[4:], *overrun])))
    assert_holds(recording)
    assert "leaves out the buffer's first word" in warned


@pytest.mark.parametrize(("length", "subcarriers"), [(None, 51), (128, 39)])
def test_added_carriage_returns_are_taken_out(length, subcarriers):
    def line(i, t, v):
        return joined([ms(UNIX_S + t), 10, *np.frombuffer(raw(v).replace(b"\n", b"\r\n"), np.int8)[:length]])

    recording, warned = read_log(log(line))
    assert_holds(recording, subcarriers=subcarriers)
    assert "each byte 10 into 13, 10" in warned


def test_a_boot_message_is_no_header_and_a_repeated_buffer_no_amplitudes():
    csi = np.tile(np.abs(CSI[0]).round() * (1 + 1j), (PACKETS, 1))
    text = log(lambda i, t, v: joined([ms(t), *v]), "rst:0x1 (POWERON_RESET),boot:0x13", buffers(csi))
    (recording,), tally = decode(text)
    assert_holds(recording, csi)
    assert tally.columns["time"].startswith("column 1, ")


def test_hexadecimal_that_counts_upwards_is_no_header():
    csi = CSI.copy()
    csi[9, 30:38] = -3 + 1j * np.arange(0x20, 0x28)
    assert_holds(read_log(log(lambda i, t, v: f"{ms(t)},{raw(v).hex()}", values=buffers(csi)))[0], csi)


def test_a_true_13_before_a_10_stays():
    csi = CSI.copy()
    csi[:, 5] = 10 + 13j
    assert_holds(read_log(log(lambda i, t, v: joined([ms(t), *v]), values=buffers(csi)))[0], csi)


def test_cut_and_spliced_lines_are_skipped_and_counted():
    lines = SPELLINGS["a column each"].splitlines()
    lines[0], lines[20], lines[60] = lines[0][150:], joined(lines[20].split(",")[:109]), lines[60][:200] + lines[61]
    (recording,), tally = decode("\n".join(lines))
    kept = np.delete(np.arange(PACKETS), [0, 20, 60])
    assert_holds(recording, CSI[kept], TIME_S[kept] - TIME_S[1] + TIME_S[0])
    assert tally.skipped == {"lines cut or spliced": 3}


def two_nodes(line, header=None):
    other = buffers(channel(seed=5))
    return log(lambda i, t, v: line(i % 2, t, other[i] if i % 2 else v), header)


@pytest.mark.parametrize(
    ("text", "senders"),
    [
        (two_nodes(lambda n, t, v: json.dumps({"t": UNIX_S + t, "node_id": n + 1, "csi": v})), ["node-1", "node-2"]),
        (two_nodes(lambda n, t, v: joined([ms(t), (MAC, OTHER_MAC)[n].upper(), *v])), [MAC, OTHER_MAC]),
        (two_nodes(lambda n, t, v: joined([ms(t), f"10.0.0.{n + 1}", *v])), ["10.0.0.1", "10.0.0.2"]),
        (two_nodes(lambda n, t, v: f"{(MAC, OTHER_MAC)[n]},{ms(t)}\n{joined(v)}"), [MAC, OTHER_MAC]),
        (two_nodes(lambda n, t, v: joined([ms(t), 3 + n, -50, *v])), ["node-3", "node-4"]),
        (two_nodes(lambda n, t, v: f"{ms(t)};{'AB'[n]};{MAC};{v}", "Zeit;Gerät;Quelle;CSI"), [f"A/{MAC}", f"B/{MAC}"]),
        (two_nodes(lambda n, t, v: f"{ms(t)},/dev/ttyUSB{n},{v}", "ms,port,csi"), ["ttyUSB0", "ttyUSB1"]),
        (two_nodes(lambda n, t, v: f"RX{n}:{ms(t)},{joined(v)}"), ["RX0", "RX1"]),
        (two_nodes(lambda n, t, v: f"MAC: {(MAC, OTHER_MAC)[n]}\n{ms(t)},{v}"), [MAC, OTHER_MAC]),
    ],
    ids=["named", "addresses", "hosts", "on another line", "unnamed", "node and address", "ports", "tags", "apart"],
)
def test_two_nodes_are_two_links(text, senders):
    (first, second), _ = decode(text)
    assert [first.sender, second.sender] == senders
    assert_holds(first, CSI[::2], TIME_S[::2])
    assert_holds(second, channel(seed=5)[1::2], TIME_S[1::2])
    assert [one.sender for one in decode(text, sender=senders[1].split("/")[0])[0]] == senders[1:]


def test_a_label_that_goes_with_the_channel_is_no_node():
    (recording,), _ = decode(two_nodes(lambda n, t, v: f"{ms(t)},{('idle', 'moving')[n]},{v}", "ms,motion,csi"))
    assert recording.sender is None


def test_each_pair_of_sender_and_receiver_is_a_link():
    recordings, _ = decode(log(lambda i, t, v: f"{ms(t)},T{i % 2},R{i // 2 % 2},{v}", "ms,tx,rx,csi"))
    assert {one.sender for one in recordings} == {"T0+R0", "T1+R0", "T0+R1", "T1+R1"}


def tools_line(values, time_us):
    return esp32_line("A", values, time_us, first_word=1).strip()


def test_a_tools_lines_from_two_boards_are_two_links():
    text = two_nodes(lambda n, t, v: f"{UNIX_S + t},rx{n},{tools_line(v, ms(t + 700 * n) * 1000)}")
    (first, second), tally = decode(text)
    assert (first.sender, second.sender, tally.skipped) == (f"rx0/{MAC}", f"rx1/{MAC}", {})
    assert_holds(second, channel(seed=5)[1::2], TIME_S[1::2])


def test_a_tools_lines_with_milliseconds_are_not_read_as_microseconds():
    recording, warned = read_log(log(lambda i, t, v: tools_line(v, ms(t))))
    assert_holds(recording)
    assert "taken for milliseconds" in warned


def test_the_boards_clock_is_used_though_the_computer_first_stamps_a_backlog():
    times_s = TIME_S[0] + np.arange(200) / 50
    text = log(
        lambda i, t, v: joined([UNIX_S + max(t, 1.2 + i / 5000), ms(t) * 1000, *v]),
        None,
        buffers(channel(200)),
        times_s,
    )
    assert_holds(read_log(text)[0], channel(200), times_s)


def test_nodes_with_clocks_of_their_own_stay_together_as_they_drift():
    times_s = np.arange(2000) / 20
    text = log(
        lambda i, t, v: joined([i % 2, ms(t * 1.002 + 900) if i % 2 else ms(t), *v]),
        "node,time_ms,data",
        buffers(channel(2000)),
        times_s,
    )
    (first, second), tally = decode(text)
    assert first.time_s == pytest.approx(times_s[::2])
    assert second.time_s == pytest.approx(times_s[1::2], abs=0.06)
    assert tally.clock_restarts == 0


def test_columns_give_the_radio_state_the_carrier_and_the_date():
    def line(i, t, v):  # the computer stamps lines four at a time
        return f"{UNIX_S + TIME_S[i // 4 * 4]:.4f},{i},1,{5 + i % 2},6,{ms(t) * 1000},{joined(v, ' ')}"

    (recording,), tally = decode(log(line, "pc,idx,sig_mode,MCS,ch,board,csi"))
    assert_holds(recording)
    assert [radio_state.describe(state) for state in recording.radio_states[:2].tolist()] == [
        "802.11n, MCS 5",
        "802.11n, MCS 6",
    ]
    assert (recording.carrier_hz, epoch_of(recording)) == (2437e6, pytest.approx(UNIX_S + TIME_S[0], abs=1e-3))
    assert tally.columns["time"] == "column 6 (board), microseconds, as column 1 (pc) bears out"
    assert tally.columns["date"] == "column 1 (pc), Unix time in seconds"
    assert tally.notes == []


def test_a_unit_that_only_the_rate_suggests_is_never_taken_in_silence():
    assert "column 2 was taken for milliseconds" in read_log(SPELLINGS["a column each"])[1]
    assert read_log(SPELLINGS["a column each"], time_unit="ms")[1] == ""
    assert read_log(SPELLINGS["a column each, named"])[1] == ""


@pytest.mark.parametrize(("start_s", "header"), [(0, "sec,usec,csi"), (UNIX_S, None)])
def test_seconds_and_microseconds_in_two_columns_are_one_time(start_s, header):
    times_s = TIME_S[0] + 3 * (TIME_S - TIME_S[0])
    text = log(lambda i, t, v: joined([*divmod(ms(start_s + t) * 1000, 10**6), *v]), header, times_s=times_s)
    assert_holds(read_log(text)[0], times_s=times_s)


@pytest.mark.parametrize("step_s", [0.01, 0.13])
@pytest.mark.parametrize(
    ("pattern", "digits_dropped", "header"),
    [
        ("%H,%M,%S.%f", 0, "hour,minute,second,data"),
        ("%M,%S.%f", 3, "min,sec,data"),
        ("%H,%M,%S,%f", 3, "h,m,s,ms,data"),
        ("%H,%M,%S,%f", 3, None),
        ("%H,%M,%S,%f", 0, None),
        pytest.param("%H,%M,%S,%f", 3, "A title" + "," * 131, id="a title"),
        ("%Y,%m,%d,%H,%M,%S.%f", 0, None),
        ("%Y,%m,%d,%H,%M,%S,%f", 3, None),
    ],
)
def test_hours_minutes_and_seconds_in_columns_are_one_time(pattern, digits_dropped, header, step_s):
    def line(i, t, v):
        return joined([stamp(t - 0.9, pattern)[: -digits_dropped or None], *v])

    times_s = TIME_S[0] + step_s * np.arange(250) + 70 * (np.arange(250) >= 230)
    (recording,), tally = decode(log(line, header, buffers(channel(250)), times_s))
    assert_holds(recording, channel(250), times_s)
    assert " to column " in tally.columns["time"]
    assert tally.clock_restarts == 1  # the long silence, and not the turn of the minute


def test_small_numbers_before_a_clock_that_starts_at_zero_are_no_part_of_it():
    times_s = TIME_S[0] + np.arange(250) / 100
    text = log(lambda i, t, v: joined([6, 1, 7 - i // 200, ms(t), *v]), None, buffers(channel(250)), times_s)
    assert_holds(read_log(text)[0], channel(250), times_s)


def test_whole_seconds_are_shared_among_their_packets():
    times_s = np.arange(30, 430) / 50
    text = log(lambda i, t, v: joined([stamp(t, "%Y-%m-%d %H:%M:%S"), i, *v]), None, buffers(channel(400)), times_s)
    recording, warned = read_log(text)
    assert recording.time_s == pytest.approx(times_s - times_s[0])
    assert "spread evenly" in warned


@pytest.mark.parametrize(
    ("line", "complaint", "options", "step_s"),
    [
        (
            lambda i, t, v: joined([i * 1000, *v]),
            r"milliseconds \(1 .* or microseconds.*--time-unit",
            {"time_unit": "us"},
            0.001,
        ),
        (
            lambda i, t, v: joined([i * 16, i * 50, *v]),
            "column 1 in .* or column 2 in .*--time-column",
            {"time_column": "2"},
            0.05,
        ),
        (lambda i, t, v: joined([i, -50, *v]), "no column holds a time.*--packet-rate", {"packet_rate_hz": 10}, 0.1),
        (lambda i, t, v: joined(["1.75003E+12", *v]), "hardly changes.*--packet-rate", {"packet_rate_hz": 10}, 0.1),
        (lambda i, t, v: joined([stamp(-t), *v]), "runs backwards", {"packet_rate_hz": 10}, 0.1),
        (
            lambda i, t, v: json.dumps({"t": i * 20, "a": v, "b": BUFFERS[0]}),
            "a and b .*--variable",
            {"variable": "a"},
            0.02,
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(line, complaint, options, step_s):
    with pytest.raises(MultibreathError, match=complaint):
        read_log(log(line))
    assert_holds(read_log(log(line), **options)[0], times_s=TIME_S[0] + step_s * np.arange(PACKETS))


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        (lambda i: np.abs(CSI[i]).round(3), "numbers with fractions"),
        (lambda i: np.abs(BUFFERS[i]), "never negative"),
        (lambda i: [-50, 6, *BUFFERS[i][:-1]], "fit no layout"),
        (lambda i: [-50, 6, 128, *BUFFERS[i][6:]], "fit no layout"),
        (lambda i: BUFFERS[i][4:54] * 3, "fit no layout"),
        (lambda i: BUFFERS[i][1::2] + BUFFERS[i][::2], "fit no layout"),
    ],
)
def test_other_numbers_are_not_taken_for_a_buffer(cells, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        read_log(log(lambda i, t, v: joined([ms(t), *cells(i)])))


def test_a_list_of_the_right_length_with_its_guards_elsewhere_is_warned_of():
    _, warned = read_log(log(lambda i, t, v: f"{UNIX_S + t};{[*v[2:], 5, -5]}"))
    assert "guard bins are not where" in warned


@pytest.mark.parametrize(
    "name", ["a column each", "time on the line before", "JSON", "its own CSI_DATA", "base64", "wrapped by NumPy"]
)
@settings(max_examples=6)
@given(damage=DAMAGE, chunk_bytes=st.integers(50, 3000))
def test_any_chunking_gives_the_same_packets_even_after_damage(name, damage, chunk_bytes):
    def outcome(size):
        with contextlib.suppress(MultibreathError):
            recordings, tally = decode(damaged(SPELLINGS[name].encode(), damage), size)
            return {(one.csi.tobytes(), one.time_s.tobytes()) for one in recordings}, tally.skipped

    assert outcome(chunk_bytes) == outcome(1 << 20)


def test_a_port_opened_in_the_middle_of_a_line_gives_packets_before_it_closes():
    reader, data = StreamLinkReader(), SPELLINGS["labels"].encode()[200:]
    bundles = [bundle for at in range(0, len(data), 32) for bundle in reader.feed(data[at : at + 32])]
    assert_holds(concatenate([piece for (piece,) in bundles]), CSI[1:], TIME_S[1:] - TIME_S[1] + TIME_S[0])


def test_a_port_whose_lines_have_no_time_says_so_after_the_first_sample():
    with pytest.raises(MultibreathError, match="no column holds a time"):
        StreamLinkReader().feed(log(lambda i, t, v: joined(["CSI", -50, *v])).encode())


@pytest.mark.parametrize("clock", [{}, {"device_ticks_us": np.round(TIME_S * 1e6).astype(np.uint64)}])
def test_espectre_recordings(tmp_path, clock):
    np.savez(tmp_path / "a.npz", csi_data=np.array(BUFFERS, np.int8), duration_ms=690.0, label="baseline", **clock)
    recording, warnings = read_noting(tmp_path / "a.npz")
    assert_holds(recording, times_s=TIME_S if clock else TIME_S[0] + np.arange(PACKETS) / 100)
    assert ("spread evenly" in warnings) != bool(clock)
