"""Turns a file into a header and rows of cells, whatever its encoding, delimiter and title lines."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from multibreath._encoding import SPREADSHEET, detect_encoding
from multibreath._errors import MultibreathError

DELIMITERS = (",", ";", "\t", "|", " ")

_MAX_TITLE_ROWS = 50
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = _MAX_TITLE_ROWS + 3, 100_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_COMMENT = re.compile(r"^[^\S\n]*+#([^\S\n]|#|$)(?![^\S\n]*[,;|]|\t).*", re.MULTILINE)
_PIECE_CHARACTERS = 1 << 18
_BARE_CHARACTERS = "0123456789+-.,eE:TZ"


class TableRow(NamedTuple):
    line: int
    cells: list[str]


class _Piece(NamedTuple):
    """Whole lines of a text, up to its character at `stop`."""

    text: str
    first_line: int
    stop: int


class TableLayout(NamedTuple):
    """`header` is empty if there is none. The data has `width` columns, and starts at `first_line` or later."""

    header: list[str]
    width: int
    first_line: int


@dataclass(frozen=True)
class TableKind:
    """The rules for one kind of table.

    Attributes:
        name: What messages call it.
        find_layout: Is given the first rows, split at one delimiter. Returns None if they are no such table.
        no_layout: The error if that is so for every delimiter.
        has_short_rows: Whether rows often leave out their last cells, as when they are typed by hand.
    """

    name: str
    max_bytes: int
    find_layout: Callable[[list[TableRow]], TableLayout | None]
    no_layout: str
    has_short_rows: bool = False


@dataclass(frozen=True)
class Table:
    text: str
    delimiter: str
    layout: TableLayout

    def read_titles(self) -> list[str]:
        """The lines before the data, comments and the header among them."""
        return self.text[:_SAMPLE_CHARACTERS].split("\n")[: self.layout.first_line - 1]

    def read_rows(self) -> Iterator[TableRow]:
        """The data, one row at a time, each with the layout's width. A repeated header is left out."""
        return chain.from_iterable(map(self._read_piece, _split_pieces(self.text)))

    def read_columns(self, progress: Callable[[float], None]) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The same for a long table, in pieces: their line numbers, and the cells of each column."""
        for piece in _split_pieces(self.text):
            if piece.first_line >= self.layout.first_line and (columns := self._split_bare_numbers(piece.text)):
                yield range(piece.first_line, piece.first_line + len(columns[0])), columns
            elif rows := list(self._read_piece(piece)):
                yield [row.line for row in rows], list(zip(*(row.cells for row in rows), strict=True))
            progress(piece.stop / len(self.text))

    def _split_bare_numbers(self, text: str) -> list[Sequence[str]] | None:
        """Ten times as fast as row by row. None unless each line is a full row of digits and their marks."""
        width, delimiter = self.layout.width, re.escape(self.delimiter)
        character = f"[{re.escape(_BARE_CHARACTERS.replace(self.delimiter, ''))}]"
        trailing = int(text.partition("\n")[0].count(self.delimiter) == width)
        cell = f"{character}++" if self.delimiter == " " else f"{character}*+"
        row = f"{character}++(?:{delimiter}{cell}){{{width - 1}}}{delimiter * trailing}\n"
        if not re.fullmatch(f"(?:{row})++", text):
            return None
        cells = text.replace("\n", self.delimiter).split(self.delimiter)[:-1]
        return [cells[column :: width + trailing] for column in range(width)]

    def _read_piece(self, piece: _Piece) -> Iterator[TableRow]:
        header, width, first_line = self.layout
        header = header[:width]
        for row in _split_rows(piece, self.delimiter):
            line, cells = row
            if line < first_line:
                continue
            if len(cells) != width:
                if any(cells[width:]):
                    raise MultibreathError(
                        f"line {line}: it has more cells than the table's {width}; "
                        f"put quotes round a cell with {self.delimiter!r}"
                    )
                cells[width:] = [""] * (width - len(cells))
            if cells != header:
                yield row


def open_table(path: Path, kind: TableKind) -> Table:
    """Try each delimiter on the first rows. `csv.Sniffer` is misled by title lines and decimal commas."""
    text, candidates = _read_text(path, kind), []
    head = _Piece(text[:_SAMPLE_CHARACTERS], 1, _SAMPLE_CHARACTERS)
    for delimiter in DELIMITERS:
        sample: list[TableRow] = []
        with suppress(MultibreathError):  # `read_rows` raises it again if this is the right delimiter
            sample.extend(islice(_split_rows(head, delimiter), _SAMPLE_ROWS))
        if layout := kind.find_layout(sample):
            candidates.append((_rank_delimiter(delimiter, kind, layout, sample), Table(text, delimiter, layout)))
    if not candidates:
        raise MultibreathError(kind.no_layout)
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _rank_delimiter(delimiter: str, kind: TableKind, layout: TableLayout, sample: list[TableRow]) -> tuple[bool, ...]:
    """A comma or a space may also be part of a number or a date, so they come after any other delimiter that fits."""
    rows = [cells for line, cells in sample if line >= layout.first_line]
    min_cells = 1 if kind.has_short_rows else layout.width
    fitting = sum(len(cells) >= min_cells and not any(cells[layout.width :]) for cells in rows)
    return fitting > len(rows) / 2, layout.width > 1, delimiter not in ", ", delimiter == ","


def _read_text(path: Path, kind: TableKind) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(kind.max_bytes + 1)
    except OSError as error:
        raise MultibreathError(f"cannot be read: {error.strerror or error}") from error
    if len(content) > kind.max_bytes:
        raise MultibreathError(f"it is larger than {kind.max_bytes >> 20} MiB, so it is not a {kind.name}")
    if content.startswith(_WORKBOOKS):
        raise MultibreathError(f"this is a workbook or an archive, not a {kind.name}; save the sheet as CSV")
    text = content.decode(detect_encoding(content, SPREADSHEET), "replace").rstrip("\0")
    if "\0" in text:
        raise MultibreathError(f"it is not text, so it is not a {kind.name}")
    return _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def _split_pieces(text: str) -> Iterator[_Piece]:
    start, line = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        if text.count('"', start, stop) % 2 and (closing := text.find('"', stop)) > 0:  # a cell of several lines
            stop = text.find("\n", closing) + 1 or len(text)
        yield _Piece(text[start:stop], line, stop)
        start, line = stop, line + text.count("\n", start, stop)


def _split_rows(piece: _Piece, delimiter: str) -> Iterator[TableRow]:
    """Each row that holds anything and is not a comment, with its cells trimmed."""
    # Comments go first, since a quotation mark in one would swallow the lines after it.
    reader = csv.reader(io.StringIO(_COMMENT.sub("", piece.text)), delimiter=delimiter, skipinitialspace=True)
    line = piece.first_line
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            if any("\n" in cell and cell.count(delimiter) > 1 for cell in cells):
                raise MultibreathError(f"line {line}: a quotation mark is not closed")
            if any(cells):
                yield TableRow(line, cells)
            line = piece.first_line + reader.line_num
    except csv.Error as error:
        raise MultibreathError(f"line {line}: {error}") from error
