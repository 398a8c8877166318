"""The rows of an SQLite file, read page by page with no use of its header, schema or trees.

SQLite gives up on a table at the first bad page above its rows, and its own recovery is not part of Python's module.
The layout is that of the SQLite 3 file format: table leaf pages, overflow pages and write-ahead log frames.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from multibreath._service.storage.schema import PAGE_BYTES

TABLE_LEAF = 0x0D
LOG_HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
LOG_MAGICS = (bytes.fromhex("377f0682"), bytes.fromhex("377f0683"))
MAX_ROW_BYTES = 1 << 24
INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
CONSTANTS = {0: None, 8: 0, 9: 1}
FLOAT, FIRST_TEXT = 7, 13


class Pages:
    """A database's pages, numbered from 1, with the commits in its write-ahead log laid over them."""

    def __init__(self, file: BinaryIO, log_path: Path) -> None:
        self._file = file
        self._logged = _committed_pages(log_path) if log_path.is_file() else {}
        self._in_file = -(-file.seek(0, 2) // PAGE_BYTES)

    def numbers(self, first: int) -> list[int]:
        """Of the pages that there are, from `first` on. A garbled log can name any page up to four billion."""
        beyond = sorted(number for number in self._logged if number > self._in_file and number >= first)
        return [*range(first, self._in_file + 1), *beyond]

    def rows(self, number: int) -> Iterator[tuple[Any, ...]]:
        """The legible rows on a page, of whichever table. An INTEGER PRIMARY KEY reads as None."""
        page = self._page(number)
        if len(page) < PAGE_BYTES or page[0] != TABLE_LEAF:
            return
        cells = min(int.from_bytes(page[3:5]), (PAGE_BYTES - 8) // 2)
        for offset in struct.unpack_from(f">{cells}H", page, 8):
            try:
                yield _record(self._payload(page, offset))
            except (ValueError, IndexError, struct.error):
                continue

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        try:
            self._file.seek((number - 1) * PAGE_BYTES)
            return self._file.read(PAGE_BYTES)
        except OSError:  # a bad sector
            return b""

    def _payload(self, page: bytes, offset: int) -> bytes:
        size, offset = _varint(page, offset)
        _, offset = _varint(page, offset)  # the row's id
        most_on_page, least_on_page = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
        if size <= most_on_page:
            return page[offset : offset + size]
        if size > MAX_ROW_BYTES:
            raise ValueError("no row is so long")
        on_page = least_on_page + (size - least_on_page) % (PAGE_BYTES - 4)
        end = offset + (on_page if on_page <= most_on_page else least_on_page)
        payload, (following,) = bytearray(page[offset:end]), struct.unpack_from(">I", page, end)
        while len(payload) < size:
            overflow = self._page(following)
            if len(overflow) < PAGE_BYTES:
                raise ValueError("the rest of the row is gone")
            payload += overflow[4:]
            following = int.from_bytes(overflow[:4])
        return bytes(payload[:size])


def _committed_pages(log_path: Path) -> dict[int, bytes]:
    committed: dict[int, bytes] = {}
    pending: dict[int, bytes] = {}
    with log_path.open("rb") as log:
        header = log.read(LOG_HEADER_BYTES)
        if header[:4] not in LOG_MAGICS or int.from_bytes(header[8:12]) != PAGE_BYTES:
            return {}
        salt = header[16:24]
        while len(frame := log.read(FRAME_HEADER_BYTES + PAGE_BYTES)) == FRAME_HEADER_BYTES + PAGE_BYTES:
            if frame[8:16] != salt:  # left from before the last checkpoint, or damaged
                break
            number, pages_after_commit = struct.unpack_from(">II", frame)
            pending[number] = frame[FRAME_HEADER_BYTES:]
            if pages_after_commit:
                committed.update(pending)
                pending.clear()
    return committed


def _record(payload: bytes) -> tuple[Any, ...]:
    header_bytes, at = _varint(payload, 0)
    start = header_bytes
    values: list[Any] = []
    while at < header_bytes:
        serial_type, at = _varint(payload, at)
        size = 0
        if serial_type in CONSTANTS:
            values.append(CONSTANTS[serial_type])
        elif serial_type in INTEGER_BYTES:
            size = INTEGER_BYTES[serial_type]
            values.append(int.from_bytes(payload[start : start + size], signed=True))
        elif serial_type == FLOAT:
            size = 8
            values.append(struct.unpack_from(">d", payload, start)[0])
        elif serial_type >= FIRST_TEXT and serial_type % 2:
            size = (serial_type - FIRST_TEXT) // 2
            values.append(payload[start : start + size].decode())
        else:
            raise ValueError("a type that is never stored")
        start += size
    if start != len(payload):
        raise ValueError("the values do not fill the row")
    return tuple(values)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number of up to 56 bits, and the offset after it."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    raise ValueError("no size or id is so large")
