import os
from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multibreath import MultibreathError, train
from multibreath._tables.cells import parse_duration_s
from multibreath._training.labelled_spans import by_capture
from multibreath._training.labels.cells import parse_rates_bpm
from multibreath._training.labels.table import read_labels

PLAIN = "file,start,end,label\nnights/café 1.dat,0,90.5,empty\nb.dat,120,,still\n"
HEADER = "file,start,end,label,people,rates\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "nights").mkdir()
    (tmp_path / "nights" / "café 1.dat").touch()

    def read(content):
        (tmp_path / "labels.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return [(os.path.relpath(take.name, tmp_path), *astuple(take)[1:6]) for take in read_labels(tmp_path)]

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\r\n,,,\r\n") + "\x1a",
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        "sep=;\n" + PLAIN.replace(",", ";").replace("90.5", "90,5"),
        'Bedroom, March\n\n# the "second try\n' + PLAIN + "# done\n",
        PLAIN + "file,start,end,label\n",
        PLAIN.partition("\n")[2],
        PLAIN.replace("/", "\\").replace("é", "e\u0301"),
        'Label,Note,File Name,From,To\nEMPTY,"door, shut\nall day","""nights/café 1.dat""",,1:30.5\n'
        "Sleeping,,b.dat,2 min,end",
        "path|Start (min)|end_ms|state\nnights/café 1.dat|0|90500|0\nb.dat|2|-|lying",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(content, read):
    assert read(content) == [
        (os.path.normpath("nights/café 1.dat"), "empty", 0, 90.5, None, ()),
        ("b.dat", "still", 120, None, None, ()),
    ]


def test_times_are_optional_and_rates_give_the_count(read):
    assert read("file,label,rates\na,still,17;12.5\n") == [("a", "still", 0, None, 2, (12.5, 17))]


@pytest.mark.parametrize(
    "content",
    [
        "file,start,end,label,people,rate 1,rate 2\na,0,50,empty,0,,\na,52,88,moving,,,\na,110,,still,2,17.5,12",
        "file;start;end;label;people;P1 BPM;Person 2 rate (bpm)\na;0;50;0;0\na;52;88;walk\na;110;;still;;12;17,5",
        HEADER + "a,0,50,empty,0\n,52,88,moving\n,110,,still,2,12;17.5",
        "Recording,From,To,Activity,Persons,BPM\na,start,0:50,No one,0,-\na,0:52,1:28,walking around,,n/a\n"
        "a,1:50,end,lying down,two,12 and 17.5",
    ],
)
def test_labels_as_people_type_them(content, read):
    assert read(content) == [
        ("a", "empty", 0, 50, 0, ()),
        ("a", "moving", 52, 88, None, ()),
        ("a", "still", 110, None, 2, (12, 17.5)),
    ]


def test_short_rows_with_spaces_in_their_names_are_split_at_the_commas(read):
    table = "file, start, end, label, people, rates\nmy night 1.dat, 0, 9, empty\n"
    assert read(table) == [("my night 1.dat", "empty", 0, 9, None, ())]


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        *(("90", 90), ("90,25", 90.25), ("1.250", 1.25), ("9.00E+01", 90), ("'90", 90), ("９０", 90)),
        *(("1:30", 90), ("01:01:30", 3690), ("1m30s", 90), ("1,5 h", 5400)),
        *(("1,200.5", 1200.5), ("1.200,5", 1200.5), ("1\u00a0200", 1200), ("n/a", None)),
    ],
)
def test_times(cell, seconds):
    assert parse_duration_s(cell, unit_s=1, decimal_point=True) == seconds


@pytest.mark.parametrize(
    ("cell", "people", "rates_bpm"),
    [
        *(("15,6", None, (15.6,)), ("15,25", 1, (15.25,)), ("15,25", 2, (15, 25))),
        *(("18, 12", None, (12, 18)), ("12,5; 18 bpm", None, (12.5, 18)), ("12.5,18", None, (12.5, 18))),
    ],
)
def test_rates(cell, people, rates_bpm):
    assert parse_rates_bpm(cell, people=people) == rates_bpm


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "a,0,9,empty\nb,0,9,emtpy", "line 3: the label must be .* not 'emtpy'"),
        (HEADER + "a,0,9,not moving", "not 'not moving'"),
        ("file,label,rates,rate 1\na,still,12;15,12", "must hold one rate"),
        (HEADER + "a,0,9,", "not a blank"),
        (HEADER + ",0,9,empty", "name is missing"),
        (HEADER + "a,9,3,empty", "must come after"),
        (HEADER + "a,-1,9,empty", "not a time"),
        (HEADER + "a,0,inf,empty", "not a time"),
        (HEADER + "a,1:30 PM,,empty", "not a time"),
        (HEADER + "a,2025-03-01 22:00,,empty", "not a time"),
        (HEADER + 'a,0,"1,200",empty', "could be 1200 or about 1"),
        ("file;start;end;label\na;0;1.200;empty", "could be 1200 or about 1"),
        (HEADER + 'a,0,9,still,,"15,18"', "one rate or two"),
        (HEADER + "a,0,9,still,2,15", "people is 2"),
        (HEADER + "a,0,9,still,9", "0 to 5"),
        (HEADER + "a,0,9,still,,0.25", "breaths a minute"),
        (HEADER + "a,0,9,empty,1", "cannot have people"),
        (HEADER + "a,0,9,still,1,15,5", "more cells"),
        (HEADER + '"a,0,9,still\nb,0,9,empty\n', "line 2: a quotation mark"),
        (HEADER, "no rows"),
        ("file,start,duration,label\na,5,9,empty", "no end, and 'duration'"),
        ("file,start_clock,end_clock,label\na,5,9,empty", "no start"),
        ("file,label,label\na,empty,still", "two columns"),
        ("a,b\n1,2", "header such as"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_the_cause(content, cause, tmp_path):
    (tmp_path / "labels.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(MultibreathError, match=f"labels.csv: .*{cause}"):
        train(labels=tmp_path)


def test_spans_of_one_file_may_touch_but_not_overlap(tmp_path):
    (tmp_path / "labels.csv").write_text(HEADER + "a,60,90,still\n./a,0,60,empty\na,0,60,empty")
    assert [[take.label for take in takes] for takes in by_capture(read_labels(tmp_path))] == [["empty", "still"]]
    (tmp_path / "labels.csv").write_text(HEADER + "a,50,90,still\n./a,0,60,empty")
    with pytest.raises(MultibreathError, match="labelled twice from 50 s"):
        train(labels=tmp_path)


@given(st.text("0123456789.,: ems+'", max_size=9))
def test_any_time_is_a_number_or_a_clear_error(cell):
    try:
        seconds = parse_duration_s(cell, unit_s=1, decimal_point=False)
    except MultibreathError:
        return
    assert seconds is None or 0 <= seconds < float("inf")


@pytest.mark.parametrize(
    "row", ["a.dat,0,6E+01,1E+00,2E+00,1.2E+01;1.55e1", 'a.dat,0,60,1.0,"2,00E+00","1,20E+01 1,55E+01"']
)
def test_numbers_as_a_spreadsheet_writes_them_in_scientific_notation(tmp_path, row):
    (tmp_path / "labels.csv").write_text(HEADER + row)
    (span,) = read_labels(tmp_path)
    assert astuple(span)[1:6] == ("occupied", 0, 60, 2, (12, 15.5))
