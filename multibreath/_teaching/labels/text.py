"""Turns a table's file into rows of cells, however it was saved."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from multibreath._encoding import SPREADSHEET, detect_encoding
from multibreath._errors import MultibreathError

MAX_TABLE_BYTES = 16 << 20
DELIMITERS = (",", ";", "\t", "|", " ")

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


def text_of(path: Path, kind: str = "labels table", most_bytes: int = MAX_TABLE_BYTES) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise MultibreathError(f"cannot be read: {error.strerror or error}") from error
    if len(content) > most_bytes:
        raise MultibreathError(f"it is larger than {most_bytes >> 20} MiB, so it is not a {kind}")
    if content.startswith(_WORKBOOKS):
        raise MultibreathError(f"this is a workbook or an archive, not a {kind}; save the sheet as CSV")
    text = content.decode(detect_encoding(content, SPREADSHEET), "replace").rstrip("\0")
    if "\0" in text:
        raise MultibreathError(f"it is not text, so it is not a {kind}")
    return _INVISIBLE.sub("", text)


def rows_of(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that holds anything and is not a comment."""
    # Comments go first, since a quotation mark in one would swallow the lines after it.
    lines = ("\n" if re.match(r"\s*#(\s|#|$)(?!\s*[,;|]|\t)", line) else line for line in io.StringIO(text, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any("\n" in cell and cell.count(delimiter) > 1 for cell in cells):
                raise MultibreathError(f"line {line}: a quotation mark is not closed")
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise MultibreathError(f"line {line}: {error}") from error
