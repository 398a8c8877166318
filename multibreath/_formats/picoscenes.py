"""PicoScenes .csi files: frames of named segments around each device's own CSI."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multibreath._formats import atheros, radio_state
from multibreath._formats.batch import Batch, Link
from multibreath._formats.decoder import RecordDecoder, numbers_at, rows_at, unix_time_or_nan
from multibreath._formats.intel import ax as intel_ax
from multibreath._formats.intel import iwl5300 as intel
from multibreath._formats.wifi import megahertz
from multibreath._recording import MAX_ANTENNAS, MAX_SUBCARRIERS

_MAGIC = 0x20150315
_QCA9300, _INTEL_5300, _AX200, _AX210 = 0x9300, 0x5300, 0x2000, 0x2100
_CARDS = (_QCA9300, _INTEL_5300, _AX200, _AX210)
_FIELDS = ("L-LTF", "HT-LTF", "VHT-LTF", "HE-LTF", "HE-LTF")
_STANDARDS = [radio_state.Standard[name] for name in ("LEGACY", "HT", "VHT", "HE", "HE")]
# In the RxSBasic segment, by its version. Version 4 also has the host's time, in nanoseconds.
_RATE = np.dtype([("packet_format", "u1"), ("width_mhz", "<u2"), ("guard_ns", "<u2"), ("mcs", "u1")])
_RATE_OFFSETS, _SYSTEM_TIME_OFFSET = {1: 12, 2: 12, 3: 16, 4: 24}, 10
_MAX_COMPARISONS = 64
# By version of the CSI segment: device, packet format, width, carrier, tones, streams, antennas, extra streams,
# antenna order, subcarrier offset (absent from the first) and the bytes that follow.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ12xHBBBB0sI"),
    2: struct.Struct("<HbHQ12xHBBBBhI"),
    3: struct.Struct("<HbHQ12xHBBB2xBhI"),
    4: struct.Struct("<HxbHQ12xHBBB2xBhI"),
}


class _CsiSegment(NamedTuple):
    sender: str | None
    device: int
    packet_format: int
    width_mhz: int
    carrier_hz: int
    tones: int
    streams: int
    antennas: int
    extra_streams: int
    antenna_order: int
    subcarrier_offset: int
    csi_bytes: int
    description: bytes  # a software radio's list of subcarriers and the header of its matrix


class _Shape(NamedTuple):
    """A frame's layout, and where in it the rest is. An offset of zero means that the frame lacks that field."""

    layout: _CsiSegment
    samples_at: int
    clock_at: int
    rate_at: int
    system_time_at: int


class _Unusable(Exception):
    """A frame is skipped, for the reason given."""


