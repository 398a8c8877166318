"""References as recorders export them."""

import json

import edfio
import numpy as np
import pytest

from multibreath import MultibreathError, MultibreathWarning
from multibreath._report.agreement import edf_files
from multibreath._report.agreement.reference import read_reference
from multibreath._tables import table

BELT = [0.5, 0.75, 1.25, 1.0]
BIOPAC = "a.acq\n100 msec/sample\n2 channels\nEDA100C\nmicrosiemens\nRSP100C\nVolts\n"
DEVICE = {"sensor": ["ECG", "RESP"], "label": ["A1", "A2"], "column": ["nSeq", "A1", "A2"], "sampling rate": 10}
RUNS = "Run 1: Time (s),Run 1: Force (N),Latest: Time (s),Latest: Force (N)\n"
RECORD_S = slice(244, 252)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reference(tmp_path / "a", **options)

    return read


def rows(pattern):
    return "".join(pattern.format(at=at, ms=100 * at, value=value) + "\n" for at, value in enumerate(BELT))


def edf_of(labels, *, seconds=4, rate_hz=10, kinds=(edfio.Edf, edfio.EdfSignal), **options):
    """Each channel is a ramp in seconds, raised by its position."""
    ramp = np.arange(seconds * rate_hz) / rate_hz
    return kinds[0]([kinds[1](ramp + at, rate_hz, label=one) for at, one in enumerate(labels)], **options).to_bytes()


@pytest.mark.parametrize(
    "text",
    [
        BIOPAC + "milliSec\tCH1\tCH2\t\n\t4\t4\t\n" + rows("{ms}\t5.1\t{value}\t"),
        BIOPAC + "CH1\tCH2\t\n4\t4\t\n" + rows("5.1\t{value}\t"),
        "100 msec/sample\nRSP\n6000\n" + rows("{value}"),
        BIOPAC + "CH1\tCH2\t\n6,000\t6,000\t\n" + rows("5.1\t{value}\t"),
        BIOPAC + "CH2,CH1\n" + rows("{value},5.1"),
        "Time,Temperature,Belt\nms,-,V\n" + rows("{ms},20,{value}"),
        BIOPAC + "CH1,CH2\n" + rows("5.1,{value}"),
        f"# OpenSignals\n# {json.dumps({'a': DEVICE})}\n# EndOfHeader\n" + rows("{at}\t7\t{value}\t"),
        "Sampling rate: 10 Hz\n" + rows("{value}"),
        "HRV [ms];Phone timestamp;Belt;\n" + rows("40;2025-03-04T22:30:00.{ms:03};{value}"),
        "sensor,time,value\n" + rows("pulse,0.{at},60\nchest,0.{at},{value}"),
    ],
)
def test_a_belt_reads_the_same_from_any_recorder(text, read):
    reference = read(text)
    assert reference.time_s == pytest.approx([0, 0.1, 0.2, 0.3], abs=1e-4) and list(reference.values) == BELT


def test_of_several_runs_a_false_start_is_passed_over_and_equals_are_refused(read):
    with pytest.warns(MultibreathWarning, match="several runs.*Latest"):
        reference = read(RUNS + "5,9,0,1\n,,0.1,2\n,,0.2,3\n")
    assert reference.time_s == pytest.approx([0, 0.1, 0.2]) and list(reference.values) == [1, 2, 3]
    text = RUNS + "0,8,0,1\n0.2,9,0.1,2\n,,0.2,3\n"
    with pytest.raises(MultibreathError, match="give --column"):
        read(text)
    assert read(text, column="2").time_s == pytest.approx([0, 0.2])


def test_a_row_for_each_change_holds_until_the_next(read):
    changes = [(0, 15), (2, 14), (3, "unavailable"), (5, 16), (11, 15)]
    held = [15, 15, 14, np.nan, np.nan, *[16] * 6, 15]
    plain = "".join(f"{at},{rate}\n" for at, rate in changes)
    assert read("time,rate\n" + plain).values == pytest.approx(held, nan_ok=True)
    history = "entity_id,state,last_changed\n" + "".join(
        f"sensor.{name},{rate},2025-03-04T22:30:{at:02}.000Z\n"
        for name in ("heart_rate", "breathing")
        for at, rate in changes
    )
    assert (read(history).column, read(history).values) == ("sensor.breathing", pytest.approx(held, nan_ok=True))


@pytest.mark.parametrize("text", ["0,15.2\n3.9,14.1\n9.5,17.3\n600,15.9", "0,15\n2,15\n4,16\n600,15"])
def test_other_rates_are_not_held_over_a_gap(text, read):
    assert len(read("time,rate\n" + text).time_s) == 4


