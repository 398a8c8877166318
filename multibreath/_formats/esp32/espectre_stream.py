"""The body of ESPectre 3's `GET /espectre/v1/csi`: a prefix, a record header and a CSI buffer for each packet."""

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Group, rows_by
from multibreath._formats.decoder import RecordDecoder, numbers_at, rows_at
from multibreath._formats.esp32.buffer import BufferHeader, decode_buffers
from multibreath._formats.wifi import channel_hz

_PREFIX_BYTES, _RECORD_HEADER_BYTES = 60, 64
_MAGIC = int.from_bytes(b"ESPR", "little")
_VERSIONS_AND_LENGTH = int.from_bytes(bytes([1, 8, _PREFIX_BYTES, 0]), "little")  # protocol 1, record 8
_RECORD_MAGIC = int.from_bytes(b"SC" + bytes([8, _RECORD_HEADER_BYTES]), "little")
_BUFFER_BYTES, _CLOCK, _CHANNEL, _PHY, _TRAINING_FIELD, _WIDTH = (_PREFIX_BYTES + at for at in (12, 22, 42, 61, 62, 63))
_CHIP, _FLAGS, _DEVICE_ID, _RADIO_CLOCK, _RSSI = (_PREFIX_BYTES + at for at in (4, 5, 14, 30, 43))
HEAD_BYTES = _PREFIX_BYTES + _RECORD_HEADER_BYTES
_MAX_BUFFER_BYTES = 512
_CENTRED_CHIPS = (5, 6)  # the C5 and C6. The others give FFT order, which the firmware centres
_STANDARD_BY_PHY = np.array([radio_state.Standard[name] for name in ("UNKNOWN", "LEGACY", "HT", "VHT", *["HE"] * 4)])
_WIDTHS_MHZ = np.array([0, 20, 40, 80, 160, 160, 0, 0])


def board_name(device_id: int) -> str:
    """Records do not say who sent the frame, so the board stands for the sender, under its own host name."""
    return f"espectre-{device_id % 2**64:016x}"


def read_uptime_s(head: bytes) -> float:
    """From a record's first `HEAD_BYTES`."""
    return int.from_bytes(head[_CLOCK : _CLOCK + 8], "little") / 1e6


class EspectreStreamDecoder(RecordDecoder):
    format = "espectre3"
    wrap_us = None
    header_bytes = _PREFIX_BYTES + 4

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(data) - cls.header_bytes + 1
        starts = np.flatnonzero((data[:count] == ord("E")) & (data[1:][:count] == ord("S")))
        record_bytes = numbers_at(data, starts + 32, "<u2")
        sound = (numbers_at(data, starts, "<u4") == _MAGIC) & (
            numbers_at(data, starts + 4, "<u4") == _VERSIONS_AND_LENGTH
        )
        sound &= numbers_at(data, starts + _PREFIX_BYTES, "<u4") == _RECORD_MAGIC
        sound &= (record_bytes > _RECORD_HEADER_BYTES) & (record_bytes <= _RECORD_HEADER_BYTES + _MAX_BUFFER_BYTES)
        return starts[sound], _PREFIX_BYTES + record_bytes[sound]

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        self.tally_gaps(starts, gaps)
        groups: list[Group] = []
        for (size, stated_bytes, channel, chip, device_id), rows in rows_by(
            sizes,
            numbers_at(data, starts + _BUFFER_BYTES, "<u2"),
            data[starts + _CHANNEL],
            data[starts + _CHIP],
            numbers_at(data, starts + _DEVICE_ID, "<i8"),
        ):
            if size != HEAD_BYTES + stated_bytes:
                self.tally.skip("records whose length disagrees with their header", len(rows))
                continue
            # The first word is always left out, so that its flag, which varies by packet, does not split the link.
            radio = BufferHeader(
                board_name(device_id),
                channel_hz(channel),
                first_word_invalid=True,
                recentred=chip not in _CENTRED_CHIPS,
            )
            groups += decode_buffers(
                rows_at(data, starts[rows] + HEAD_BYTES, stated_bytes, "i1"), rows, radio, self.tally
            )
        states = radio_state.pack(
            standard=_STANDARD_BY_PHY[data[starts + _PHY] & 7],
            width_mhz=_WIDTHS_MHZ[data[starts + _WIDTH] & 7],
            packet_kind=data[starts + _TRAINING_FIELD] & 7,
        )
        power_dbm = numbers_at(data, starts + _RSSI, "i1")
        clock_us, has_radio_time = numbers_at(data, starts + _CLOCK, "<i8"), data[starts + _FLAGS] & 2
        radio_s = np.where(has_radio_time, numbers_at(data, starts + _RADIO_CLOCK, "<u4") / 1e6, np.nan)
        self.tally.second_clock.note("the radio's own", clock_us, radio_s.item)
        return Batch.of(clock_us, groups, radio_state=states, power_dbm=power_dbm)
