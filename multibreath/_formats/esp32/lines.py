"""The `CSI_DATA` lines of ESP32-CSI-Tool and esp-csi, as terminals, shells and spreadsheets save them."""

import base64
import binascii
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from multibreath._formats.batch import EMPTY, Batch, Group
from multibreath._formats.decoder import Decoder
from multibreath._formats.esp32.buffer import MAX_VALUES, STATE_FIELDS, Radio, decode_buffers, radio_states
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import channel_hz

MAX_LINE_BYTES = 16_384
SPLICED = "lines cut or spliced"

_PHY = "rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor ampdu_cnt"
_RECEPTION = f"mac {_PHY} channel secondary_channel local_timestamp ant sig_len"
_VARIANTS = (
    f"type role {_RECEPTION} rx_state real_time_set real_timestamp len",
    f"type id {_RECEPTION} rx_format len first_word",
    "type seq mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_format len first_word",
    f"type seq timestamp target_seq target {_RECEPTION} rx_format agc_gain fft_gain len first_word",
    f"type seq timestamp target_seq target {_RECEPTION} rx_format len first_word",
)
_Columns = dict[str, int]
# By the number of fields before the data, since the header is printed once and often missed.
_COLUMNS = {len(names.split()): {name: at for at, name in enumerate(names.split())} for names in _VARIANTS}

_MARKER = b"CSI_DATA"
_PROOF_IN_ANY_ENCODING = re.compile(
    b"|".join(rb"\0{0,3}".join(bytes([letter]) for letter in word) for word in (_MARKER, b"local_timestamp"))
)
_START = re.compile(rb"CSI_DATA *([,;\t|])")
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")
_MAC = re.compile(rb"[0-9a-f]{2}(?::[0-9a-f]{2}){5}")
_TO_SPACES = bytes.maketrans(b",;\t|", b"    ")
_NEEDED = {"mac", "local_timestamp", "len"}
_USED = _NEEDED | {"rx_state", "channel", "first_word", "secondary_channel", "bandwidth", "stbc"}


class _Packet(NamedTuple):
    clock_us: int
    radio: Radio
    length: int
    values: bytes
    state_fields: dict[str, int]


class _Unusable(Exception):
    """A line is skipped, for the reason given."""


class Esp32LineDecoder(Decoder):
    format = "esp32"

    def __init__(self, tally: Tally, options: Options) -> None:
        super().__init__(tally, options)
        self._pending = b""
        self._header: _Columns = {}
        self._rearranged: list[str] = []  # the whole header, if its columns are not all between the marker and the data

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        found = _PROOF_IN_ANY_ENCODING.search(head)
        return found.end() if found else None

    def feed(self, data: bytes) -> Batch:
        # The lines are ASCII, so without its zero bytes UTF-16 of either byte order reads like any other text.
        *lines, rest = (self._pending + data.translate(None, b"\0\"'")).replace(b"\r", b"\n").split(b"\n")
        self._pending = rest[: MAX_LINE_BYTES + 1]
        packets = []
        for line in filter(None, lines):
            try:
                if packet := self._parse(line):
                    packets.append(packet)
            except _Unusable as reason:
                self.tally.skip(str(reason))
        return self._decode(packets) if packets else EMPTY

    def finish(self) -> Batch:
        return self.feed(b"\n")

    def _parse(self, line: bytes) -> _Packet | None:
        if len(line) > MAX_LINE_BYTES:
            raise _Unusable(f"lines longer than {MAX_LINE_BYTES:,} bytes")
        if b"\x1b" in line:
            line = _COLOUR.sub(b"", line)
        if self._rearranged and (packet := self._parse_rearranged(line)):
            return packet
        start = _START.search(line)
        if start is None or b"rssi" in line or b"local_timestamp" in line:
            self._note_other(line)
            return None
        line, separator = line[start.start() :], start[1]
        if line.count(_MARKER) > 1:
            raise _Unusable(SPLICED)
        head, bracket, rest = line.partition(b"[")
        if bracket:
            values, closed, _ = rest.partition(b"]")
            if not closed:
                raise _Unusable(SPLICED)
            fields, values = _fields(head, separator)[:-1], values.translate(_TO_SPACES)
        else:
            *fields, encoded = _fields(line.rstrip(b" ,;\t|"), separator)
            values = _from_base64(encoded)
        columns = self._header if len(self._header) == len(fields) else _COLUMNS.get(len(fields))
        if not columns:
            raise _Unusable("lines cut, spliced, with unknown columns or with thousands commas")
        return _packet(fields, columns, values)

    def _parse_rearranged(self, line: bytes) -> _Packet | None:
        head, _, rest = line.partition(b"[")
        values, closed, tail = rest.partition(b"]")
        fields = (head + tail).split(max((b";", b"\t", b"|", b","), key=(head + tail).count))
        if not closed or len(fields) != len(self._rearranged):
            return None
        return _packet(fields, {name: at for at, name in enumerate(self._rearranged)}, values.translate(_TO_SPACES))

    def _note_other(self, line: bytes) -> None:
        names = [name.strip() for name in re.split(r"[,;\t|]", line.decode("ascii", "ignore").lower())]
        if set(names) >= _NEEDED:
            last = next((at for at, name in enumerate(names) if name in ("data", "csi_data")), len(names))
            first = max((at for at, name in enumerate(names[:last]) if re.search(r"\btype$", name)), default=last)
            header = {name: at for at, name in enumerate(names[first:last])}
            self._header, self._rearranged = (header, []) if _USED & set(names) <= set(header) else ({}, names)
        elif b"]" in line and line.count(b",") + line.count(b" ") > 40:
            raise _Unusable(SPLICED)
        elif any(names):
            self.tally.ignore("lines without CSI")

    def _decode(self, packets: list[_Packet]) -> Batch:
        alike: defaultdict[tuple[Radio, int], list[int]] = defaultdict(list)
        for position, packet in enumerate(packets):
            alike[packet.radio, packet.length].append(position)
        groups: list[Group] = []
        for (radio, _), positions in alike.items():
            values, sound = _integers([packets[position].values for position in positions])
            self.tally.skip(SPLICED, len(positions) - len(sound))
            if sound:
                groups += decode_buffers(values, np.array(positions)[sound], radio, self.tally)
        states = np.zeros(len(packets), np.uint32)
        for names in {tuple(packet.state_fields) for packet in packets}:
            rows = [at for at, packet in enumerate(packets) if tuple(packet.state_fields) == names]
            table = np.array([list(packets[at].state_fields.values()) for at in rows])
            states[rows] = radio_states(dict(zip(names, table.T, strict=True)))
        return Batch.of(np.array([packet.clock_us for packet in packets]), groups, radio_state=states)


