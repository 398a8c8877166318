"""The first rows of a log, seen as columns with names."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.esp32.columns import name_fields_from_address
from multibreath._formats.homemade.cells import find_label, read_mac_address, read_number, strip_cell
from multibreath._formats.homemade.syntax import Key, Row

# The share of rows that must confirm an inference. The others may be cut, spliced or of another kind.
MOST = 0.75

_MAX_COLUMNS = 256


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` has None where a row lacks the column. `position` counts from 1, and is None outside a table."""

    key: Key
    name: str
    position: int | None
    cells: list[Any]

    def __str__(self) -> str:
        if self.position is not None:
            return f"column {self.position}" + (f" ({self.name})" if self.name else "")
        return keep_printable(str(self.key))

    @cached_property
    def texts(self) -> list[str]:
        """A short list, such as an address, counts as text."""
        return [
            "" if cell is None or (isinstance(cell, list) and len(cell) > 8) else strip_cell(cell)
            for cell in self.cells
        ]

    @cached_property
    def words(self) -> str:
        """The name in lower case with spaces between its words: `rxCtrl.sig_mode` gives `rx ctrl sig mode`."""
        return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", self.name).lower()))

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN where a cell is no number."""
        return np.array([read_number(text) for text in self.texts])

    def number_in(self, row: Row) -> float:
        return read_number(strip_cell(row.get(self.key)))

    def starts_again_at(self, moves: np.ndarray) -> bool:
        """Whether it falls in just those steps in which a coarser column `moves` on, as seconds do with minutes."""
        falls = np.diff(self.numbers) < 0
        return bool(np.count_nonzero(moves != falls) <= (1 - MOST) * np.count_nonzero(moves))

    def parsed(self, parse: Callable[[str], float]) -> np.ndarray | None:
        """The numbers that `parse` makes of it, with NaN for a few that it cannot; None if there are many."""
        values = np.array([parse(text) for text in self.texts])
        return values if np.isfinite(values).mean() >= MOST else None


def collect_columns(rows: Sequence[Row], header: Sequence[str], width: int, least_share: float = MOST) -> list[Column]:
    """The columns that enough rows have. `width` is how many cells a line has, for numbering those at its end."""
    columns: list[Column] = []
    for key, count in list(Counter(key for row in rows for key in row).items()):
        if count >= least_share * len(rows) and len(columns) < _MAX_COLUMNS:
            cells = [row.get(key) for row in rows]
            label = Counter(map(find_label, cells)).most_common(1)[0][0]
            if isinstance(key, str):
                columns.append(Column(key, keep_printable(f"{key} {label}".strip()), None, cells))
            else:
                name = header[key] if -len(header) <= key < len(header) else ""
                columns.append(Column(key, keep_printable(f"{name} {label}".strip()), key % max(width, 1) + 1, cells))
    return columns


def choose_column(columns: Sequence[Column], wanted: str) -> Column:
    """The column that a user names, or numbers from 1."""
    for column in columns:
        if wanted.strip().lower() in (
            column.name.lower(),
            str(column.key if column.position is None else column.position).lower(),
        ):
            return column
    raise MultibreathError(f"there is no column {wanted!r}. The log has {', '.join(map(str, columns[:40]))}")


def keep_printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:80]))


def infer_tool_header(columns: Sequence[Column], buffer_at: int, lengths: np.ndarray, width: int) -> list[str]:
    """Names for a log that has no header, but keeps the order of esp-csi's or ESP32-CSI-Tool's fields.

    Empty unless the fields between an address and the buffer hold what a tool's would.
    """
    by_position = {column.key: column for column in columns if not column.name}
    for first in (at for at in range(buffer_at) if at in by_position and read_mac_address(by_position[at].texts[-1])):
        names = name_fields_from_address(buffer_at - first)
        if not names or not all(at in by_position for at in range(first, buffer_at)):
            continue
        field = {name: by_position[first + at].numbers for at, name in enumerate(names)}
        is_length = (field["len"] == lengths) | ((field["len"] > lengths) & (lengths == 128))
        is_channel = (field["channel"] >= 1) & (field["channel"] <= 177)
        if np.mean(is_length & is_channel & (field["rssi"] < 0) & (field.get("first_word", 0) <= 1)) >= MOST:
            return [""] * first + list(names) + [""] * (width - buffer_at)
    return []
