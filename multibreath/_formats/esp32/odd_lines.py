"""Rewrites a `CSI_DATA` line that a terminal, a shell or a spreadsheet has changed, so that it is plain again."""

import base64
import binascii
import re
from functools import lru_cache
from typing import NamedTuple

from multibreath._formats.esp32.columns import MARKER, NUMBER_FIELDS, WALL_CLOCK_FIELD, Columns, Header
from multibreath._formats.esp32.plain_lines import NO_ADDRESS, SPLICED
from multibreath._formats.wifi import MAC_ADDRESS

_START = re.compile(rb"CSI_DATA *([,;\t|])")
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")
_POWER = re.compile(rb" {0,8}(?:-|\xe2\x88\x92)(\d{1,3})(?:[.,]0{1,2})? {0,8}")
_TO_SPACES = bytes.maketrans(b";\t|", b"   ")
_SIGNED_TEXT = [b"%d" % ((byte ^ 128) - 128) for byte in range(256)]
# A line with a closing bracket and more separators than this is the tail of a packet.
TAIL_SEPARATORS = 40


class UnusableLineError(Exception):
    """A line is skipped, for the reason given."""


class PlainLine(NamedTuple):
    columns: Columns
    head: bytes
    values: bytes


def bare(line: bytes) -> bytes:
    """The line without quotes and colour codes."""
    return (_COLOUR.sub(b"", line) if b"\x1b" in line else line).translate(None, b"\"'")


def made_plain(line: bytes, header: Header) -> PlainLine | None:
    """None if the `bare` line is no packet at all."""
    if header.rearranged and (plain := _from_rearranged(line, header.names)):
        return plain
    start = _START.search(line)
    if start is None or b"rssi" in line or b"local_timestamp" in line:
        if b"]" in line and line.count(b",") + line.count(b" ") > TAIL_SEPARATORS:
            raise UnusableLineError(SPLICED)
        return None
    line, separator = line[start.start() :], start[1]
    if line.count(MARKER) > 1:
        raise UnusableLineError(SPLICED)
    head, bracket, rest = line.partition(b"[")
    if bracket:
        values, closed, _ = rest.partition(b"]")
        if not closed:
            raise UnusableLineError(SPLICED)
        fields = _fields(head, separator)[:-1]
    else:
        *fields, encoded = _fields(line.rstrip(b" ,;\t|"), separator)
        values = _from_base64(encoded)
    if not (columns := header.columns(len(fields))):
        raise UnusableLineError("lines cut, spliced, with unknown columns or with thousands commas")
    return _plain(fields, columns, values)


def _from_rearranged(line: bytes, columns: Columns) -> PlainLine | None:
    head, _, rest = line.partition(b"[")
    values, closed, tail = rest.partition(b"]")
    fields = (head + tail).split(max((b";", b"\t", b"|", b","), key=(head + tail).count))
    return _plain(fields, columns, values) if closed and len(fields) == len(columns) else None


def _fields(text: bytes, separator: bytes) -> list[bytes]:
    fields = text.split(separator)
    # A spreadsheet with decimal commas quotes real_timestamp, which falls in two once the quotes are gone.
    if separator == b"," and len(fields) == 27 and not fields[1].strip().isdigit() and fields[24].isdigit():
        fields[23:25] = [b".".join(fields[23:25])]
    return fields


def _plain(fields: list[bytes], columns: Columns, values: bytes) -> PlainLine:
    kept, mac_at, numbers_at = _kept_columns(columns)
    mac = fields[mac_at].strip().lower()
    if not MAC_ADDRESS.fullmatch(mac):
        raise UnusableLineError(NO_ADDRESS)
    if "rssi" in columns:  # a packet is of use even if its power cannot be read
        power = _POWER.fullmatch(fields[at := columns.index("rssi")])
        fields[at] = b"-" + power[1] if power else b"0"
    numbers = [fields[at] if fields[at].isdigit() else b"%d" % _whole_number(fields[at]) for at in numbers_at]
    wall_clock = fields[columns.index(WALL_CLOCK_FIELD)].strip() if WALL_CLOCK_FIELD in columns else b""
    return PlainLine(
        kept, b",".join([mac, *numbers, wall_clock.replace(b",", b"."), b""]), values.translate(_TO_SPACES)
    )


@lru_cache(64)
def _kept_columns(columns: Columns) -> tuple[Columns, int, list[int]]:
    """The names that decoding needs, and where the address and the numbers are among all."""
    numbers = [name for name in NUMBER_FIELDS if name in columns]
    return ("mac", *numbers, WALL_CLOCK_FIELD), columns.index("mac"), [columns.index(name) for name in numbers]


def _whole_number(text: bytes) -> int:
    try:
        return int(text)
    except ValueError:
        text = re.sub(rb"[\x80-\xff]+", b" ", text).strip()  # a no-break space, in any encoding
    if re.fullmatch(rb"-?\d{1,3}([., ]\d{3}){2,5}", text):
        return int(text.translate(None, b"., "))
    if found := re.fullmatch(rb"(-?\d{1,20})[.,]0{1,2}", text):
        return int(found[1])
    if re.fullmatch(rb"-?\d([.,]\d+)?[eE]\+?\d+", text):
        raise UnusableLineError("lines whose time a spreadsheet has rounded, as in 3.19E+09: use the original log")
    raise UnusableLineError("lines with a field that is not a whole number")


def _from_base64(text: bytes) -> bytes:
    try:
        return b" ".join([_SIGNED_TEXT[byte] for byte in base64.b64decode(text.strip(), validate=True)])
    except binascii.Error:
        raise UnusableLineError(SPLICED) from None
