"""Logs of the Atheros CSI Tool, in the byte order of whichever machine wrote them."""

from functools import cache

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Link, rows_by
from multibreath._formats.decoder import RecordDecoder, positions_where, row_blocks, rows_at
from multibreath._formats.wifi import HT_20, HT_40, NO_ADDRESS, format_address, megahertz, read_addresses

SUBCARRIERS = {56: HT_20, 114: HT_40}

# Offsets from the start of a record, which is its length. The CSI is followed by the received frame.
_CSI_BYTES, _TONES, _STREAMS, _FRAME_BYTES, _CSI = 10, 18, 20, 25, 27
_HT_FLAG = 0x80
_FRAME_SENDER = 10
_BYTE_ORDER_MARKERS = (0x00, 0xFF)


class AtherosDecoder(RecordDecoder):
    format = "atheros"
    header_bytes = _CSI

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tones, streams = (data[field : len(data) - _CSI + field + 1] for field in (_TONES, _STREAMS))
        starts = positions_where(
            lambda tones, streams: ((tones == 56) | (tones == 114)) & (streams <= 3), tones, streams
        )
        headers = rows_at(data, starts, _CSI)
        sizes = np.maximum(_measure_records(_view_fields(headers, "<")), _measure_records(_view_fields(headers, ">")))
        return starts[sizes > 0], sizes[sizes > 0]

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        self.tally_gaps(starts, gaps)
        headers = rows_at(data, starts, _CSI)
        little, big = _view_fields(headers, "<"), _view_fields(headers, ">")
        is_little = _measure_records(little) > 0
        clock_us, csi_bytes, frequency_mhz = (
            np.where(is_little, little[name], big[name]) for name in ("clock_us", "csi_bytes", "frequency_mhz")
        )
        named = sizes >= _CSI + csi_bytes + _FRAME_SENDER + 6
        senders = np.full(len(starts), NO_ADDRESS)
        senders[named] = read_addresses(data, (starts + _CSI + csi_bytes + _FRAME_SENDER)[named])
        groups = []
        layout = little["tones"], little["antennas"], little["streams"]
        for (tones, antennas, streams, sender, megacycles), rows in rows_by(*layout, senders, frequency_mhz):
            link = Link(
                SUBCARRIERS[tones], tuple(range(antennas)), streams, format_address(sender), megahertz(megacycles)
            )
            groups.append((link, rows, unpack(data, starts[rows] + _CSI, tones, antennas, streams)))
        rate = little["rate"]
        states = radio_state.pack(
            standard=np.where(rate & _HT_FLAG, radio_state.Standard.HT, radio_state.Standard.LEGACY),
            mcs=rate & 0x1F,
            width_mhz=np.where(layout[0] == 114, 40, 20),
        )
        return Batch.of(clock_us, groups, radio_state=states)

    def account_for(self, gap: bytes) -> int:
        offset = 0
        while offset < len(gap):
            if size := _measure_record_without_csi(gap, offset):
                self.tally.ignore("records without CSI")
                offset += size
            elif gap[offset] in _BYTE_ORDER_MARKERS and (
                offset + 1 == len(gap) or _measure_record_without_csi(gap, offset + 1)
            ):
                offset += 1
            else:
                break
        return offset


def unpack(data: np.ndarray, offsets: np.ndarray, tones: int, antennas: int, streams: int) -> np.ndarray:
    """Ten-bit imaginary and real parts, lowest bit first. The receive antenna varies fastest, then the stream."""
    count = tones * antennas * streams
    order = np.arange(count).reshape(tones, streams, antennas).swapaxes(1, 2).ravel()
    csi = np.empty((len(offsets), count), np.complex64)
    for rows in row_blocks(len(offsets), 4 * count):
        # Five bytes hold two samples. Read eight at every fifth, and give each sample 32 bits, then each part 16.
        packed = np.frombuffer(b"".join([rows_at(data, offsets[rows], count * 5 // 2).data, bytes(3)]), np.uint8)
        pairs = np.ndarray(len(packed) // 5, "<u8", packed, strides=(5,)).copy()
        samples = pairs.view("<u4").reshape(-1, count)
        samples[:, 1::2] = pairs.reshape(len(samples), -1) >> 20
        if streams > 1 and antennas > 1:
            samples = samples.take(order, axis=1, mode="wrap")
        real = samples >> 4
        real &= 0xFFC0
        samples <<= 22
        samples |= real
        parts = samples.view("<i2")
        parts >>= 6
        csi[rows].view(np.float32)[...] = parts
    return csi.reshape(len(offsets), tones, antennas, streams)


def _view_fields(headers: np.ndarray, order: str) -> np.ndarray:
    """Rows of header bytes, as records with named fields in one byte order."""
    return headers.view(_build_header_type(order))[:, 0]


@cache
def _build_header_type(order: str) -> np.dtype:
    fields = {
        "size": ("u2", 0),
        "clock_us": ("u4", 2 if order == "<" else 6),  # the field has 64 bits, of which the card fills the lower 32
        "csi_bytes": ("u2", _CSI_BYTES),
        "frequency_mhz": ("u2", 12),
        "rate": ("u1", 16),
        "tones": ("u1", _TONES),
        "antennas": ("u1", 19),
        "streams": ("u1", _STREAMS),
        "frame_bytes": ("u2", _FRAME_BYTES),
    }
    formats, offsets = [order + kind for kind, _ in fields.values()], [offset for _, offset in fields.values()]
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets})


def _measure_records(fields: np.ndarray) -> np.ndarray:
    """The size of each record whose lengths agree, and 0 for the others."""
    sizes, csi_bytes, antennas = (fields[name].astype(np.int32) for name in ("size", "csi_bytes", "antennas"))
    needed = antennas * fields["tones"] * fields["streams"] * 5 >> 1
    sound = (sizes + 2 == _CSI + csi_bytes + fields["frame_bytes"]) & (antennas <= 3) & (needed > 0)
    # Allow for CSI padded to whole words.
    return np.where(sound & (needed <= csi_bytes) & (csi_bytes < needed + 4), sizes + 2, 0)


def _measure_record_without_csi(gap: bytes, offset: int) -> int:
    header = gap[offset : offset + _CSI]
    if len(header) == _CSI and header[_CSI_BYTES : _CSI_BYTES + 2] == b"\0\0":
        for order in ("little", "big"):
            size = int.from_bytes(header[:2], order) + 2
            if size == _CSI + int.from_bytes(header[_FRAME_BYTES:], order) and offset + size <= len(gap):
                return size
    return 0
