"""Finds the captured packets in pcap and pcapng streams."""

import re
import struct
from typing import NamedTuple

import numpy as np

from multibreath._formats.decoder import CUT_TAIL, DAMAGE, numbers_at, rows_at
from multibreath._formats.tally import Tally

MAX_PACKET_BYTES = 1 << 18
MAX_INTERFACES = 256
ETHERNET = 1
# Bytes before the IP header, by link type: loopback, Ethernet, raw IP, and Linux's "any" device.
LINK_HEADER_BYTES = {0: 4, ETHERNET: 14, 12: 0, 101: 0, 228: 0, 113: 16, 276: 20}

# Byte order and clock ticks in a microsecond.
_CLASSIC_MAGIC = {
    b"\xd4\xc3\xb2\xa1": ("<", 1),
    b"\xa1\xb2\xc3\xd4": (">", 1),
    b"\x4d\x3c\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\x3c\x4d": (">", 1000),
}
_SECTION_MAGIC = b"\x0a\x0d\x0d\x0a"
FILE_HEADER = re.compile(
    b"|".join([*map(re.escape, _CLASSIC_MAGIC), _SECTION_MAGIC + rb".{4}(?:\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)"]),
    re.DOTALL,
)
_HEADER_BYTES = 24
_RECORD_HEADER_BYTES, _BLOCK_HEADER_BYTES = 16, 28
_INTERFACE_BLOCK, _PACKET_BLOCK = 1, 6
_RESOLUTION_OPTION = 9
# An IPv4 header and a UDP header in front of Nexmon's magic number: where to pick up after damage.
_LANDMARK = re.compile(rb"\x45.{8}\x11.{18}\x11\x11", re.DOTALL)
_LOOKAHEAD_BYTES = 128


class PcapRecords(NamedTuple):
    starts: np.ndarray
    sizes: np.ndarray
    clock_us: np.ndarray
    link_types: np.ndarray


