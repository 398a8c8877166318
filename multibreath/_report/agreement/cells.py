"""Reads whole columns of a reference's table as numbers or times, and refuses what could mean two things."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._teaching.labels.cells import plain

_DAY_S = 24 * 3600
_BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?")
_CLOCK = re.compile(r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?(?: ?([ap])\.?m\b)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
# Unix times in seconds, milliseconds, microseconds and nanoseconds lie in ranges of their own.
_UNIX_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2100, as a spreadsheet numbers them


def is_value(cell: str) -> bool:
    text = _bare(cell)
    return bool(_NUMBER.fullmatch(text) or _CLOCK.search(text))


def numbers_in(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """Not a number where a cell is blank."""
    try:
        values = np.array(cells, float)
    except ValueError:
        texts = [_bare(cell) for cell in cells]
        decimal = _decimal_mark(texts, lines)
        values = np.array([_number(text, decimal, line) for text, line in zip(texts, lines, strict=True)])
    else:
        _refuse_doubtful_thousands(cells, lines, ".")
    return np.where(np.isfinite(values), values, np.nan)


def seconds_in(cells: Sequence[str], lines: Sequence[int], unit_s: float | None) -> np.ndarray:
    """From numbers, clock times or dates with times. `unit_s` is what the heading says of bare numbers."""
    if ":" in cells[0]:
        return _clock_seconds(cells, lines)
    values = numbers_in(cells, lines)
    if len(blank := np.flatnonzero(np.isnan(values))):
        raise MultibreathError(f"line {lines[blank[0]]}: the time is missing")
    if unit_s is None and _SPREADSHEET_DAYS[0] < values[0] < _SPREADSHEET_DAYS[1] and np.ptp(values) < 2:
        unit_s = _DAY_S
    return (values - values[0]) * (unit_s or next((unit for least, unit in _UNIX_UNITS_S if values[0] > least), 1.0))


def _bare(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", plain(cell)).replace("−", "-").removesuffix("bpm").strip()


def _decimal_mark(texts: Sequence[str], lines: Sequence[int]) -> str:
    if both := next((text for text in texts if "," in text and "." in text), None):
        return max(",.", key=both.rfind)
    decimal = "," if any("," in text for text in texts) else "."
    _refuse_doubtful_thousands(texts, lines, decimal)
    return decimal


def _refuse_doubtful_thousands(texts: Sequence[str], lines: Sequence[int], mark: str) -> None:
    """As in a column of 998 and 1,002."""
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+")
    first = next((at for at, text in enumerate(texts) if mark in text), None)
    if first is None or not all(grouped.fullmatch(text) for text in texts if mark in text):
        return
    if any(re.fullmatch(r"[+-]?\d{1,3}", text) for text in texts):
        raise MultibreathError(
            f"line {lines[first]}: {texts[first]!r} could hold thousands or decimals; use no thousands separator"
        )


def _number(text: str, decimal: str, line: int) -> float:
    if text in _BLANKS:
        return np.nan
    thousands = "." if decimal == "," else ","
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?", text):
        text = text.replace(thousands, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise MultibreathError(f"line {line}: {text[:40]!r} is not a number") from None


def _clock_seconds(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """Dates that are not ISO 8601 could be read two ways, so only their time of day is used."""
    try:
        moments = map(datetime.fromisoformat, cells)
        return np.array([moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments])
    except ValueError:
        pass
    seconds = np.empty(len(cells))
    for at, cell in enumerate(cells):
        if not (clock := _CLOCK.search(plain(cell))):
            raise MultibreathError(f"line {lines[at]}: {cell[:40]!r} is not a time")
        first, second, third, fraction, half = clock.groups()
        hours = int(first) % 12 + 12 * (half == "p") if half else int(first)
        if third or half or clock.start():
            seconds[at] = 3600 * hours + 60 * int(second) + float(f"{third or 0}.{fraction or 0}")
        else:
            seconds[at] = 60 * int(first) + float(f"{second}.{fraction or 0}")
    return seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2)