def _fields(text: bytes, separator: bytes) -> list[bytes]:
    fields = text.split(separator)
    # A spreadsheet with decimal commas quotes real_timestamp, which falls in two once the quotes are gone.
    if separator == b"," and len(fields) == 27 and not fields[1].strip().isdigit() and fields[24].isdigit():
        del fields[24]
    return fields


def _packet(fields: list[bytes], columns: _Columns, values: bytes) -> _Packet:
    def number(name: str, default: int = 0) -> int:
        return _whole_number(fields[columns[name]]) if name in columns else default

    mac = fields[columns["mac"]].strip().lower()
    count, declared, has_flag = len(values.split()), number("len"), "first_word" in columns
    # ESP32-CSI-Tool prints only the first block by default, whatever `len` says.
    if count != declared and not (count == 128 < declared and not has_flag):
        if 2 * count == declared or (count == 64 and not has_flag):
            raise _Unusable("lines with half the values: firmware that prints amplitude or phase, not raw CSI")
        raise _Unusable(SPLICED)
    if not 0 < count <= MAX_VALUES:
        raise _Unusable(SPLICED)
    if not _MAC.fullmatch(mac):
        raise _Unusable("lines with no address in the mac column")
    if number("rx_state"):
        raise _Unusable("packets received with errors")
    radio = Radio(
        mac.decode(),
        channel_hz(number("channel")),
        bool(number("first_word", 1)),
        number("secondary_channel") if "secondary_channel" in columns else None,
        bool(number("bandwidth")),
        bool(number("stbc")),
    )
    state_fields = {name: number(name) & 0xFFFF for name in STATE_FIELDS if name in columns}
    return _Packet(number("local_timestamp") % 2**32, radio, count, values, state_fields)


def _whole_number(text: bytes) -> int:
    try:
        return int(text)
    except ValueError:
        text = re.sub(rb"[\x80-\xff]+", b" ", text).strip()  # a no-break space, in any encoding
    if re.fullmatch(rb"-?\d{1,3}([., ]\d{3}){2,5}", text):
        return int(text.translate(None, b"., "))
    if found := re.fullmatch(rb"(-?\d{1,20})[.,]0{1,2}", text):
        return int(found[1])
    if re.fullmatch(rb"-?\d([.,]\d+)?[eE]\+?\d+", text):
        raise _Unusable("lines whose time a spreadsheet has rounded, as in 3.19E+09: use the original log")
    raise _Unusable("lines with a field that is not a whole number")


def _from_base64(text: bytes) -> bytes:
    try:
        signed = np.frombuffer(base64.b64decode(text.strip(), validate=True), np.int8)
    except binascii.Error:
        raise _Unusable(SPLICED) from None
    return " ".join(map(str, signed.tolist())).encode()


def _integers(rows: list[bytes]) -> tuple[np.ndarray, list[int]]:
    """The rows that hold nothing but 16-bit integers, and which they are."""
    sound = [at for at, row in enumerate(rows) if not row.translate(None, b"0123456789- ")]
    try:
        return _table([rows[at] for at in sound]), sound
    except (ValueError, OverflowError):
        sound = [at for at in sound if all(map(_is_sample, rows[at].split()))]
        return _table([rows[at] for at in sound]), sound


def _table(rows: list[bytes]) -> np.ndarray:
    return np.loadtxt(rows, np.int16, ndmin=2) if rows else np.zeros((0, 0), np.int16)


def _is_sample(text: bytes) -> bool:
    return re.fullmatch(rb"-?0*\d{1,5}", text) is not None and len(text) < 100 and -(2**15) <= int(text) < 2**15