class PcapSplitter:
    """Follows the records' lengths. Joined files and damaged stretches are passed over."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._pending = b""
        self._order = "<"
        self._classic = False
        self._interfaces: list[tuple[int, float]] = []  # link type, and clock ticks in a microsecond
        self._lost = True

    def feed(self, data: bytes, *, lead: bytes = b"", final: bool = False) -> tuple[np.ndarray, PcapRecords]:
        """A buffer that starts with `lead`, and the packets in it that these bytes complete."""
        buffer, position = b"".join([lead, self._pending, data]), len(lead)
        array = np.frombuffer(buffer, np.uint8)
        found = [PcapRecords(*np.zeros((4, 0), np.int64))]
        while len(buffer) - position >= _HEADER_BYTES:
            before = position
            if FILE_HEADER.match(buffer, position):
                position = self._begin_file(buffer, position)
            if self._lost:
                position = self._resynchronise(buffer, position, final)
            else:
                walk = self._walk_records if self._classic else self._walk_blocks
                position, packets = walk(buffer, array, position)
                found.append(packets)
                if self._lost and not FILE_HEADER.match(buffer, position):
                    self._tally.skip(DAMAGE)
                    position += 1
            if position == before:
                break
        self._pending = b"" if final else buffer[position:]
        if final:
            self._tally.skip(DAMAGE if self._lost else CUT_TAIL, len(buffer) - position)
        return array, PcapRecords(*map(np.concatenate, zip(*found, strict=True)))

    def _begin_file(self, buffer: bytes, position: int) -> int:
        magic, self._lost = buffer[position : position + 4], False
        self._classic = magic in _CLASSIC_MAGIC
        if not self._classic:
            self._order, self._interfaces = "<" if buffer[position + 8] == 0x4D else ">", []
            return position
        self._order, ticks = _CLASSIC_MAGIC[magic]
        self._interfaces = [(struct.unpack_from(f"{self._order}I", buffer, position + 20)[0] & 0xFFFF, ticks)]
        return position + _HEADER_BYTES

    def _walk_records(self, buffer: bytes, array: np.ndarray, position: int) -> tuple[int, PcapRecords]:
        sizes_at, end = struct.Struct(f"{self._order}8xII").unpack_from, len(buffer)
        alike, starts = np.zeros(0, np.int64), []
        while position + _HEADER_BYTES <= end:
            size, original_size = sizes_at(buffer, position)
            if not (0 < size <= original_size + 64 and original_size <= MAX_PACKET_BYTES):
                self._lost = True
                break
            if position + _RECORD_HEADER_BYTES + size > end:
                break
            step = _RECORD_HEADER_BYTES + size
            if len(alike):
                starts.append(position)
            else:  # usually all records have one size, which can be checked in one go
                guesses = np.arange(position, end - max(step, _HEADER_BYTES) + 1, step)
                lengths = numbers_at(array, guesses + 8, "<i8")
                alike = guesses[np.logical_and.accumulate(lengths == lengths[0])]
                position = int(alike[-1])
            position += step
        records, (link_type, ticks) = np.concatenate([alike, np.array(starts, np.int64)]), self._interfaces[0]
        seconds, fractions, sizes = rows_at(array, records, 3, f"{self._order}u4").T.astype(np.int64, order="C")
        clock_us = seconds * 1_000_000 + fractions // ticks
        return position, PcapRecords(records + _RECORD_HEADER_BYTES, sizes, clock_us, np.full(len(records), link_type))

    def _walk_blocks(self, buffer: bytes, array: np.ndarray, position: int) -> tuple[int, PcapRecords]:
        header_at, first = struct.Struct(f"{self._order}6I").unpack_from, position
        packets: list[tuple[int, int, int, int]] = []
        while position + _HEADER_BYTES <= len(buffer):
            kind, block_size, interface, high, low, size = header_at(buffer, position)
            end = position + block_size
            if position > first and FILE_HEADER.match(buffer, position):
                break
            plausible = block_size % 4 == 0 and 12 <= block_size <= 4 * MAX_PACKET_BYTES
            if plausible and end > len(buffer):
                break
            if not plausible or buffer[end - 4 : end] != buffer[position + 4 : position + 8]:
                self._lost = True
                return position + bool(FILE_HEADER.match(buffer, position)), _stack_records(packets)
            if kind == _PACKET_BLOCK and interface < len(self._interfaces) and _BLOCK_HEADER_BYTES + size < block_size:
                link_type, ticks = self._interfaces[interface]
                clock_us = (high << 32 | low) // int(ticks) if ticks % 1 == 0 else (high << 32 | low) // ticks
                packets.append((position + _BLOCK_HEADER_BYTES, size, min(int(clock_us), 1 << 53), link_type))
            elif kind == _PACKET_BLOCK:
                self._tally.skip(DAMAGE, block_size)
            elif kind == _INTERFACE_BLOCK and block_size >= 20 and len(self._interfaces) < MAX_INTERFACES:
                self._interfaces.append(self._interface(buffer[position + 8 : end - 4]))
            position = end
        return position, _stack_records(packets)

    def _interface(self, body: bytes) -> tuple[int, float]:
        ticks_in_second, position = 10**6, 8
        while position + 5 <= len(body):
            code, size = struct.unpack_from(f"{self._order}HH", body, position)
            if code == _RESOLUTION_OPTION:
                ticks_in_second = (2 if body[position + 4] & 0x80 else 10) ** (body[position + 4] & 0x7F)
            position += 4 + (size + 3) // 4 * 4
        return struct.unpack_from(f"{self._order}H", body)[0], ticks_in_second / 1e6

    def _resynchronise(self, buffer: bytes, position: int, final: bool) -> int:
        """Skip to the next file header, or to the next record that holds a Nexmon datagram."""
        stop = len(buffer) if final else max(position, len(buffer) - _LOOKAHEAD_BYTES)
        candidates = []
        if self._interfaces:
            lead = _RECORD_HEADER_BYTES if self._classic else _BLOCK_HEADER_BYTES
            lead += LINK_HEADER_BYTES.get(self._interfaces[0][0], 0)
            if landmark := _LANDMARK.search(buffer, position + lead):
                candidates.append(landmark.start() - lead)
        if header := FILE_HEADER.search(buffer, position, min(candidates, default=len(buffer)) + _HEADER_BYTES):
            candidates.append(header.start())
        resume_at = min([*candidates, stop])
        self._lost = resume_at == stop
        self._tally.skip(DAMAGE, resume_at - position)
        return resume_at


def _stack_records(rows: list[tuple[int, int, int, int]]) -> PcapRecords:
    return PcapRecords(*np.array(rows, np.int64).reshape(-1, 4).T)