def test_a_slow_column_of_rates_keeps_its_own_interval(read):
    text = "time,force,rate\n" + "".join(f"{at / 10},1.5,{'' if at % 100 else 15}\n" for at in range(300))
    assert list(read(text, column="rate").time_s) == [0, 10, 20]


@pytest.mark.parametrize(
    ("heading", "times", "step_s", "assumed"),
    [
        ("time", "01:00 01:01 01:02", 60, "hours and minutes"),
        ("time", "0:00 0:05 0:10", 5, "minutes and seconds"),
        ("time", "23:59 00:00 00:01", 60, None),
        ("time", "59:59 00:00 00:01", 1, None),
        ("time", "01:00.0 01:00.5 01:01.0", 0.5, None),
        ("time (mm:ss)", "01:00 01:01 01:02", 1, None),
        ("time (hh:mm)", "00:00 00:01 00:02", 60, None),
    ],
)
def test_times_of_two_fields(heading, times, step_s, assumed, read, recwarn):
    reference = read(f"{heading},rate\n" + "".join(f"{time},15\n" for time in times.split()))
    assert list(reference.time_s) == [0, step_s, 2 * step_s]
    assert [assumed in str(warning.message) for warning in recwarn] == [True] * bool(assumed)


@pytest.mark.parametrize("times", ["00:00 12:00 23:59", "01:00 01:00 01:00 01:01 01:01"])
def test_times_that_could_be_hours_or_minutes_are_refused(times, read):
    with pytest.raises(MultibreathError, match=r"hours or minutes.*hh:mm"):
        read("time,rate\n" + "".join(f"{time},15\n" for time in times.split()))


@pytest.mark.parametrize(
    "content",
    [
        edf_of(["Resp oro-nasal", "Resp chest", "Resp abdomen"]),
        edf_of(["Resp oro-nasal", "Resp abdomen"], annotations=[]),
        edf_of(["ECG", "Thorax"], kinds=(edfio.Bdf, edfio.BdfSignal)),
        (plain := edf_of(["ECG", "Thorax"]))[:768].replace(b" ", b"\0") + plain[768:],
        edf_of(["ECG", "Thorax"], rate_hz=512, annotations=[]),
    ],
    ids=["sleep lab", "no chest", "bdf", "padded with nuls", "fast"],
)
def test_edf_and_bdf_in_pieces(content, read, monkeypatch):
    monkeypatch.setattr(edf_files, "_PIECE_BYTES", 1)
    reference = read(content)
    assert 3.85 < reference.time_s[-1] < 4 and reference.values == pytest.approx(reference.time_s + 1, abs=1e-3)


def test_a_gap_between_two_pieces_of_an_edf_is_seen(read, monkeypatch):
    monkeypatch.setattr(edf_files, "_PIECE_BYTES", 1)
    with pytest.raises(MultibreathError, match="gaps in time"):
        read(edf_of(["Thorax"], annotations=[]).replace(b"+3\x14\x14", b"+9\x14\x14"))


@pytest.mark.parametrize("duration", [b"0", b"-1", b"nan", b"inf", b"one", b""])
def test_an_edf_with_an_impossible_record_duration_is_refused(duration, read):
    content = bytearray(edf_of(["Thorax"]))
    content[RECORD_S] = duration.ljust(8)
    with pytest.raises(MultibreathError, match="damaged"):
        read(content)


def test_an_edf_that_was_cut_short_is_read_with_a_warning(read):
    with pytest.warns(MultibreathWarning, match="says 4 data records, but it holds 3"):
        assert len(read(edf_of(["Thorax"])[:-5]).values) == 30


@pytest.mark.parametrize("duration", [b"1e-9", b"1e9"])
def test_an_edf_past_the_limits_is_refused(duration, read):
    content = bytearray(edf_of(["Thorax"]))
    content[RECORD_S] = duration.ljust(8)
    with pytest.raises(MultibreathError, match="the most is 100,000 a second and 48 hours"):
        read(content)


@pytest.mark.parametrize("row", ["{};{},5;", "{};{},5;7;", " {} ;{},5", '{};{},5;"two\nlines"', "{};{},5;7\n"])
def test_a_table_reads_the_same_in_pieces_and_shows_progress(row, read, monkeypatch):
    monkeypatch.setattr(table, "_PIECE_CHARACTERS", 50)
    text, shares = "time;belt;note\n" + "".join(row.format(at / 10, at) + "\n" for at in range(100)), []
    reference = read(text, progress=shares.append)
    assert list(reference.values - 0.5) == list(range(100)) == list(np.round(reference.time_s * 10))
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == 1
    line = text[: text.index("70,5")].count("\n") + 1
    with pytest.raises(MultibreathError, match=f"line {line}: '70,5e' is not a number"):
        read(text.replace("70,5", "70,5e"))
