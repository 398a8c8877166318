"""Reads a home-made log once its first entries have shown how."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.batch import EMPTY, Batch, Group
from multibreath._formats.esp32.buffer import BufferHeader, decode_buffers, pack_radio_states
from multibreath._formats.homemade.buffer_column import holds_only_fractions
from multibreath._formats.homemade.buffers import FIRST_WORD, LOST_VALUES, NotABuffer
from multibreath._formats.homemade.clock_column import NoTimeError
from multibreath._formats.homemade.entries import LogEntry
from multibreath._formats.homemade.log_clock import LogClock
from multibreath._formats.homemade.schema import Schema, infer_schema
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import channel_hz, megahertz

FORMAT = "esp32-log"
# A clock of whole seconds, or one that first stamps a backlog, takes more than the first sample to show itself.
SAMPLE_SIZES = (48, 192, 768)

_DAMAGED = "lines cut or spliced"


class _Packet(NamedTuple):
    values: np.ndarray
    lost_values: int
    sender: str | None
    fields: tuple[int, ...]
    wall_s: float
    power_dbm: float


class LogReader:
    """Entries in, packets out. The first entries are held until they have been understood."""

    def __init__(self, tally: Tally, options: Options) -> None:
        self._tally, self._options = tally, options
        self._sample: list[LogEntry] = []
        self._sizes = list(SAMPLE_SIZES)
        self._schema: Schema | None = None
        self._log_clock: LogClock[_Packet] | None = None
        self._time_follows = False
        self._waiting_line = ""
        self._repair_noted = False

    def feed(self, entries: Sequence[LogEntry], *, final: bool = False) -> Batch:
        """Raises MultibreathError if the log has no buffer or no time, or could be read in two ways."""
        if self._schema is None:
            self._sample += entries
            if (schema := self._learn(final)) is None:
                return EMPTY
            self._start(schema)
            entries, self._sample = self._sample, []
        assert self._schema is not None
        timed = [pair for entry in entries for pair in self._read(self._schema, entry)]
        if final and self._log_clock:
            timed += self._log_clock.finish()
        return self._batch(self._schema, timed) if timed else EMPTY

    def _learn(self, final: bool) -> Schema | None:
        while self._sizes and (final or len(self._sample) >= self._sizes[0]):
            size = self._sizes.pop(0)
            is_last = not self._sizes or (final and len(self._sample) <= size)
            try:
                schema = infer_schema([entry for entry in self._sample[:size] if entry.line], self._options)
            except MultibreathError as error:
                if is_last or not (isinstance(error, NoTimeError) and error.has_candidate):
                    self._sample, self._sizes = [], list(SAMPLE_SIZES)
                    raise
            else:
                if is_last or not schema.needs_more_rows:
                    return schema
        return None

    def _start(self, schema: Schema) -> None:
        self._schema = schema
        self._tally.format = FORMAT
        self._tally.columns |= schema.roles()
        self._tally.notes += schema.warnings()
        if clock := schema.clock:
            self._log_clock = LogClock(clock, has_nodes=bool(schema.link.nodes))
            # A log whose first whole buffer has no time before it prints the time last. It may also have been opened
            # just after a time, so this is assumed only where a slip of one line mixes up nothing else.
            first = self._sample[0]
            only_times = schema.several_lines and not (schema.link.names_senders or schema.link.fields)
            untimed = math.isnan(clock.reading_us(schema.row(first)))
            self._time_follows = only_times and untimed and _has_buffer(schema, first)

    def _read(self, schema: Schema, entry: LogEntry) -> list[tuple[float, _Packet]]:
        if self._time_follows:
            entry, self._waiting_line = entry._replace(line=self._waiting_line), entry.line
        if not schema.several_lines:
            self._tally.ignore("lines without CSI", entry.lines_before)
        if not entry.line:
            return []
        row, link = schema.row(entry), schema.link
        if schema.spelling.syntax.separator is None and row and schema.spelling.buffer.keys[0] not in row:
            self._tally.ignore("lines without CSI")
            return []
        try:
            values, shape = schema.spelling.buffer.values(row), schema.spelling.buffer.shape
            shape.line_feeds.count(values[FIRST_WORD:])
            values, lost_values, repaired = shape.repair(values)
            if not link.length_agrees(row, len(values)):
                raise NotABuffer(_DAMAGED)
            sender = link.sender(row)
        except (LookupError, ValueError) as fault:
            if not schema.spelling.buffer.polar and holds_only_fractions(entry.line):
                self._tally.ignore("lines of amplitudes or phases")
            else:
                self._tally.skip(str(fault) if isinstance(fault, NotABuffer) else _DAMAGED)
            return []
        if repaired and not self._repair_noted:
            self._note_repair(lost_values > 0 and len(values) <= 128)
        wall_s = schema.wall.reading_us(row) / 1e6 if schema.wall else math.nan
        packet = _Packet(values, lost_values, sender, link.numbers(row), wall_s, link.power_dbm(row))
        if schema.clock is None or self._log_clock is None:
            return [(0.0, packet)]
        if math.isnan(reading_us := schema.clock.reading_us(row)):
            self._tally.skip("packets without a readable time")
            return []
        return self._log_clock.add(reading_us, link.node_of(sender), packet)

    def _note_repair(self, loses_values: bool) -> None:
        self._repair_noted = True
        note = "the serial driver turned each byte 10 into 13, 10; the added bytes were taken out"
        if loses_values:
            note += f". They had pushed values off the rows' end, so the last {LOST_VALUES // 2} bins are left out"
        self._tally.notes.append(f"{note}. Have the firmware end its lines with LF, or print the values as text")

    def _batch(self, schema: Schema, timed: list[tuple[float, _Packet]]) -> Batch:
        packets = [packet for _, packet in timed]
        table = np.array([packet.fields for packet in packets], np.int64).reshape(len(packets), -1)
        fields = dict(zip(schema.link.fields, table.T, strict=True))
        fields["len"] = np.array([len(packet.values) for packet in packets])
        if "bandwidth" in fields:
            fields["bandwidth"] = np.isin(fields["bandwidth"], (1, 40)).astype(np.int64)
        alike: defaultdict[tuple[str | None, tuple[int, ...], int, int], list[int]] = defaultdict(list)
        for position, packet in enumerate(packets):
            alike[packet.sender, packet.fields, packet.lost_values, len(packet.values)].append(position)
        groups: list[Group] = []
        for (sender, _, lost_values, _), positions in alike.items():
            values = np.array([packets[position].values for position in positions])
            sound = (values.min(axis=1) >= -(2**15)) & (values.max(axis=1) < 2**15)
            self._tally.skip(_DAMAGED, len(sound) - sound.sum())
            radio = _build_header(
                sender, {name: int(column[positions[0]]) for name, column in fields.items()}, lost_values
            )
            values, rows = values[sound].astype(np.int16), np.array(positions)[sound]
            if len(rows) and (spectrum := schema.spelling.buffer.shape.spectrum):
                link, csi = spectrum.decode(values, sender, radio.primary_hz)
                groups.append((link, rows, csi))
            elif len(rows):
                groups += decode_buffers(values, rows, radio, self._tally)
        if polar := schema.spelling.buffer.polar:
            groups = [(link, rows, csi / np.float32(polar.scale)) for link, rows, csi in groups]
        clock_us, wall_s = np.array([time_us for time_us, _ in timed]), np.array([one.wall_s for one in packets])
        if schema.clock and schema.wall:
            self._tally.second_clock.note(f"the date in {schema.wall.column}", clock_us, wall_s.item)
        power_dbm = np.array([packet.power_dbm for packet in packets]).clip(-128)
        return Batch.of(clock_us, groups, radio_state=pack_radio_states(fields), wall_s=wall_s, power_dbm=power_dbm)


def _has_buffer(schema: Schema, entry: LogEntry) -> bool:
    try:
        schema.spelling.buffer.shape.repair(schema.spelling.buffer.values(schema.row(entry)))
    except (LookupError, ValueError):
        return False
    return True


def _build_header(sender: str | None, fields: dict[str, int], lost_values: int) -> BufferHeader:
    return BufferHeader(
        sender,
        channel_hz(fields.get("channel", 0)) or megahertz(fields.get("frequency_mhz", 0)),
        bool(fields.get("first_word", 1)),
        fields.get("secondary_channel"),
        bool(fields["bandwidth"]) if "bandwidth" in fields else None,
        bool(fields.get("stbc")),
        lost_values // 2,
    )
