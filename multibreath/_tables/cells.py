"""Parses one cell: a heading, a number, a clock time or a duration."""

import re
import unicodedata

from multibreath._errors import MultibreathError

SECONDS_IN = {
    "ns": 1e-9,
    **dict.fromkeys(("us", "μs"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "unavailable", "unknown"})
QUOTES = "'\"‘’“”"
# Not dateutil's parser: it reads 1:30 as hours, refuses 25:00:00, 59:58.7 and months that are not in English, and
# takes twenty times as long a cell.
CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,5}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d+))?(?: ?(?P<half>[ap])\.?m\b)?"
)
# U+FFFD is a no-break space that was decoded with the wrong code page.
GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f\ufffd])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")

_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def normalise(cell: str) -> str:
    """In lower case with ordinary digits and spaces, and without the marks that keep a cell as text."""
    text = unicodedata.normalize("NFKC", cell).lower().strip()
    text = text[1:] if text.startswith('="') else text
    return " ".join(text.strip(QUOTES).split())


def normalise_heading(heading: str) -> str:
    """Its words, with spaces between: `startTime (ms)` gives `start time ms`."""
    return " ".join(re.findall(r"[^\W_\d]+|\d+", normalise(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def quote_cell(cell: str) -> str:
    """For a message."""
    return repr(cell if len(cell) <= 40 else f"{cell[:40]}...") if cell else "a blank"


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """A number with a decimal point or comma, and perhaps with its thousands grouped. Raises ValueError.

    Without a `decimal_mark`, the mark in 1,200 or 1.200 is taken for one. See `find_ambiguous_mark`.
    """
    if (grouped := GROUPED_NUMBER.fullmatch(text)) and grouped[1] != (decimal_mark or find_ambiguous_mark(text)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))


def find_ambiguous_mark(text: str) -> str | None:
    """The point or comma of a number such as 1,200, where it could set off thousands or decimals."""
    found = _ONE_GROUP.fullmatch(text)
    return found[1] if found else None


def parse_clock_s(clock: re.Match[str], *, has_hours: bool = True) -> float:
    """From a match with the groups of `CLOCK`. Unless it `has_hours`, a bare 1:30 is minutes and seconds."""
    hour, minute, second, fraction, half = clock.group("hour", "minute", "second", "fraction", "half")
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    if second:
        return 3600 * hours + 60 * int(minute) + float(f"{second}.{fraction or 0}")
    minutes = 60 * hours + float(f"{minute}.{fraction or 0}")
    return 60 * minutes if has_hours or half else minutes


def parse_duration_s(cell: str, *, unit_s: float, decimal_point: bool) -> float | None:
    """From 90, 90.5, 90,5, 1:30, 0:01:30 or 1 min 30 s; None from a blank.

    `unit_s` is that of a bare number. `decimal_point` says that a point does not separate thousands in this table.
    """
    text = normalise(cell)
    if text in BLANKS:
        return None
    if (clock := CLOCK.fullmatch(text)) and not clock["half"]:
        return parse_clock_s(clock, has_hours=unit_s == SECONDS_IN["h"])
    if len(text) < 40 and re.fullmatch(r"(\d[\d.,]* ?[a-z]+ ?)+", text):
        parts = re.findall(r"(?<![\d.,])([\d.,]++) ?([a-z]+)", text)
        if all(unit in SECONDS_IN for _, unit in parts):
            return sum(_parse_amount(amount, decimal_point) * SECONDS_IN[unit] for amount, unit in parts)
    if not re.fullmatch(r"\+?[\d.,][\d., '’]*(e[+-]?\d\d?)?", text):
        raise MultibreathError(
            f"{quote_cell(cell)} is not a time from the file's first packet; write it as 90, 1:30 or 0:01:30"
        )
    return _parse_amount(text.removeprefix("+"), decimal_point) * unit_s


def _parse_amount(text: str, decimal_point: bool) -> float:
    if (mark := find_ambiguous_mark(text)) and not (mark == "." and decimal_point):
        whole, rest = text.split(mark)
        raise MultibreathError(
            f"{text!r} could be {whole}{rest} or about {whole}; write {whole}{rest}, or fewer decimals"
        )
    try:
        return parse_number(text)
    except ValueError:
        raise MultibreathError(f"{quote_cell(text)} is not a number") from None
