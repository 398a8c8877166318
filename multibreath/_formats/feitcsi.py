"""Records of FeitCSI, from its files and its UDP socket."""

import numpy as np

from multibreath._formats.batch import Batch, Link, rows_by
from multibreath._formats.decoder import RecordDecoder, numbers_at
from multibreath._formats.intel import ax as intel_ax
from multibreath._formats.wifi import format_address, read_addresses

_ANTENNAS, _STREAMS, _TONES, _SENDER, _RATE = 46, 47, 52, 68, 92
_RANGING_CLOCK, _RANGING_TICK_S = 8, 3.125e-9
_MODULATIONS = ("CCK", "L-LTF", "HT-LTF", "VHT-LTF", "HE-LTF", "EHT-LTF", "", "")
_MAX_TONES = 4096


class FeitCsiDecoder(RecordDecoder):
    format = "feitcsi"
    header_bytes = _TONES + 4
    max_record_bytes = 1 << 17

    @classmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(data) - cls.header_bytes + 1
        starts = np.flatnonzero((data[_ANTENNAS:][:count] - 1 < 2) & (data[_STREAMS:][:count] - 1 < 2))
        tones, csi_bytes = numbers_at(data, starts + _TONES, "<u4"), numbers_at(data, starts, "<u4")
        sound = csi_bytes == 4 * tones * data[starts + _ANTENNAS] * data[starts + _STREAMS]
        sound &= (tones >= 26) & (tones <= _MAX_TONES)
        return starts[sound], csi_bytes[sound] + intel_ax.HEADER_BYTES

    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        self.tally_gaps(starts, gaps)
        groups = []
        for (antennas, streams, tones, modulation, sender), rows in rows_by(
            data[starts + _ANTENNAS],
            data[starts + _STREAMS],
            numbers_at(data, starts + _TONES, "<u4"),
            data[starts + _RATE + 1] & 7,
            read_addresses(data, starts + _SENDER),
        ):
            field = _MODULATIONS[modulation]
            if (layout := intel_ax.layout(tones, high_efficiency=field in ("HE-LTF", "EHT-LTF"))) is None:
                self.tally.skip("records with a number of subcarriers that is not known", len(rows))
                continue
            csi = intel_ax.unpack(data, starts[rows] + intel_ax.HEADER_BYTES, (antennas, streams, tones), layout[1])
            link = Link(layout[0], tuple(range(antennas)), streams, format_address(sender), None, field)
            groups.append((link, rows, csi))
        states = intel_ax.pack_radio_states(numbers_at(data, starts + _RATE, "<u4"))
        clock_us = numbers_at(data, starts + intel_ax.CLOCK_OFFSET, "<u4")
        ranging_s = _RANGING_TICK_S * numbers_at(data, starts + _RANGING_CLOCK, "<u4")
        self.tally.second_clock.note("the card's ranging clock", clock_us, ranging_s.item, _RANGING_TICK_S * 2**32)
        return Batch.of(clock_us, groups, radio_state=states)
