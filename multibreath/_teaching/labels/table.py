"""Reads a labels table: for each span its file, start, end and label, and perhaps its people and their rates."""

import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._studies.folders import LABELS_NAME
from multibreath._teaching.labelled_spans import Capture, LabelledSpan, whole_capture_spans
from multibreath._teaching.labels import cells as label_cells
from multibreath._teaching.labels.text import DELIMITERS, rows_of, text_of

# Of several headings for one column, the earliest here is taken.
_HEADINGS = {
    "file": ("file", "file name", "filename", "file path", "path", "capture", "recording", "source"),
    "start": ("start", "start time", "from", "begin"),
    "end": ("end", "end time", "to", "stop", "until"),
    "label": ("label", "state", "class", "labels", "occupied"),
    "people": ("people", "persons", "count"),
    "rates": ("rates", "rate", "bpm", "breathing rate", "breathing rates"),
}
_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class _Layout:
    """`header` is empty if the table has none. The rows come after `line`."""

    delimiter: str
    line: int
    header: list[str]
    columns: dict[str, int]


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
    table = Path(path, LABELS_NAME) if os.path.isdir(path) else Path(path)  # noqa: PTH112
    try:
        text = text_of(table)
        layout, spans = _layout_of(text), []
        for line, cells in rows_of(text, layout.delimiter):
            if line > layout.line and cells != layout.header:
                try:
                    spans.append(_take(cells, layout, table.parent))
                except MultibreathError as error:
                    raise MultibreathError(f"line {line}: {error}") from error
        if not spans:
            raise MultibreathError("it has a header but no rows")
    except MultibreathError as error:
        raise MultibreathError(f"{table}: {error}") from error
    return spans


def _layout_of(text: str) -> _Layout:
    for delimiter in DELIMITERS:
        rows: list[tuple[int, list[str]]] = []
        with suppress(MultibreathError):  # it comes again if this is the right delimiter
            rows.extend(islice(rows_of(text, delimiter), _MOST_TITLE_ROWS))
        for line, cells in rows:
            columns = _columns_in(cells)
            if {"file", "label"} <= columns.keys():
                _check_header(cells, columns)
                return _Layout(delimiter, line, cells, columns)
        if rows and len(first := rows[0][1]) == 4 and label_cells.is_label(first[3]):
            return _Layout(delimiter, 0, [], {"file": 0, "start": 1, "end": 2, "label": 3})
    raise MultibreathError("a labels table starts with a header such as file,start,end,label, and none was found")


def _heading(cell: str) -> tuple[str, str | None]:
    """The name and the unit in a heading such as "Start (min)" or "rates_bpm"."""
    words = re.findall(r"[^\W_]+", label_cells.plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)))
    if len(words) > 1 and (words[-1] in label_cells.SECONDS_IN or words[-1] == "bpm"):
        return " ".join(words[:-1]).removesuffix(" in"), words[-1]
    return " ".join(words), None


def _columns_in(cells: list[str]) -> dict[str, int]:
    names = [_heading(cell)[0] for cell in cells]
    found = {key: [names.index(name) for name in spellings if name in names] for key, spellings in _HEADINGS.items()}
    return {key: columns[0] for key, columns in found.items() if columns}


def _check_header(cells: list[str], columns: dict[str, int]) -> None:
    """A time column that went unnoticed would stretch every label over its whole file."""
    names = [_heading(cell)[0] for cell in cells]
    for key, column in columns.items():
        if names.count(names[column]) > 1:
            raise MultibreathError(f"two columns give the {key}; remove one")
    unknown = [cell for column, cell in enumerate(cells) if column not in columns.values()]
    timely = [cell for cell in unknown if re.search(r"start|begin|\bend|stop|time|duration|length", _heading(cell)[0])]
    missing = [key for key in ("start", "end") if key not in columns]
    if missing and (timely or len(missing) == 1):
        doubt = f", and {timely[0][:40]!r} is not understood" if timely else ""
        raise MultibreathError(
            f"the header has no {missing[0]}{doubt}; name the columns start and end, or have neither"
        )


def _take(cells: list[str], layout: _Layout, folder: Path) -> LabelledSpan:
    width = max((column + 1 for column, cell in enumerate(layout.header) if cell), default=4)
    if any(cells[width:]):
        raise MultibreathError(f"it has more cells than the header; put quotes round a cell with {layout.delimiter!r}")
    cell = dict.fromkeys(_HEADINGS, "") | {key: cells[at] for key, at in layout.columns.items() if at < len(cells)}
    label = label_cells.label_in(cell["label"])
    start_s, end_s = (_seconds(cell[key], key, layout) for key in ("start", "end"))
    if end_s is not None and end_s <= (start_s or 0):
        raise MultibreathError(f"the end ({end_s:g} s) must come after the start ({start_s or 0:g} s)")
    people = label_cells.people_in(cell["people"])
    rates_bpm = label_cells.rates_in(cell["rates"], people=people)
    if rates_bpm and people not in (None, len(rates_bpm)):
        raise MultibreathError(f"people is {people}, but the number of rates is {len(rates_bpm)}")
    people = len(rates_bpm) or people
    if label == "empty" and people:
        raise MultibreathError("an empty room cannot have people or rates")
    if label in ("occupied", "still") and people == 0:
        raise MultibreathError(f"the room is labelled {label}, but people is 0")
    return LabelledSpan(_located(cell["file"], folder), label, start_s or 0.0, end_s, people, rates_bpm)


def _seconds(cell: str, key: str, layout: _Layout) -> float | None:
    if not cell or label_cells.plain(cell) == key:
        return None
    unit = _heading(layout.header[layout.columns[key]])[1] if layout.header else None
    unit_s = label_cells.SECONDS_IN.get(unit or "s", 1.0)
    return label_cells.seconds_in(cell, unit_s=unit_s, decimal_point=layout.delimiter == ",")


def _located(cell: str, folder: Path) -> str:
    """The file that a cell means, though it was typed on another system or pasted with its quotes."""
    if not cell:
        raise MultibreathError("the file's name is missing")
    bare = cell.removeprefix("=").strip("'\"‘’“”").replace("\\", "/")
    spellings = [cell, *(unicodedata.normalize(form, bare) for form in ("NFC", "NFD")), os.path.expanduser(bare)]  # noqa: PTH111
    paths = [os.fspath(base / spelling) for base in (folder, Path()) for spelling in spellings]
    return next(filter(os.path.isfile, paths), os.fspath(folder / bare))
