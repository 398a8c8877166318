"""Logs of the Linux 802.11n CSI Tool for the Intel 5300."""

from functools import cache

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Link, rows_by
from multibreath._formats.decoder import RecordDecoder, as_complex, numbers_at, positions_where, row_blocks, rows_at
from multibreath._formats.wifi import NO_ADDRESS, band, format_address, read_addresses

SUBCARRIERS_20 = (*range(-28, 0, 2), -1, *range(1, 28, 2), 28)
SUBCARRIERS_40 = band(2, 58, 4)

_CSI_CODE, _FRAME_CODE = 0xBB, 0xC1
_HEADER = np.dtype(
    {
        "names": ["size", "clock_us", "antennas", "streams", "rssi", "gain", "antenna_order", "csi_bytes", "rate"],
        "formats": [">u2", "<u4", "u1", "u1", "3u1", "u1", "u1", "<u2", "<u2"],
        "offsets": [0, 3, 11, 12, 13, 17, 18, 19, 21],
    }
)
# Offsets from the start of a record, which is its size.
_CODE, _ANTENNAS, _FRAME_SENDER, _CSI = 2, 11, 13, _HEADER.itemsize
_RSSI_OFFSET_DB = 44
_HT_FLAG, _WIDE_FLAG, _SHORT_GUARD_FLAG = 0x100, 0x800, 0x2000


class IntelDecoder(RecordDecoder):
    format = "intel5300"
    header_bytes = _CSI
    max_record_bytes = 1 << 14

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes, antennas = (data[field : len(data) - _CSI + field + 1] for field in (_CODE, _ANTENNAS))
        starts = positions_where(lambda codes, antennas: (codes == _CSI_CODE) & (antennas <= 3), codes, antennas)
        headers = rows_at(data, starts, 1, _HEADER)[:, 0]
        sizes, chains = headers["size"].astype(np.int64) + 2, headers["antennas"].astype(np.int64) * headers["streams"]
        sound = (headers["streams"] <= 3) & (chains > 0) & (headers["csi_bytes"] == 60 * chains + 12)
        sound &= sizes == _CSI + 60 * chains + 12
        return starts[sound], sizes[sound]

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        senders = self._senders(data, starts, gaps)
        headers = rows_at(data, starts, 1, _HEADER)[:, 0]
        antennas, streams, rate = headers["antennas"], headers["streams"], headers["rate"].astype(np.int64)
        wide = rate & _WIDE_FLAG
        states = radio_state.pack(
            standard=np.where(rate & _HT_FLAG, radio_state.Standard.HT, radio_state.Standard.LEGACY),
            mcs=rate & 0x1F,
            width_mhz=np.where(wide, 40, 20),
            short_guard=rate & _SHORT_GUARD_FLAG,
            gain=headers["gain"],
        )
        orders = headers["antenna_order"] & 0x3F
        groups = []
        for (count, stream_count, is_wide, sender, _), rows in rows_by(
            antennas, streams, wide, senders, _tabulate_antenna_sets()[antennas, orders]
        ):
            present, csi = unpack(data, starts[rows] + _CSI, count, stream_count, orders[rows])
            link = Link(SUBCARRIERS_40 if is_wide else SUBCARRIERS_20, present, stream_count, format_address(sender))
            groups.append((link, rows, csi))
        rssi = headers["rssi"]
        strongest = np.maximum(np.maximum(rssi[:, 0], rssi[:, 1]), rssi[:, 2]).astype(np.int16)
        power_dbm = (strongest - _RSSI_OFFSET_DB - headers["gain"]) * (strongest > 0)
        return Batch.of(headers["clock_us"], groups, radio_state=states, power_dbm=power_dbm)

    def account_for(self, gap: bytes) -> int:
        offset = 0
        while offset + _CODE < len(gap):
            size = int.from_bytes(gap[offset : offset + 2]) + 2
            if size <= _CODE or offset + size > len(gap) or gap[offset + _CODE] == _CSI_CODE:
                break
            self.tally.ignore("records without CSI")
            offset += size
        return offset

    def _senders(self, data: np.ndarray, starts: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """The sender is known only where the log has the received frame just before its CSI."""
        senders = np.full(len(starts), NO_ADDRESS)
        if not gaps.any():
            return senders
        rows = np.flatnonzero((gaps >= _FRAME_SENDER + 6) & (gaps <= self.max_record_bytes))
        frames = starts[rows] - gaps[rows]
        is_frame = (data[frames + _CODE] == _FRAME_CODE) & (numbers_at(data, frames, ">u2") + 2 == gaps[rows])
        senders[rows[is_frame]] = read_addresses(data, frames[is_frame] + _FRAME_SENDER)
        others = np.flatnonzero((senders == NO_ADDRESS) & (gaps > 0))
        self.tally_gaps(starts[others], gaps[others])
        for row in others[gaps[others] <= self.max_record_bytes].tolist():
            frame = _find_last_record(data, int(starts[row] - gaps[row]), int(starts[row]))
            if frame is not None and data[frame + _CODE] == _FRAME_CODE:
                senders[row] = read_addresses(data, np.array([frame + _FRAME_SENDER]))[0]
        return senders


def unpack(
    data: np.ndarray, offsets: np.ndarray, antennas: int, streams: int, orders: np.ndarray
) -> tuple[tuple[int, ...], np.ndarray]:
    """The physical antennas present, which `orders` must agree on, and the CSI with its rows in that order."""
    count = 30 * antennas * streams
    values = np.empty((len(offsets), count), "<u2")
    for (order,), alike in rows_by(orders):
        columns, shifts = _locate_bits(antennas, streams, order)
        for rows in (alike[block] for block in row_blocks(len(alike), 4 * count)):
            packed = rows_at(data, offsets[rows], count + 6, "<u2")
            # A pair of parts takes 16 bits and straddles two 16-bit words, so take 32 bits at every word.
            words = packed.astype(np.uint32).ravel()
            words[:-1] |= words[1:] << 16
            words = words.reshape(packed.shape).take(columns, axis=1, mode="wrap")  # the quickest mode
            words >>= shifts
            values[rows] = words.astype("<u2")
    present = tuple(sorted(_list_physical_antennas(antennas, int(orders[0]))))
    return present, as_complex(values.view(np.int8)).reshape(len(offsets), 30, antennas, streams)


def _find_last_record(data: np.ndarray, start: int, end: int) -> int | None:
    """Follow lengths from `start` to the record that stops exactly at `end`, if it is long enough to name a sender."""
    while start + _FRAME_SENDER + 6 <= end:
        following = start + (int(data[start]) << 8 | int(data[start + 1])) + 2
        if following == end:
            return start
        start = following
    return None


def _list_physical_antennas(count: int, order: int) -> list[int]:
    antennas = [order >> 2 * row & 3 for row in range(count)]
    return antennas if len(set(antennas)) == count and 3 not in antennas else list(range(count))


@cache
def _tabulate_antenna_sets() -> np.ndarray:
    """By antenna count and order field, a bit for each physical antenna present."""
    return np.array(
        [
            [sum(1 << antenna for antenna in _list_physical_antennas(count, order)) for order in range(64)]
            for count in range(4)
        ]
    )


@cache
def _locate_bits(antennas: int, streams: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    bits = 16 * np.arange(30 * antennas * streams).reshape(30, antennas, -1) + 3 * np.arange(1, 31)[:, None, None]
    bits = bits[:, np.argsort(_list_physical_antennas(antennas, order))].ravel()
    return bits // 16, (bits % 16).astype(np.uint32)
