"""Turns an entry into a row: its cells by position from 0, by position from the end, or by name."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from multibreath._formats.homemade.cells import MAC, TIME
from multibreath._tables.table import DELIMITERS

Key = int | str
Row = dict[Key, Any]

# For lines that mix their separators or wrap their values in markers.
ANY_PUNCTUATION = "any"
TERMINAL_TIME, LOG_TIME, TAG = "the time in front of the line", "the log's time in ms", "the tag in front of the line"

_ANY_TIME = re.sub(r"\(\?P<\w+>", "(?:", TIME.pattern)
_NUMBER_AND_COLON = r"\d{1,20}(?:\.\d{1,20})?(?=:(?![\da-fA-F]{2}[:.])| ->)"
_TERMINAL_PREFIX = re.compile(
    rf"(?:\[ *(?P<time>[^\[\],]{{1,40}})\]|(?P<bare>{_ANY_TIME}(?= )|{_NUMBER_AND_COLON}))(?: *->|:| -(?= ))? *"
)
_LOG_PREFIX = re.compile(r"[EWIDV] \((\d{1,12})\) [\w .-]{1,32}: *")
_TAG_PREFIX = re.compile(r"([A-Za-z][\w-]{1,15}\d):(?![\da-fA-F]{2}:) *")
_WORD = re.compile(
    rf"-?\d{{1,3}}(?=[,; ] ?-?\d)|{MAC.pattern}|{_ANY_TIME}(?![\d:])|"
    rf"(?:[^\W\d]\w{{0,40}}+(?: *[:=] *|>))?(?:{MAC.pattern}|{_ANY_TIME}(?![\d:])|[-+]?\w[\w.+/]*+)"
)
_LIST = r"\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]"
_WHOLE_LIST = re.compile(_LIST)
_LABEL_GAP = re.compile(r"(?<=[^\W\d]) *[:=] +")
_ANY_SEPARATOR = re.compile(r" *[;\t|] *|, +| +|,")
_LEADING_WORD = re.compile(r"[^\W\d]{3,}|")  # a shorter one may be a node's name, or the start of an address
_PYTHON_WORDS = {"'": '"', '""': '"', "True": "true", "False": "false", "None": "null"}
_MAX_DEPTH = 4


@dataclass(frozen=True)
class Syntax:
    """How the lines of one log are spelt.

    Attributes:
        separator: What stands between cells, or `ANY_PUNCTUATION`, or None for JSON.
        unquote: Whether quotes are dropped first, as where a whole line from the board was saved as one cell.
        lead: How many cells stand before the values, if each value has a column of its own.
        trail: How many cells stand after them.
        lists: Those columns, which become one cell for each name.
    """

    separator: str | None
    unquote: bool = False
    lead: int = 0
    trail: int = 0
    lists: dict[str, slice] = field(default_factory=dict)

    def row(self, line: str) -> Row:
        row, line = split_prefix(line)
        if self.separator is None:
            return row | _split_json(line)
        cells = self.cells(line)
        if not self.lists:
            return row | dict(enumerate(cells))
        row.update((name, " ".join(cells[columns])) for name, columns in self.lists.items())
        row.update(enumerate(cells[: self.lead]))
        row.update(zip(range(-1, -self.trail - 1, -1), reversed(cells), strict=False))
        return row

    def cells(self, line: str) -> list[str]:
        separator = self.separator or ","
        if separator == ANY_PUNCTUATION:
            return [word.replace(">", "=") for word in _WORD.findall(line.replace('"', "").replace("\\", ""))]
        if self.unquote:
            line = line.replace('"', "")
        if line.startswith("[") and _WHOLE_LIST.fullmatch(whole := line.rstrip(", ")):
            line = whole[1:-1]
        if separator == " ":
            line = " ".join(_LABEL_GAP.sub("=", line).replace(", ", ",").split())
        if '"' in line or "[" in line:
            return _compile_cell_pattern(separator).findall(line + separator)[:-1]
        return line.split(separator)


def split_prefix(line: str) -> tuple[Row, str]:
    """The times and the tag, such as `RX1:`, that a terminal or a logger puts in front of a line; and the rest."""
    row: Row = {}
    if (found := _TERMINAL_PREFIX.match(line)) and line[found.end() : found.end() + 1] not in ("", *DELIMITERS):
        row[TERMINAL_TIME], line = found["time"] or found["bare"], line[found.end() :]
    if found := _TAG_PREFIX.match(line):
        row[TAG], line = found[1], line[found.end() :]
    if found := _LOG_PREFIX.match(line):
        row[LOG_TIME], line = found[1], line[found.end() :]
    return row, line


def split_other_lines(lines: tuple[str, ...]) -> Row:
    """The cells of the lines that stand apart from their buffer.

    Other messages may come between, so a line is known by its first word and its number of cells, not by its place.
    """
    row: Row = {}
    seen: Counter[tuple[str, int]] = Counter()
    for line in reversed(lines):
        prefix, line = split_prefix(line.strip())
        row = prefix | _split_json(line) | row
        whole = re.fullmatch(r"(?:[^\W\d][\w ]*[:=] *)?(?:\d+,\d+|" + _ANY_TIME + ")", line)
        cells = [line] if whole else _ANY_SEPARATOR.split(_LABEL_GAP.sub("=", line), 64)
        shape = (_LEADING_WORD.findall(line)[0][:32], len(cells))
        seen[shape] += 1
        name = f"the {shape[0]} line" if shape[0] else "the line"
        name += " beside the buffer" + (f" ({seen[shape]})" if seen[shape] > 1 else "")
        row |= {
            name if len(cells) == 1 else f"cell {at} of {len(cells)} on {name}": cell
            for at, cell in enumerate(cells, 1)
        }
    return row


@cache
def _compile_cell_pattern(separator: str) -> re.Pattern[str]:
    escaped = re.escape(separator)
    return re.compile(rf'((?:[^{escaped}"\[]++|"[^"]*+"|{_LIST}|["\[])*+)(?:{escaped}|\Z)')


def _split_json(line: str) -> Row:
    """The object in a line, which may be printed as Python does, or stand after a marker or a few cells."""
    start, stop = line.find("{"), line.rfind("}") + 1
    if not 0 <= start < stop:
        return {}
    record = _parse_json(line[start:stop])
    if record is None:
        record = _parse_json(re.sub("|".join(_PYTHON_WORDS), lambda word: _PYTHON_WORDS[word[0]], line[start:stop]))
    if record is None:
        return {}
    row: Row = dict(enumerate(_ANY_SEPARATOR.split(line[:start], 16))) if start else {}
    _flatten(record, "", row)
    return row


def _parse_json(text: str) -> dict[str, Any] | None:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _flatten(record: dict[str, Any], path: str, row: Row) -> None:
    for name, value in record.items():
        if not isinstance(value, dict):
            row[path + name] = value
        elif path.count(".") < _MAX_DEPTH:
            _flatten(value, f"{path}{name}.", row)
