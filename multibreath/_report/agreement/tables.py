"""Reads one series from a table: its name, times and values.

A table has a column for each series, or a row for each value with the series named in it. Several runs may stand side
by side, each with its own times.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._report.agreement.channels import AmbiguousChannelError, choose_channel
from multibreath._report.agreement.titles import find_sample_rate_hz, name_columns
from multibreath._tables.cells import BLANKS, normalise, normalise_heading
from multibreath._tables.columns import is_value, parse_numbers, parse_times_s
from multibreath._tables.table import Table, TableKind, TableLayout, TableRow, open_table

MAX_TABLE_BYTES = 64 << 20

_MAX_SERIES = 1000
_CHANGE_TIME = re.compile(r"^last (changed|updated)\b")
_TIME = re.compile(rf"\b(t|time|timestamp|datetime|elapsed|end s)\b|{_CHANGE_TIME.pattern}")
# A unit alone heads a time column too, but yields to one that is named: `HRV (ms)` is no time.
_TIME_UNIT = re.compile(r"\b(seconds|secs?|ms|millis)\b|^(msec|milliseconds|min|minutes|hours)$")
_COUNT = re.compile(r"[1-9]\d*([,' ]\d{3})*( samples)?")
_SERIES_NAME = re.compile(r"entity( id)?|sensor( id| name)?|metric|parameter")
_SERIES_VALUE = re.compile(r"state|value")


class TableSeries(NamedTuple):
    """`logs_changes` is whether the table says that it has a row only where the value changes."""

    name: str
    time_s: np.ndarray
    values: np.ndarray
    logs_changes: bool = False


@dataclass(frozen=True)
class _Selection:
    """Where a series stands. `key` is a column and what it holds in the series' rows, if there are other rows."""

    name: str
    value_column: int
    time_column: int | None
    key: tuple[int, str] | None = None

    def find_rows(self, columns: list[Sequence[str]]) -> list[bool] | None:
        """Which rows are the series', or None for all."""
        if self.key:
            return [cell == self.key[1] for cell in columns[self.key[0]]]
        if self.time_column is not None and "" in columns[self.time_column]:  # a run may end before the one beside it
            return list(map(any, zip(columns[self.time_column], columns[self.value_column], strict=True)))
        return None


def read_table_series(
    path: Path, asked: str | None, sample_rate_hz: float | None, progress: Callable[[float], None]
) -> TableSeries:
    """A `sample_rate_hz` replaces the table's times."""
    table = open_table(path, _REFERENCE)
    titles = table.read_titles()
    header = name_columns(titles, table.layout.header, table.layout.width)
    time_columns = _find_time_columns(header)
    if not header and table.layout.width > 1 and sample_rate_hz is None:
        time_columns = [0]
    if not time_columns:
        sample_rate_hz = sample_rate_hz or find_sample_rate_hz(titles)
    if not time_columns and sample_rate_hz is None:
        raise MultibreathError("no column is headed time; name one so, or give --reference-rate in samples a second")
    names = header or [f"column {number + 1}" for number in range(table.layout.width)]
    selection = _select_rows(table, names, time_columns, asked) or _select_column(table, names, time_columns, asked)
    lists_channels = table.layout.header not in ([], header)
    lines, times, values = _read_cells(_skip_counts(table) if lists_channels else table, selection, progress)
    if _starts_with_count(times, values):
        lines, times, values = lines[1:], times[1:], values[1:]
    if sample_rate_hz is not None:
        # In a single column a missing sample is an empty line.
        samples = lines - lines[0] if table.layout.width == 1 else np.arange(len(values))
        return TableSeries(selection.name, samples / sample_rate_hz, values)
    heading = names[selection.time_column or 0]
    time_s = _spread_times(parse_times_s(times, lines, heading), lines)
    return TableSeries(selection.name, time_s, values, bool(_CHANGE_TIME.search(normalise_heading(heading))))


def _find_layout(rows: list[TableRow]) -> TableLayout | None:
    rows = [row for row in rows if not find_sample_rate_hz([" ".join(row.cells)])]
    # Titles may hold numbers too, so the data is the run of values that goes on to the end of these rows.
    is_data = [any(map(is_value, cells)) and not _find_time_columns(cells) for _, cells in rows]
    first = next((at for at in range(len(rows) - 1) if is_data[at] and np.mean(is_data[at:]) > 0.8), None)
    if first is None:
        return None
    first = next((at + 1 for at in range(first, min(len(rows) - 2, first + 10)) if not is_data[at]), first)
    header = _find_header([cells for _, cells in rows[:first][::-1][:2]])
    width = _count_columns(header) or max(_count_columns(cells) for _, cells in rows[first:])
    return TableLayout(header[:width], width, rows[first].line)


_REFERENCE = TableKind(
    "reference table",
    MAX_TABLE_BYTES,
    _find_layout,
    no_layout="it is neither EDF nor a table with rows of numbers",
    has_short_rows=True,
)


def _find_header(above: list[list[str]]) -> list[str]:
    """From the two rows above the data, the nearer first. That one may be a row of units, which joins the names."""
    names_time = [any(_TIME.search(normalise_heading(cell)) for cell in cells) for cells in above]
    if names_time == [False, True] and _count_columns(above[1]) >= _count_columns(above[0]):
        pairs = zip_longest(above[1], above[0], fillvalue="")
        return [name if normalise(unit) in BLANKS else f"{name} ({unit})" for name, unit in pairs]
    return next(filter(_find_time_columns, above), above[0] if above else [])


