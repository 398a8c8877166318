"""Parses a column of numbers or times. Its cells together show the decimal mark, the unit and where midnight is."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._tables.cells import (
    BLANKS,
    CLOCK,
    GROUPED_NUMBER,
    SECONDS_IN,
    normalise,
    normalise_heading,
    parse_clock_s,
    parse_number,
    quote_cell,
)

SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2100, as a spreadsheet numbers them
# A long column is parsed in pieces, each with ample cells to show its decimal mark.
_PIECE_ROWS = 1 << 15

_HOUR_S, _DAY_S = 3600, 24 * 3600
_PLAIN_NUMBERS = re.compile(r"[-+\d.,e\n]*")
_IN_HOURS, _IN_MINUTES = re.compile(r"\b(hh? mm|h|hours?|clock|day)\b"), re.compile(r"\b(mm? ss|min|minutes|s|sec)\b")
_DIGITS_AND_MARKS = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?")
# Unix times in seconds, milliseconds, microseconds and nanoseconds lie in ranges of their own.
_UNIX_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a time, as a title or a heading does not."""
    text = _normalise_number(cell)
    return bool(_DIGITS_AND_MARKS.fullmatch(text) or GROUPED_NUMBER.fullmatch(text) or CLOCK.search(text))


def parse_numbers(cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
    """NaN where a cell is blank. `lines` are the cells' line numbers, for messages."""
    try:
        values = np.array(cells, float)
    except ValueError:
        texts = cells if _PLAIN_NUMBERS.fullmatch("\n".join(cells)) else [_normalise_number(cell) for cell in cells]
        mark = _find_decimal_mark(texts, lines)
        values = np.array([_parse_or_blank(text, mark, line) for text, line in zip(texts, lines, strict=True)])
    else:
        _refuse_ambiguous_thousands(cells, lines, ".")
    return np.where(np.isfinite(values), values, np.nan)


def parse_times_s(cells: np.ndarray, lines: np.ndarray, heading: str) -> np.ndarray:
    """From an array of strings: numbers, clock times or dates with times. The heading may name their unit."""
    words = normalise_heading(heading).replace("milli sec", "msec")
    if ":" in cells[0]:
        return _parse_clocks_s(cells, lines, words)
    unit_s = next((SECONDS_IN[word] for word in words.split() if word in SECONDS_IN), None)
    pieces = [slice(first, first + _PIECE_ROWS) for first in range(0, len(cells), _PIECE_ROWS)]
    values = np.concatenate([parse_numbers(cells[piece].tolist(), lines[piece]) for piece in pieces])
    if len(blank := np.flatnonzero(np.isnan(values))):
        raise MultibreathError(f"line {lines[blank[0]]}: the time is missing")
    if unit_s is None and SPREADSHEET_DAYS[0] < values[0] < SPREADSHEET_DAYS[1] and np.ptp(values) < 2:
        unit_s = _DAY_S
    return (values - values[0]) * (unit_s or next((unit for least, unit in _UNIX_UNITS_S if values[0] > least), 1.0))


def _normalise_number(cell: str) -> str:
    return normalise(cell).replace("−", "-").removesuffix("bpm").strip()


def _find_decimal_mark(texts: Sequence[str], lines: np.ndarray) -> str:
    if both := next((text for text in texts if "," in text and "." in text), None):
        return max(",.", key=both.rfind)
    mark = "," if any("," in text for text in texts) else "."
    _refuse_ambiguous_thousands(texts, lines, mark)
    return mark


def _refuse_ambiguous_thousands(texts: Sequence[str], lines: np.ndarray, mark: str) -> None:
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


def _parse_clocks_s(cells: np.ndarray, lines: np.ndarray, heading: str) -> np.ndarray:
    """Dates that are not ISO 8601 could be read two ways, so only their time of day is used."""
    with suppress(ValueError):
        moments = map(datetime.fromisoformat, cells)
        return np.fromiter((moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments), float)
    seconds, has_two_fields, has_fractions = np.empty(len(cells)), True, False
    for at, cell in enumerate(cells):
        if not (clock := CLOCK.search(normalise(cell))):
            raise MultibreathError(f"line {lines[at]}: {quote_cell(cell)} is not a time")
        follows_a_date = clock.start() > 0
        seconds[at] = parse_clock_s(clock, has_hours=follows_a_date)
        has_two_fields &= not (follows_a_date or clock["second"] or clock["half"])
        has_fractions |= bool(clock["fraction"])
    period_s = _DAY_S
    if has_two_fields and not has_fractions and _are_hours_and_minutes(seconds, cells[0], heading):
        seconds *= 60
    elif has_two_fields and seconds.max() > 0.95 * _HOUR_S:
        period_s = _HOUR_S
    return seconds + period_s * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -period_s / 2)


def _are_hours_and_minutes(readings: np.ndarray, first_cell: str, heading: str) -> bool:
    """Of times such as 01:30, whose `readings` are 90 either way. A stopwatch starts at zero, and a clock need not."""
    if _IN_HOURS.search(heading) or _IN_MINUTES.search(heading):
        return bool(_IN_HOURS.search(heading))
    if readings.max() > 24 * 60:
        return False
    steps = np.diff(readings)
    if (steps < -12 * 60).any():  # midnight
        return True
    from_zero = readings[0] <= steps[steps > 0].min(initial=60)
    advice = "head the column 'time (hh:mm)' or 'time (mm:ss)'"
    if readings.max() >= 23 * 60 + 30 if from_zero else np.mean(steps == 0) > 0.5:
        raise MultibreathError(f"times such as {quote_cell(first_cell)} could be hours or minutes; {advice}")
    reading = "minutes and seconds" if from_zero else "hours and minutes"
    message = f"times from {quote_cell(first_cell)} were taken for {reading}; to be sure, {advice}"
    warnings.warn(message, MultibreathWarning, stacklevel=2)
    return not from_zero
