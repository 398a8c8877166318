"""Logs of the Atheros CSI Tool, in the byte order of whichever machine wrote them."""

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Link, rows_by
from multibreath._formats.decoder import RecordDecoder, as_complex, numbers_at, rows_at
from multibreath._formats.wifi import HT_20, HT_40, NO_ADDRESS, address_text, addresses_at, megahertz

SUBCARRIERS = {56: HT_20, 114: HT_40}

# Offsets from the start of a record, which is its length. The CSI is followed by the received frame.
_CLOCK, _CSI_BYTES, _FREQUENCY, _TONES, _ANTENNAS, _STREAMS, _FRAME_BYTES, _CSI = 2, 10, 12, 18, 19, 20, 25, 27
_RATE, _HT_FLAG = 16, 0x80
_FRAME_SENDER = 10
_BYTE_ORDER_MARKERS = (0x00, 0xFF)


class AtherosDecoder(RecordDecoder):
    format = "atheros"
    header_bytes = _CSI

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tones = data[_TONES : len(data) - _CSI + _TONES + 1]
        starts = np.flatnonzero((tones == 56) | (tones == 114))
        starts = starts[(data[starts + _ANTENNAS] - 1 < 3) & (data[starts + _STREAMS] - 1 < 3)]
        sizes = np.maximum(_sizes(data, starts, "<u2"), _sizes(data, starts, ">u2"))
        return starts[sizes > 0], sizes[sizes > 0]

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        self.tally_gaps(starts, gaps)
        little = _sizes(data, starts, "<u2") > 0
        # The clock's field has 64 bits, of which the card fills the lower 32.
        clock_us = np.where(
            little, numbers_at(data, starts + _CLOCK, "<u4"), numbers_at(data, starts + _CLOCK + 4, ">u4")
        )
        csi_bytes, frequency_mhz = (
            np.where(little, numbers_at(data, starts + field, "<u2"), numbers_at(data, starts + field, ">u2"))
            for field in (_CSI_BYTES, _FREQUENCY)
        )
        named = sizes >= _CSI + csi_bytes + _FRAME_SENDER + 6
        senders = np.full(len(starts), NO_ADDRESS)
        senders[named] = addresses_at(data, (starts + _CSI + csi_bytes + _FRAME_SENDER)[named])
        groups = []
        layout = data[starts + _TONES], data[starts + _ANTENNAS], data[starts + _STREAMS]
        for (tones, antennas, streams, sender, megacycles), rows in rows_by(*layout, senders, frequency_mhz):
            link = Link(
                SUBCARRIERS[tones], tuple(range(antennas)), streams, address_text(sender), megahertz(megacycles)
            )
            groups.append((link, rows, unpack(data, starts[rows] + _CSI, tones, antennas, streams)))
        rate = data[starts + _RATE]
        states = radio_state.pack(
            standard=np.where(rate & _HT_FLAG, radio_state.Standard.HT, radio_state.Standard.LEGACY),
            mcs=rate & 0x1F,
            width_mhz=np.where(layout[0] == 114, 40, 20),
        )
        return Batch.of(clock_us, groups, radio_state=states)

    def account_for(self, gap: bytes) -> int:
        offset = 0
        while offset < len(gap):
            if size := _size_without_csi(gap, offset):
                self.tally.ignore("records without CSI")
                offset += size
            elif gap[offset] in _BYTE_ORDER_MARKERS and (offset + 1 == len(gap) or _size_without_csi(gap, offset + 1)):
                offset += 1
            else:
                break
        return offset


def unpack(data: np.ndarray, offsets: np.ndarray, tones: int, antennas: int, streams: int) -> np.ndarray:
    """Ten-bit imaginary and real parts, lowest bit first. The receive antenna varies fastest, then the stream."""
    count = tones * antennas * streams
    packed = rows_at(data, offsets, count * 20 // 8).reshape(len(offsets), count // 2, 5)
    values = np.empty((len(offsets), count // 2, 4), np.int16)
    for part in range(4):
        word = packed[:, :, part] | packed[:, :, part + 1].astype(np.uint16) << 8
        values[:, :, part ^ 1] = (word << 6 - 2 * part).view(np.int16) >> 6
    return as_complex(values).reshape(len(offsets), tones, streams, antennas).swapaxes(2, 3)


def _sizes(data: np.ndarray, starts: np.ndarray, word: str) -> np.ndarray:
    """The size of each record whose lengths agree in this byte order, and 0 for the others."""
    sizes, csi_bytes = numbers_at(data, starts, word) + 2, numbers_at(data, starts + _CSI_BYTES, word)
    needed = data[starts + _TONES].astype(np.int64) * data[starts + _ANTENNAS] * data[starts + _STREAMS] * 20 // 8
    sound = sizes == _CSI + csi_bytes + numbers_at(data, starts + _FRAME_BYTES, word)
    # Allow for CSI padded to whole words.
    return np.where(sound & (needed <= csi_bytes) & (csi_bytes < needed + 4), sizes, 0)


def _size_without_csi(gap: bytes, offset: int) -> int:
    header = gap[offset : offset + _CSI]
    if len(header) == _CSI and header[_CSI_BYTES : _CSI_BYTES + 2] == b"\0\0":
        for order in ("little", "big"):
            size = int.from_bytes(header[:2], order) + 2
            if size == _CSI + int.from_bytes(header[_FRAME_BYTES:], order) and offset + size <= len(gap):
                return size
    return 0
