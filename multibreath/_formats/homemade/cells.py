"""What one cell can spell: a number, a date and time, an address, or a list of samples."""

import base64
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np

from multibreath._tables.cells import CLOCK, parse_clock_s, parse_number

_YEAR_FIRST = r"(?P<year>20\d\d)[-/.年]?(?P<month>\d\d?)[-/.月]?(?P<day>\d\d?)日?"
_DAY_FIRST = r"(?P<dotted>\d\d?\.\d\d?\.20\d\d)"
_OTHER_DATE = r"\d\d?[-/.]\w{1,4}[-/.]\d{2,4}|(?:[A-Za-z]{3,9},? +){1,2}\d\d?(?:,? \d{4})?|\d\d? [A-Za-z]{3,9} \d{4}"
_OTHER_DATE += r"|19[67]\d[-/]\d\d[-/]\d\d|\d{6}(?=_\d{6})"  # a board that was not told the date; a short year
_DATE = rf"(?:{_YEAR_FIRST}|{_DAY_FIRST}|{_OTHER_DATE})"
# Without a date in front, only colons or a fraction mark a time.
TIME = re.compile(
    rf"(?:{_DATE}(?:[T_-]|,? +|(?<=\d{{8}}))|(?=\d\d?:\d\d:|\d\d[-_]\d\d[-_]\d\d[-._]\d{{3}}))"
    r"(?P<hour>\d\d?)[-:._]?(?P<minute>\d\d)[-:._]?(?P<second>\d\d)"
    r"(?:[-.,:_]?(?P<fraction>\d{1,9})(?!:))?(?: ?(?P<half>[AaPp])[Mm])?(?: ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d))?"
)
_DIGITS_OF_A_DATE = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}(\d{3}|\.\d+|\d{6})?")
_DECIMAL = re.compile(r"\d+[.,](?P<fraction>\d+)")
_MINUTES_AND_SECONDS = re.compile(r"\d\d:\d\d[.,]\d+")
_LABEL = re.compile(r"([^\W\d][\w .()\[\]/-]{0,40}?) *(?:=|:(?![\da-fA-F]{2}:)) *")
_UNIT = re.compile(r"(?<=\d) ?(s|ms|[uµμ]s|ns)$")
MAC = re.compile(r"[0-9a-fA-F]{2}(?:[:-][0-9a-fA-F]{2}){5}")
_TO_SPACES = bytes.maketrans(b",;:\t|\"'()[]{}", b" " * 13)
# Where something else stands between numbers, a comma within one is its decimal mark.
_OTHER_SEPARATOR, _DECIMAL_COMMA = re.compile(r"\d[ ;\t|]+-?\d"), re.compile(r"(?<=\d),(?=\d)")
_ZERO_FRACTION_OR_PADDING = re.compile(rb"\.0*(?= )|nan|NaN|(?<= )\+")
# C widens a negative byte before %x prints it.
_WIDENED_BYTES = re.compile(r"(?:[0-7].|ffffff[89a-f].)++")
_PADDING = " \t\"'\xa0"


def strip_cell(cell: Any) -> str:
    """A cell's text without quotes, brackets or a label such as `rssi=`."""
    text = str(cell).strip(_PADDING)
    if text[:1].isalpha() and (label := _LABEL.match(text)):
        text = text[label.end() :]
    return text.strip(_PADDING + "[]()")


def find_label(cell: Any) -> str:
    """What a cell says of itself: the `ts` and the `ms` of `ts=1234ms`."""
    text = cell.strip(_PADDING) if isinstance(cell, str) else ""
    label, unit = _LABEL.match(text), _UNIT.search(text[-8:])
    return " ".join(found[1] for found in (label, unit) if found)


def read_number(text: str) -> float:
    """NaN unless the text is a number, with a decimal point or comma and perhaps with its thousands grouped."""
    if "_" in text or (len(text) >= 14 and _DIGITS_OF_A_DATE.fullmatch(text)):
        return math.nan
    try:
        value = float(text)
    except ValueError:
        try:
            value = parse_number(_UNIT.sub("", text[:64]))
        except ValueError:
            return math.nan
    return value if abs(value) < 1e20 else math.nan


