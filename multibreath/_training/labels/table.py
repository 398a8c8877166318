"""Reads a labels table: for each span its file, start, end and label, and perhaps its people and their rates."""

import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._studies.folders import LABELS_NAME
from multibreath._tables.cells import QUOTES, SECONDS_IN, normalise, normalise_heading, parse_duration_s
from multibreath._tables.table import Table, TableKind, TableLayout, TableRow, open_table
from multibreath._training.labelled_spans import SESSION_COLUMNS, Capture, LabelledSpan, whole_capture_spans
from multibreath._training.labels.cells import is_label, parse_label, parse_people, parse_rates_bpm

MAX_TABLE_BYTES = 16 << 20

# Of several headings for one column, the earliest here is taken.
_HEADINGS = {
    "file": ("file", "file name", "filename", "file path", "path", "capture", "recording", "source"),
    "start": ("start", "start time", "from", "begin"),
    "end": ("end", "end time", "to", "stop", "until"),
    "label": ("label", "state", "class", "labels", "occupied", "activity"),
    "people": ("people", "persons", "count"),
    "rates": ("rates", "rate", "bpm", "breathing rate", "breathing rates"),
}
# A column for each person, such as "rate 1", "BPM B" or "person 2 rate".
_PERSON, _RATE = r"(person |p )?(\d|[a-e])", "|".join(_HEADINGS["rates"])
_RATE_OF_ONE_PERSON = re.compile(rf"({_RATE})( bpm)? {_PERSON}( bpm)?|{_PERSON} ({_RATE})( bpm)?")
_TIME_WORDS = re.compile(r"start|begin|\bend|stop|time|duration|length")
_COLUMNS_WITHOUT_HEADER = {"file": 0, "start": 1, "end": 2, "label": 3}


def all_labelled_spans(
    *,
    empty: Capture | Iterable[Capture],
    occupied: Capture | Iterable[Capture],
    tables: Iterable[str | os.PathLike[str]],
) -> list[LabelledSpan]:
    whole = whole_capture_spans(empty, "empty") + whole_capture_spans(occupied, "occupied")
    return whole + [span for table in tables for span in read_labels(table)]


def read_labels(path: str | os.PathLike[str]) -> list[LabelledSpan]:
    """The spans of a table, or of the labels.csv in a folder. Files are looked for beside the table."""
    file = Path(path, LABELS_NAME) if os.path.isdir(path) else Path(path)  # noqa: PTH112
    try:
        table = open_table(file, _LABELS)
        header, spans = table.layout.header, []
        columns = _COLUMNS_WITHOUT_HEADER
        if header:
            columns = _find_columns(header)
            _check_header(header, columns)
        rate_columns, file_cell = _find_rate_columns(header, columns), ""
        for line, cells in table.read_rows():
            # A file is often named only in the first of its rows, as a spreadsheet saves merged cells.
            file_cell = cells[columns["file"]] = cells[columns["file"]] or file_cell
            try:
                spans.append(_parse_span(cells, table, columns, rate_columns, file.parent))
            except MultibreathError as error:
                raise MultibreathError(f"line {line}: {error}") from error
        if not spans:
            raise MultibreathError("it has a header but no rows")
    except MultibreathError as error:
        raise MultibreathError(f"{file}: {error}") from error
    return spans