class PicoScenesDecoder(RecordDecoder):
    format = "picoscenes"
    header_bytes = 11
    max_record_bytes = 1 << 23  # a software radio may add the whole baseband signal

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts = np.flatnonzero(data[4 : len(data) - cls.header_bytes + 5] == _MAGIC & 0xFF)
        starts = starts[numbers_at(data, starts + 4, "<u4") == _MAGIC]
        sizes = numbers_at(data, starts, "<u4") + 4
        # The frames that PicoScenes itself transmits repeat the magic number, but with a longer version field.
        sound = (sizes > 64) & (sizes <= cls.max_record_bytes) & (data[starts + 9] == 0) & (data[starts + 10] > 1)
        return starts[sound], sizes[sound]

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        self.tally_gaps(starts, gaps)
        clock_us, offsets = np.zeros((2, len(starts)), np.int64)
        states, wall_s = np.zeros(len(starts), np.uint32), np.full(len(starts), np.nan)
        alike: defaultdict[_CsiSegment, list[np.ndarray]] = defaultdict(list)
        for shape, rows in self._shapes(data, starts, sizes):
            if shape.layout.device in _CARDS:
                clock_us[rows] = numbers_at(data, starts[rows] + shape.clock_at, "<u4")
            else:
                radio_us = _convert_clock_us(numbers_at(data, starts[rows] + shape.clock_at, "<i8"))
                clock_us[rows], wall_s[rows] = radio_us % 2**32, unix_time_or_nan(radio_us / 1e6)
            offsets[rows] = starts[rows] + shape.samples_at
            if shape.rate_at:
                states[rows] = _pack_radio_states(rows_at(data, starts[rows] + shape.rate_at, 1, _RATE)[:, 0])
            if shape.system_time_at:
                wall_s[rows] = unix_time_or_nan(numbers_at(data, starts[rows] + shape.system_time_at, "<i8") / 1e9)
            alike[shape.layout].append(rows)
        self.tally.second_clock.note("the computer's", clock_us, wall_s.item)
        groups = []
        for layout, parts in alike.items():
            rows = np.sort(np.concatenate(parts))
            if (unpacked := _unpack(data, offsets[rows], layout)) is None:
                self.tally.skip("frames from a device, or in a layout, that is not known", len(rows))
                continue
            subcarriers, antennas, csi = unpacked
            subcarriers = tuple(index + layout.subcarrier_offset for index in subcarriers)
            field = _FIELDS[layout.packet_format] if 0 <= layout.packet_format < len(_FIELDS) else ""
            link = Link(subcarriers, antennas, csi.shape[3], layout.sender, megahertz(layout.carrier_hz / 1e6), field)
            groups.append((link, rows, csi))
        return Batch.of(clock_us, groups, radio_state=states, wall_s=wall_s)

    def _shapes(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> Iterator[tuple[_Shape, np.ndarray]]:
        """Each shape with its frames. Parsing is slow, so one frame stands for all that share its deciding bytes."""
        waiting, comparisons = np.ones(len(starts), bool), 0
        frames_of: defaultdict[_Shape, list[int]] = defaultdict(list)
        row = 0
        while waiting[row := row + int(np.argmax(waiting[row:]))]:
            waiting[row] = False
            try:
                shape, deciding = _parse(data[starts[row] : starts[row] + sizes[row]].tobytes())
            except (struct.error, IndexError, KeyError):
                self.tally.skip("frames with damaged or missing segments")
                continue
            except _Unusable as reason:
                self.tally.skip(str(reason))
                continue
            frames_of[shape].append(row)
            # A frame that lacks its address is short, and says nothing about longer ones.
            if comparisons < _MAX_COMPARISONS and shape.layout.sender:
                comparisons += 1
                rows = np.flatnonzero(waiting & (sizes >= max(stop for _, stop in deciding)))
                for first, stop in deciding:
                    own = data[starts[row] + first : starts[row] + stop]
                    if len(own) and not (same := rows_at(data, starts[rows] + first, len(own)) == own).all():
                        rows = rows[same.all(axis=1)]
                waiting[rows] = False
                frames_of[shape] += rows.tolist()
        return ((shape, np.array(rows)) for shape, rows in frames_of.items())


def _convert_clock_us(readings: np.ndarray) -> np.ndarray:
    """A software radio counts nanoseconds where a card counts microseconds, unless its reading is a date in those."""
    return np.where(np.isnan(unix_time_or_nan(readings / 1e6)), readings // 1000, readings)


def _pack_radio_states(rate: np.ndarray) -> np.ndarray:
    known = np.isin(rate["guard_ns"], (400, 800, 1600, 3200)) & (rate["packet_format"] < len(_STANDARDS))
    states = radio_state.pack(
        standard=np.take(_STANDARDS, rate["packet_format"], mode="clip"),
        mcs=rate["mcs"],
        width_mhz=rate["width_mhz"],
        short_guard=rate["guard_ns"] == 400,
    )
    return states * known


def _parse(frame: bytes) -> tuple[_Shape, list[tuple[int, int]]]:
    """A frame's shape, and the ranges of bytes that decide it."""
    frame_version, segment_count = struct.unpack_from("<HB", frame, 8)
    if frame_version not in (1, 2):
        raise _Unusable("frames of a newer version of the format")
    position = 11 if frame_version == 1 else 13
    segments, deciding = {}, [(8, position)]
    for _ in range(segment_count):
        size, name_bytes = struct.unpack_from("<IB", frame, position)
        name_end = position + 5 + name_bytes
        deciding.append((position, name_end + 2))
        name, position = frame[position + 5 : name_end].rstrip(b"\0"), position + 4 + size
        segments[name] = struct.unpack_from("<H", frame, name_end)[0], name_end + 2, position
    version, csi_start, csi_end = segments[b"CSI"]
    if version not in _CSI_HEADERS:
        raise _Unusable("frames of a newer version of the format")
    *fields, subcarrier_offset, csi_bytes = _CSI_HEADERS[version].unpack_from(frame, csi_start)
    csi_start += _CSI_HEADERS[version].size
    if not csi_start + csi_bytes <= csi_end <= len(frame):
        raise IndexError
    # On the AX200 the common time field is often zero, so take the clock from the card's own header.
    clock_at = segments[b"MVMExtra"][1] + intel_ax.CLOCK_OFFSET if b"MVMExtra" in segments else segments[b"RxSBasic"][1]
    clock_at += 2
    basic_version, basic_start, basic_end = segments.get(b"RxSBasic", (0, 0, 0))
    rate_at = basic_start + _RATE_OFFSETS.get(basic_version, len(frame))
    rate_at *= rate_at + _RATE.itemsize <= min(basic_end, len(frame))
    if clock_at + 8 > len(frame):
        raise IndexError
    address_at = position + (10 if frame_version == 1 else 14)
    address = frame[address_at : address_at + 6]
    description = b""
    matrix = csi_start + 2 * fields[4]
    if fields[0] not in _CARDS and frame[matrix : matrix + 4] in (b"BBv1", b"BBv2"):
        dimension_bytes = 4 if frame[matrix : matrix + 4] == b"BBv1" else 8
        description = frame[csi_start : matrix + 5 + dimension_bytes * frame[matrix + 4] + 4]
    sender = address.hex(":") if len(address) == 6 else None
    layout = _CsiSegment._make([sender, *fields, subcarrier_offset or 0, csi_bytes - len(description), description])
    samples_at = csi_start + len(description)
    deciding += [(segments[b"CSI"][1], samples_at), (address_at, address_at + 6), (clock_at + 8, clock_at + 8)]
    system_time_at = basic_start + _SYSTEM_TIME_OFFSET if rate_at and basic_version == 4 else 0
    return _Shape(layout, samples_at, clock_at, rate_at, system_time_at), deciding


_Unpacked = tuple[tuple[int, ...], tuple[int, ...], np.ndarray]


def _unpack(data: np.ndarray, offsets: np.ndarray, layout: _CsiSegment) -> _Unpacked | None:
    """Subcarriers, antennas and CSI. Extra sounding streams count as streams, so the length decides how many."""
    tones, antennas, csi_bytes = layout.tones, layout.antennas, layout.csi_bytes
    if not (1 <= antennas <= MAX_ANTENNAS and 1 <= tones <= MAX_SUBCARRIERS):
        return None
    if layout.device == _INTEL_5300:
        streams = (csi_bytes - 12) // (60 * antennas)
        if antennas <= 3 and 1 <= streams <= 3:
            orders = np.full(len(offsets), layout.antenna_order & 0x3F)
            subcarriers = intel.SUBCARRIERS_40 if layout.width_mhz == 40 else intel.SUBCARRIERS_20
            return subcarriers, *intel.unpack(data, offsets, antennas, streams, orders)
    elif layout.device == _QCA9300:
        streams = csi_bytes * 8 // (20 * tones * antennas)
        if tones in atheros.SUBCARRIERS and 1 <= streams <= 3:
            csi = atheros.unpack(data, offsets, tones, antennas, streams)
            return atheros.SUBCARRIERS[tones], tuple(range(antennas)), csi
    elif layout.device in (_AX200, _AX210):
        known = intel_ax.layout(tones, high_efficiency=layout.packet_format >= 3)
        if known and 1 <= layout.streams <= MAX_ANTENNAS and csi_bytes == 4 * tones * antennas * layout.streams:
            csi = intel_ax.unpack(data, offsets, (antennas, layout.streams, tones), known[1])
            return known[0], tuple(range(antennas)), csi
    elif layout.description:
        return _unpack_matrix(data, offsets, layout)
    return None


def _unpack_matrix(data: np.ndarray, offsets: np.ndarray, layout: _CsiSegment) -> _Unpacked | None:
    """A software radio's matrix of tone, stream, antenna and estimate. Of several estimates, the first is taken."""
    dtype = {b"CD\x40": "<c16", b"CF\x20": "<c8"}.get(layout.description[-4:-1])
    shape = layout.tones, layout.streams + layout.extra_streams, layout.antennas
    if dtype is None or not 1 <= shape[1] <= MAX_ANTENNAS:
        return None
    estimates = layout.csi_bytes // (math.prod(shape) * np.dtype(dtype).itemsize)
    if estimates < 1:
        return None
    values = rows_at(data, offsets, math.prod(shape) * estimates, dtype)
    by_column = layout.description.endswith(b"C")
    matrices = values.reshape(len(values), *shape, estimates, order="F" if by_column else "C")[..., 0]
    subcarriers = np.frombuffer(layout.description, "<i2", layout.tones).astype(int) - layout.subcarrier_offset
    order = np.argsort(subcarriers)
    with np.errstate(over="ignore", invalid="ignore"):
        csi = np.nan_to_num(matrices[:, order].swapaxes(2, 3).astype(np.complex64), posinf=0, neginf=0)
    return tuple(subcarriers[order].tolist()), tuple(range(layout.antennas)), csi