def read_unix_time_s(text: str) -> float:
    """NaN unless the text is a date and time whose day and month cannot be confused. Without a zone it is local."""
    found = TIME.fullmatch(text)
    if not found or not (found["year"] or found["dotted"]):
        return math.nan
    year, month, day = found["dotted"].split(".")[::-1] if found["dotted"] else found.group("year", "month", "day")
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=_parse_zone(found["zone"]))
        return (midnight + timedelta(seconds=parse_clock_s(found))).timestamp()
    except (ValueError, OverflowError):
        return math.nan


def read_time_of_day_s(text: str) -> float:
    found = TIME.fullmatch(text)
    return parse_clock_s(found) if found else math.nan


def read_time_of_hour_s(text: str) -> float:
    """A spreadsheet shows a time with fractions as 59:58.7, and saves what it shows."""
    found = _MINUTES_AND_SECONDS.fullmatch(text) and CLOCK.fullmatch(text)
    return parse_clock_s(found, has_hours=False) if found else math.nan


def locate_fraction(text: str) -> tuple[int, int] | None:
    """Where the fraction of a number or of a time's seconds stands."""
    found = _DECIMAL.fullmatch(text) or TIME.fullmatch(text)
    return found.span("fraction") if found and found["fraction"] else None


def read_mac_address(text: str) -> str | None:
    return text.lower().replace("-", ":") if MAC.fullmatch(text.lower()) else None


def _parse_zone(text: str | None) -> timezone | None:
    if text is None or text[0] not in "+-":
        return UTC if text else None
    return timezone(int(f"{text[0]}1") * timedelta(hours=int(text[1:3]), minutes=int(text[-2:])))


def _decode_integers(cell: Any) -> np.ndarray:
    if isinstance(cell, list):
        values = np.array(cell).ravel()
        if values.dtype.kind == "i":
            return values
        cell = str(cell)
    text = b" %b " % strip_cell(cell).encode("ascii").translate(_TO_SPACES)
    if b"e+" in text or b"E+" in text:  # as numpy.savetxt writes them
        text = b" %b " % b" ".join(b"%.15g" % float(word) for word in text.split())
    if text.translate(None, b"0123456789- "):
        text = _ZERO_FRACTION_OR_PADDING.sub(b"", text)
    if text.translate(None, b"0123456789- ") or text.count(b"-") != text.count(b" -") or b"- " in text:
        raise ValueError("not a list of whole numbers")
    return np.fromstring(text, np.int64, sep=" ") if text.strip() else np.zeros(0, np.int64)


def decode_floats(cell: Any) -> np.ndarray:
    """The numbers in a cell. Raises ValueError if it holds anything else."""
    text = strip_cell(cell)
    if "." not in text and _OTHER_SEPARATOR.search(text):
        text = _DECIMAL_COMMA.sub(".", text)
    return np.array(text.encode("ascii").translate(_TO_SPACES).split(), np.float64)


def _decode_hexadecimal(cell: Any) -> np.ndarray:
    words = strip_cell(cell).encode("ascii").translate(_TO_SPACES).replace(b"0x", b"").decode().lower().split()
    text = "".join(word.zfill(2) for word in words)  # %x leaves out a leading zero
    if "ffffff" in text and _WIDENED_BYTES.fullmatch(text):
        text = "".join(re.findall("(?:ffffff)?(..)", text))
    values = np.frombuffer(bytes.fromhex(text), np.int8).astype(np.int64)
    is_16_bit = len(values) >= 200 and values.any() and np.array_equal(values[1::2], values[::2] >> 7)
    return values[::2] if is_16_bit else values


def _decode_base64(cell: Any) -> np.ndarray:
    text = str(cell).strip(_PADDING)
    text = strip_cell(text) if _LABEL.match(text.rstrip("=")) else text
    return np.frombuffer(base64.b64decode(text, validate=True), np.int8).astype(np.int64)


# Each gives the samples in a cell, or raises ValueError. Hexadecimal is also valid base64, so the order matters.
ENCODINGS: dict[str, Callable[[Any], np.ndarray]] = {
    "whole numbers": _decode_integers,
    "hexadecimal": _decode_hexadecimal,
    "base64": _decode_base64,
}
