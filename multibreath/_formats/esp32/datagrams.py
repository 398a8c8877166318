"""Datagrams of RuView nodes and of the ESPectre 2.x streamer. Neither carries a clock or the transmitter's address."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multibreath._formats.batch import Batch, Group
from multibreath._formats.esp32.buffer import BufferHeader, decode_buffers, pack_radio_states
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import megahertz

_RUVIEW_HEADER = struct.Struct("<IBBHI4xb3x")
_RUVIEW_FAMILY = b"\x11\xc5"
_RUVIEW_DATA_OFFSETS = {0xC5110001: 20, 0xC5110008: 26, 0xC511000A: 28}
_ESPECTRE_MAGIC = b"SC"


class Buffer(NamedTuple):
    format: str
    radio: BufferHeader
    values: bytes
    rssi_dbm: int = 0


def is_esp32_datagram(datagram: bytes) -> bool:
    return datagram[2:4] == _RUVIEW_FAMILY or datagram.startswith(_ESPECTRE_MAGIC)


def parse(datagram: bytes, address: str, tally: Tally) -> Buffer | None:
    """The CSI buffer in a datagram that `is_esp32_datagram`."""
    if datagram.startswith(_ESPECTRE_MAGIC):
        # The three versions differ in the length of the header and in where it counts the bins.
        for header_bytes, bins in ((7, datagram[5:7]), (6, datagram[4:6]), (4, datagram[2:3])):
            if header_bytes < len(datagram) == header_bytes + 2 * int.from_bytes(bins, "little"):
                return Buffer("espectre", BufferHeader(address or None, None, True), datagram[header_bytes:])
    elif (start := _RUVIEW_DATA_OFFSETS.get(int.from_bytes(datagram[:4], "little"))) is None:
        tally.ignore("RuView datagrams without CSI")
        return None
    elif len(datagram) > start:
        _, node, antennas, bins, frequency_mhz, rssi_dbm = _RUVIEW_HEADER.unpack_from(datagram)
        if antennas == 1 and bins and len(datagram) == start + 2 * bins:
            sender = f"node-{node}" if start == _RUVIEW_HEADER.size else f"node-{node}/{datagram[20:26].hex(':')}"
            return Buffer("ruview", BufferHeader(sender, megahertz(frequency_mhz), True), datagram[start:], rssi_dbm)
    tally.skip("datagrams whose length disagrees with their header")
    return None


def decode(buffers: Sequence[Buffer], clock_us: np.ndarray, tally: Tally) -> Batch:
    alike: defaultdict[tuple[BufferHeader, int], list[int]] = defaultdict(list)
    for position, buffer in enumerate(buffers):
        alike[buffer.radio, len(buffer.values)].append(position)
    groups: list[Group] = []
    for (radio, count), positions in alike.items():
        values = np.frombuffer(b"".join(buffers[position].values for position in positions), np.int8)
        groups += decode_buffers(values.reshape(-1, count), np.array(positions), radio, tally)
    states = pack_radio_states({"len": np.array([len(buffer.values) for buffer in buffers])})
    return Batch.of(clock_us, groups, radio_state=states, power_dbm=np.array([buffer.rssi_dbm for buffer in buffers]))