def is_labels_table(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a labels table does, or a folder has one."""
    if os.path.isdir(path):  # noqa: PTH112
        return Path(path, LABELS_NAME).exists()
    try:
        open_table(Path(path), _LABELS)
    except MultibreathError:
        return False
    return True


def _find_layout(rows: list[TableRow]) -> TableLayout | None:
    for line, cells in rows:
        if {"file", "label"} <= _find_columns(cells).keys():
            width = max(column + 1 for column, cell in enumerate(cells) if cell)
            return TableLayout(cells, width, first_line=line + 1)
    width = len(_COLUMNS_WITHOUT_HEADER)
    if rows and len(first := rows[0].cells) == width and is_label(first[_COLUMNS_WITHOUT_HEADER["label"]]):
        return TableLayout([], width, first_line=1)
    return None


_LABELS = TableKind(
    "labels table",
    MAX_TABLE_BYTES,
    _find_layout,
    no_layout="a labels table starts with a header such as file,start,end,label, and none was found",
    has_short_rows=True,
)


def _parse_heading(cell: str) -> tuple[str, str | None]:
    """The name and the unit in a heading such as "Start (min)" or "rates_bpm"."""
    name, _, unit = (words := normalise_heading(cell)).rpartition(" ")
    if name and (unit in SECONDS_IN or unit == "bpm"):
        return name.removesuffix(" in"), unit
    return words, None


def _find_columns(cells: list[str]) -> dict[str, int]:
    names = [_parse_heading(cell)[0] for cell in cells]
    found = {key: [names.index(name) for name in spellings if name in names] for key, spellings in _HEADINGS.items()}
    return {key: columns[0] for key, columns in found.items() if columns}


def _find_rate_columns(header: list[str], columns: dict[str, int]) -> list[int]:
    return [
        column
        for column, cell in enumerate(header)
        if column == columns.get("rates") or _RATE_OF_ONE_PERSON.fullmatch(normalise_heading(cell))
    ]


def _check_header(cells: list[str], columns: dict[str, int]) -> None:
    """A time column that went unnoticed would stretch every label over its whole file."""
    names = [_parse_heading(cell)[0] for cell in cells]
    for key, column in columns.items():
        if names.count(names[column]) > 1:
            raise MultibreathError(f"two columns give the {key}; remove one")
    unknown = [cell for column, cell in enumerate(cells) if column not in columns.values()]
    like_times = [cell for cell in unknown if _TIME_WORDS.search(_parse_heading(cell)[0])]
    missing = [key for key in ("start", "end") if key not in columns]
    if missing and (like_times or len(missing) == 1):
        doubt = f", and {like_times[0][:40]!r} is not understood" if like_times else ""
        raise MultibreathError(
            f"the header has no {missing[0]}{doubt}; name the columns start and end, or have neither"
        )


def _parse_span(
    cells: list[str], table: Table, columns: dict[str, int], rate_columns: list[int], folder: Path
) -> LabelledSpan:
    cell = dict.fromkeys(_HEADINGS, "") | {key: cells[at] for key, at in columns.items()}
    label = parse_label(cell["label"])
    start_s, end_s = (_parse_time_s(cell[key], key, table, columns) for key in ("start", "end"))
    if end_s is not None and end_s <= (start_s or 0):
        raise MultibreathError(f"the end ({end_s:g} s) must come after the start ({start_s or 0:g} s)")
    people = parse_people(cell["people"])
    rates_bpm = _parse_rate_cells([cells[column] for column in rate_columns], people)
    if rates_bpm and people not in (None, len(rates_bpm)):
        raise MultibreathError(f"people is {people}, but the number of rates is {len(rates_bpm)}")
    people = len(rates_bpm) or people
    if label == "empty" and people:
        raise MultibreathError("an empty room cannot have people or rates")
    if label in ("occupied", "still") and people == 0:
        raise MultibreathError(f"the room is labelled {label}, but people is 0")
    headings = enumerate(table.layout.header or _COLUMNS_WITHOUT_HEADER)
    own = tuple((heading, cells[at]) for at, heading in headings if heading and at != columns["file"])
    span = LabelledSpan(
        _locate_capture(cell["file"], folder), label, start_s or 0.0, end_s, people, rates_bpm, cells=own
    )
    return replace(span, session=tuple(filter(None, map(span.cell, SESSION_COLUMNS))))


def _parse_rate_cells(cells: list[str], people: int | None) -> tuple[float, ...]:
    """From one cell with everybody's rates, or a cell for each person."""
    if len(cells) == 1:
        return parse_rates_bpm(cells[0], people=people)
    rates_bpm = [parse_rates_bpm(cell, people=1) for cell in cells]
    if any(len(rates) > 1 for rates in rates_bpm):
        raise MultibreathError("the table has a column for each person's rate, so each cell must hold one rate")
    return tuple(sorted(chain.from_iterable(rates_bpm)))


def _parse_time_s(cell: str, key: str, table: Table, columns: dict[str, int]) -> float | None:
    """None for a blank, and for the word "start" or "end" in its own column."""
    if not cell or normalise(cell) == key:
        return None
    header = table.layout.header
    unit = _parse_heading(header[columns[key]])[1] if header else None
    return parse_duration_s(cell, unit_s=SECONDS_IN.get(unit or "s", 1.0), decimal_point=table.delimiter == ",")


def _locate_capture(cell: str, folder: Path) -> str:
    """The file that a cell means, though it was typed on another system or pasted with its quotes."""
    if not cell:
        raise MultibreathError("the file's name is missing")
    bare = cell.removeprefix("=").strip(QUOTES).replace("\\", "/")
    spellings = [cell, *(unicodedata.normalize(form, bare) for form in ("NFC", "NFD")), os.path.expanduser(bare)]  # noqa: PTH111
    paths = [os.fspath(base / spelling) for base in (folder, Path()) for spelling in spellings]
    return next(filter(os.path.isfile, paths), os.fspath(folder / bare))
