"""Parses a column of numbers or times. Its cells together show the decimal mark, the unit and where midnight is."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._tables.cells import BLANKS, CLOCK, GROUPED_NUMBER, normalise, parse_clock_s, parse_number, quote_cell

SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2100, as a spreadsheet numbers them

_DAY_S = 24 * 3600
_DIGITS_AND_MARKS = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?")
# Unix times in seconds, milliseconds, microseconds and nanoseconds lie in ranges of their own.
_UNIX_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a time, as a title or a heading does not."""
    text = _normalise_number(cell)
    return bool(_DIGITS_AND_MARKS.fullmatch(text) or GROUPED_NUMBER.fullmatch(text) or CLOCK.search(text))


def parse_numbers(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """NaN where a cell is blank. `lines` are the cells' line numbers, for messages."""
    try:
        values = np.array(cells, float)
    except ValueError:
        texts = [_normalise_number(cell) for cell in cells]
        mark = _find_decimal_mark(texts, lines)
        values = np.array([_parse_or_blank(text, mark, line) for text, line in zip(texts, lines, strict=True)])
    else:
        _refuse_ambiguous_thousands(cells, lines, ".")
    return np.where(np.isfinite(values), values, np.nan)


def parse_times_s(cells: Sequence[str], lines: Sequence[int], unit_s: float | None) -> np.ndarray:
    """From numbers, clock times or dates with times. `unit_s` is what the heading says of bare numbers."""
    if ":" in cells[0]:
        return _parse_clocks_s(cells, lines)
    values = parse_numbers(cells, lines)
    if len(blank := np.flatnonzero(np.isnan(values))):
        raise MultibreathError(f"line {lines[blank[0]]}: the time is missing")
    if unit_s is None and SPREADSHEET_DAYS[0] < values[0] < SPREADSHEET_DAYS[1] and np.ptp(values) < 2:
        unit_s = _DAY_S
    return (values - values[0]) * (unit_s or next((unit for least, unit in _UNIX_UNITS_S if values[0] > least), 1.0))


def _normalise_number(cell: str) -> str:
    return normalise(cell).replace("−", "-").removesuffix("bpm").strip()


def _find_decimal_mark(texts: Sequence[str], lines: Sequence[int]) -> str:
    if both := next((text for text in texts if "," in text and "." in text), None):
        return max(",.", key=both.rfind)
    mark = "," if any("," in text for text in texts) else "."
    _refuse_ambiguous_thousands(texts, lines, mark)
    return mark


def _refuse_ambiguous_thousands(texts: Sequence[str], lines: Sequence[int], mark: str) -> None:
    """As in a column of 998 and 1,002."""
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+")
    first = next((at for at, text in enumerate(texts) if mark in text), None)
    if first is None or not all(grouped.fullmatch(text) for text in texts if mark in text):
        return
    if any(re.fullmatch(r"[+-]?\d{1,3}", text) for text in texts):
        raise MultibreathError(
            f"line {lines[first]}: {texts[first]!r} could hold thousands or decimals; use no thousands separator"
        )


def _parse_or_blank(text: str, decimal_mark: str, line: int) -> float:
    try:
        return np.nan if text in BLANKS else parse_number(text, decimal_mark)
    except ValueError:
        raise MultibreathError(f"line {line}: {quote_cell(text)} is not a number") from None


def _parse_clocks_s(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """Dates that are not ISO 8601 could be read two ways, so only their time of day is used."""
    try:
        moments = map(datetime.fromisoformat, cells)
        return np.array([moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments])
    except ValueError:
        pass
    seconds = np.empty(len(cells))
    for at, cell in enumerate(cells):
        if not (clock := CLOCK.search(normalise(cell))):
            raise MultibreathError(f"line {lines[at]}: {quote_cell(cell)} is not a time")
        follows_a_date = clock.start() > 0
        seconds[at] = parse_clock_s(clock, has_hours=follows_a_date)
    return seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2)