def _count_columns(cells: list[str]) -> int:
    """Some programs end every row with a delimiter."""
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def _find_time_columns(header: list[str]) -> list[int]:
    """The likeliest first."""
    words = {at: normalise_heading(cell) for at, cell in enumerate(header) if not is_value(cell)}
    return list(dict.fromkeys(at for heading in (_TIME, _TIME_UNIT) for at in words if heading.search(words[at])))


def _select_rows(table: Table, names: list[str], time_columns: list[int], asked: str | None) -> _Selection | None:
    """From a table with a row for each value, as Home Assistant exports its history. None from any other."""
    name_column, value_column = (
        next((at for at, name in enumerate(names) if heading.fullmatch(normalise_heading(name))), None)
        for heading in (_SERIES_NAME, _SERIES_VALUE)
    )
    if name_column is None or value_column is None or not time_columns:
        return None
    series: dict[str, None] = {}
    for row in table.read_rows():
        series[row.cells[name_column]] = None
        if len(series) > _MAX_SERIES:
            raise MultibreathError(f"it holds over {_MAX_SERIES:,} sensors; export the one for breathing")
    if len(series) == 1 and asked and normalise_heading(asked) == normalise_heading(names[value_column]):
        asked = "1"
    name = list(series)[choose_channel(dict(enumerate(series)), asked, "sensor")]
    return _Selection(name, value_column, time_columns[0], (name_column, name))


def _select_column(table: Table, names: list[str], time_columns: list[int], asked: str | None) -> _Selection:
    # Runs that stand side by side have the same headings but for their numbers.
    stems = [re.sub(r"\d+|latest|run", "", normalise_heading(name)).strip() for name in names]
    run_starts = [at for at in time_columns if stems[at] == stems[time_columns[0]]]
    try:
        chosen = choose_channel({at: name for at, name in enumerate(names) if at not in time_columns}, asked, "column")
    except AmbiguousChannelError as error:
        is_one_a_run = len(run_starts) == len(error.candidates) > 1 == len({stems[at] for at in error.candidates})
        if not is_one_a_run or (longest := _find_main_run(table, error.candidates)) is None:
            raise
        chosen = longest
        message = (
            f"the reference holds several runs, and the longest, {names[chosen]!r}, is used; if not, give --column"
        )
        warnings.warn(message, MultibreathWarning, stacklevel=4)
    own_time = max((at for at in run_starts if at < chosen), default=time_columns[0] if time_columns else None)
    return _Selection(names[chosen], chosen, own_time)


def _find_main_run(table: Table, columns: list[int]) -> int | None:
    """The column that is over twice as long as any other, as a recording is beside its false starts."""
    lengths = Counter(column for row in table.read_rows() for column in columns if row.cells[column])
    longest, second = sorted(columns, key=lambda column: -lengths[column])[:2]
    return longest if lengths[longest] > 2 * lengths[second] else None


def _read_cells(
    table: Table, selection: _Selection, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Line numbers, times as text, and values. Only one piece at a time is held as Python's strings."""
    text = np.dtypes.StringDType()
    lines, values = [np.zeros(0, np.int32)], [np.zeros(0)]
    times: list[np.ndarray] = [np.zeros(0, text)]
    for own_lines, columns in table.read_columns(progress):
        if rows := selection.find_rows(columns):
            own_lines, columns = list(compress(own_lines, rows)), [list(compress(cells, rows)) for cells in columns]
        lines.append(np.fromiter(own_lines, np.int32))
        values.append(parse_numbers(columns[selection.value_column], lines[-1]))
        if selection.time_column is not None:
            times.append(np.array(columns[selection.time_column], text))
    if sum(map(len, values)) < 2:
        raise MultibreathError(f"{selection.name!r} holds fewer than two values")
    return np.concatenate(lines), np.concatenate(times), np.concatenate(values)


def _skip_counts(table: Table) -> Table:
    """A recorder that lists its channels in the titles may put the number of samples under each heading."""
    line, cells = next(table.read_rows())
    is_counts = all(map(_COUNT.fullmatch, filter(None, cells)))
    return replace(table, layout=table.layout._replace(first_line=line + 1)) if is_counts else table


def _starts_with_count(times: np.ndarray, values: np.ndarray) -> bool:
    """Where the titles were deleted, the count still has no time, and is far larger than any sample."""
    first, rest = values[0], np.abs(values[1:][np.isfinite(values[1:])])
    return bool(not any(times[:1]) and first % 1 == 0 and first >= len(rest) and first > 10 * rest.max(initial=0))


def _spread_times(time_s: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """From zero. Rows that share a time, as under a clock of whole seconds, are spread up to the next time."""
    if len(back := np.flatnonzero(np.diff(time_s) < 0)):
        raise MultibreathError(f"line {lines[back[0] + 1]}: the time runs backwards")
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    if len(firsts) < 2:
        raise MultibreathError("its times are all the same; give --reference-rate in samples a second")
    if len(firsts) > 0.9 * len(time_s):
        return time_s - time_s[0]
    counts = np.diff(firsts, append=len(time_s))
    places = (np.arange(len(time_s)) - firsts.repeat(counts)) / counts.repeat(counts)
    return time_s - time_s[0] + places * np.median(np.diff(time_s[firsts]))
