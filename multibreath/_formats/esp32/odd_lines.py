"""The one route for `CSI_DATA` lines that the fast parser rejects, as after a terminal, a shell or a spreadsheet.

Each line is split into named fields and written again as the firmware would print it, for the fast parser to decode.
"""

import base64
import binascii
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from multibreath._formats.esp32.columns import MARKER, NUMBER_FIELDS, WALL_CLOCK_FIELD, Columns, Header
from multibreath._formats.esp32.plain_lines import NO_ADDRESS, PADDING, SPLICED, NumberedBatch, decode_plain
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import MAC_ADDRESS

WITHOUT_CSI = "lines without CSI"
# A line with a closing bracket and more separators than this is the tail of a packet.
TAIL_SEPARATORS = 40

_START = re.compile(rb"CSI_DATA *([,;\t|])")
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")
_POWER = re.compile(rb" {0,8}(?:-|\xe2\x88\x92)(\d{1,3})(?:[.,]0{1,2})? {0,8}")
_TO_SPACES = bytes.maketrans(b";\t|", b"   ")
_SIGNED_TEXT = [b"%d" % ((byte ^ 128) - 128) for byte in range(256)]


class _UnusableLineError(Exception):
    """A line is skipped, for the reason given."""


class _RewrittenLine(NamedTuple):
    number: int
    fields: bytes
    values: bytes


def decode_odd(lines: Iterable[tuple[int, bytes]], header: Header, tally: Tally) -> list[NumberedBatch]:
    """Decode numbered lines, and tally those that cannot be used."""
    by_columns: defaultdict[Columns, list[_RewrittenLine]] = defaultdict(list)
    for number, line in lines:
        try:
            if packet := _split_line(strip_decoration(line), header):
                fields = _clean_fields(packet[0])
                rewritten = _RewrittenLine(number, b",".join([*fields.values(), b""]), packet[1].translate(_TO_SPACES))
                by_columns[tuple(fields)].append(rewritten)
            else:
                tally.ignore(WITHOUT_CSI)
        except _UnusableLineError as reason:
            tally.skip(str(reason))
    return [part for columns, alike in by_columns.items() for part in _decode_rewritten(alike, columns, tally)]


def strip_decoration(line: bytes) -> bytes:
    """Remove quotes and colour codes."""
    return (_COLOUR.sub(b"", line) if b"\x1b" in line else line).translate(None, b"\"'")


def _split_line(line: bytes, header: Header) -> tuple[dict[str, bytes], bytes] | None:
    """The fields by name and the buffer's text, or None if the line is no packet at all."""
    if header.rearranged and b"]" in line:
        before, values, after = _cut_out_buffer(line)
        fields = (before + after).split(max((b";", b"\t", b"|", b","), key=(before + after).count))
        if values is not None and len(fields) == len(header.names):
            return _name_fields(header.names, fields), values
    start = _START.search(line)
    if start is None or b"rssi" in line or b"local_timestamp" in line:
        if b"]" in line and line.count(b",") + line.count(b" ") > TAIL_SEPARATORS:
            raise _UnusableLineError(SPLICED)
        return None
    line, delimiter = line[start.start() :], start[1]
    before, values, _ = _cut_out_buffer(line)
    if values is None or line.count(MARKER) > 1:
        raise _UnusableLineError(SPLICED)
    fields = before.split(delimiter)[:-1]
    # A spreadsheet with decimal commas quotes real_timestamp, which falls in two once the quotes are gone.
    if delimiter == b"," and len(fields) == 26 and not fields[1].strip().isdigit() and fields[24].isdigit():
        fields[23:25] = [b".".join(fields[23:25])]
    if not (columns := header.columns(len(fields))):
        raise _UnusableLineError("lines cut, spliced, with unknown columns or with thousands commas")
    return _name_fields(columns, fields), values


def _cut_out_buffer(line: bytes) -> tuple[bytes, bytes | None, bytes]:
    """What stands before a list in brackets or a last field of base64, its values, and what stands after it.

    The values are None if the line has neither.
    """
    before, bracket, rest = line.partition(b"[")
    if bracket:
        values, closed, after = rest.partition(b"]")
        return before, values if closed else None, after
    line = line.rstrip(b" ,;\t|")
    start = max(map(line.rfind, b",;\t|")) + 1
    try:
        samples = base64.b64decode(line[start:].strip(), validate=True)
    except binascii.Error:
        return line, None, b""
    return line[:start], b" ".join([_SIGNED_TEXT[byte] for byte in samples]), b""


def _name_fields(columns: Columns, fields: Sequence[bytes]) -> dict[str, bytes]:
    """Of two columns with one name, the first counts."""
    return dict(zip(reversed(columns), reversed(fields), strict=True))


def _clean_fields(fields: dict[str, bytes]) -> dict[str, bytes]:
    """The fields that decoding needs, as the firmware prints them."""
    clean = {"mac": fields["mac"].strip().lower()}
    if not MAC_ADDRESS.fullmatch(clean["mac"]):
        raise _UnusableLineError(NO_ADDRESS)
    for name in filter(fields.__contains__, NUMBER_FIELDS):
        if name == "rssi":  # a packet is of use even if its power cannot be read
            power = _POWER.fullmatch(fields[name])
            clean[name] = b"-" + power[1] if power else b"0"
        else:
            clean[name] = fields[name] if fields[name].isdigit() else b"%d" % _parse_whole_number(fields[name])
    clean[WALL_CLOCK_FIELD] = fields.get(WALL_CLOCK_FIELD, b"").strip().replace(b",", b".")
    return clean


def _parse_whole_number(field: bytes) -> int:
    """Stricter than `parse_number`, since noise on a serial line can put one point or space into a clock."""
    with suppress(ValueError):
        return int(field)
    text = re.sub(rb"[\x80-\xff]+", b" ", field).strip()  # a no-break space, in any encoding
    if re.fullmatch(rb"-?\d{1,3}([., ]\d{3}){2,5}", text):
        return int(text.translate(None, b"., "))
    if found := re.fullmatch(rb"(-?\d{1,20})[.,]0{1,2}", text):
        return int(found[1])
    if re.fullmatch(rb"-?\d([.,]\d+)?[eE]\+?\d+", text):
        raise _UnusableLineError("lines whose time a spreadsheet has rounded, as in 3.19E+09: use the original log")
    raise _UnusableLineError("lines with a field that is not a whole number")


def _decode_rewritten(lines: Sequence[_RewrittenLine], columns: Columns, tally: Tally) -> list[NumberedBatch]:
    texts = [b"%b[%b]" % (line.fields, line.values) for line in lines]
    ends = 1 + np.cumsum(list(map(len, texts)))
    starts = np.concatenate([[1], ends[:-1]])
    places = np.array([starts, starts + [len(line.fields) for line in lines], ends - 1])
    numbers = np.array([line.number for line in lines])
    decoded, rejected = decode_plain(b"".join([b" ", *texts, PADDING]), numbers, places, Header(columns), tally)
    tally.skip(SPLICED, len(rejected))
    return decoded
