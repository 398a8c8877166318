"""Nexmon CSI as tcpdump and Wireshark save it."""

from dataclasses import replace

import numpy as np

from multibreath._formats.batch import Batch, rows_by
from multibreath._formats.decoder import Decoder, numbers_at, unix_time_or_nan
from multibreath._formats.nexmon import datagrams as nexmon
from multibreath._formats.options import Options
from multibreath._formats.pcap import ETHERNET, FILE_HEADER, LINK_HEADER_BYTES, PcapSplitter
from multibreath._formats.tally import Tally

_VLAN, _UDP = 0x8100, 17
_UDP_HEADER_BYTES = 8
_RAW_WIFI = (105, 119, 127)
# Enough for the longest link, IP and UDP headers, so that they can be read before their lengths are checked.
_MIN_PACKET_BYTES = 96


class NexmonPcapDecoder(Decoder):
    format = nexmon.FORMAT
    wrap_us = None

    def __init__(self, tally: Tally, options: Options) -> None:
        super().__init__(tally, options)
        self._splitter = PcapSplitter(tally)
        self._joiner = nexmon.FrameJoiner(tally, options.chip)

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        found = FILE_HEADER.search(head)
        return found.end() if found else None

    def feed(self, data: bytes) -> Batch:
        return self._decode(data, final=False)

    def finish(self) -> Batch:
        return self._decode(b"", final=True)

    def _decode(self, data: bytes, *, final: bool) -> Batch:
        buffer, packets = self._splitter.feed(data, lead=self._joiner.held_bytes, final=final)
        starts, sizes, clock_us, link_types = packets
        total, raw_wifi, leads = len(starts), 0, np.full(len(starts), -1)
        for (link_type,), rows in rows_by(link_types):
            leads[rows] = LINK_HEADER_BYTES.get(link_type, -1)
            raw_wifi += len(rows) * (link_type in _RAW_WIFI)
        rows = (leads >= 0) & (sizes >= _MIN_PACKET_BYTES)
        starts, ends, clock_us = starts[rows], (starts + sizes)[rows], clock_us[rows]
        tagged = (link_types[rows] == ETHERNET) & (numbers_at(buffer, starts + 12, ">u2") == _VLAN)
        ip = starts + leads[rows] + 4 * tagged
        payloads = ip + 4 * (buffer[ip] & 15) + _UDP_HEADER_BYTES
        # Records can have trailing bytes, so the size comes from the UDP header.
        sizes = numbers_at(buffer, payloads - 4, ">u2") - _UDP_HEADER_BYTES
        is_csi = (buffer[ip] >> 4 == 4) & (buffer[ip + 9] == _UDP)
        is_csi &= np.equal.outer(nexmon.DATAGRAM_BYTES, sizes).any(axis=0)
        is_csi &= numbers_at(buffer, payloads, "<u2") == int.from_bytes(nexmon.MAGIC)
        whole = is_csi & (payloads + sizes <= ends)
        self.tally.skip("datagrams cut by the snapshot length: capture with tcpdump -s 0", is_csi.sum() - whole.sum())
        self.tally.ignore("raw Wi-Fi frames, which carry no CSI: capture UDP port 5500", raw_wifi)
        self.tally.ignore("packets that are not Nexmon datagrams", total - raw_wifi - is_csi.sum())
        batch = self._joiner.feed(buffer, payloads[whole], sizes[whole], clock_us[whole], final=final)
        return replace(batch, wall_s=unix_time_or_nan(batch.clock_us / 1e6))
