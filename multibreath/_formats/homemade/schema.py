"""What a log's first entries show of it, and how to say so."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.homemade.amplitude_columns import AmplitudeBuffer
from multibreath._formats.homemade.buffer_column import NoBufferError, Spelling, find_spelling
from multibreath._formats.homemade.clock_column import ClockColumn, NoTimeError, find_clocks
from multibreath._formats.homemade.entries import LogEntry
from multibreath._formats.homemade.link_columns import LinkColumns, find_link_columns
from multibreath._formats.homemade.polar_columns import PolarBuffer
from multibreath._formats.homemade.sample import collect_columns, infer_tool_header
from multibreath._formats.homemade.syntax import Row, split_other_lines
from multibreath._formats.homemade.time_parts import TimeParts, find_time_parts
from multibreath._formats.options import Options


@dataclass(frozen=True)
class Schema:
    """`clock` is None if the user gave the packet rate. `several_lines` is whether other lines hold columns too."""

    spelling: Spelling
    link: LinkColumns
    clock: ClockColumn | None
    wall: ClockColumn | None
    several_lines: bool
    time_parts: TimeParts | None = None
    needs_more_rows: bool = False

    def row(self, entry: LogEntry) -> Row:
        row = _split_entry(self.spelling, entry, self.several_lines)
        return self.time_parts.join(row) if self.time_parts else row

    def roles(self) -> dict[str, str]:
        """What each column was taken for."""
        link, clock, wall, parts = self.link, self.clock, self.wall, self.time_parts
        is_joined = clock and parts and clock.column.key == parts.seconds.key
        roles = {
            "CSI": self.spelling.buffer.description,
            "time": clock and f"{parts if is_joined else clock.column}, {clock.meaning}",
            "date": clock and wall and wall.column is not clock.column and f"{wall.column}, {wall.meaning}",
            "node": " and ".join(map(str, link.nodes)),
            "sender": " and ".join(map(str, link.addresses)),
            **link.fields,
            "length": link.length and link.length[0],
        }
        return {role: str(column) for role, column in roles.items() if column}

    def warnings(self) -> list[str]:
        """What was assumed or repaired."""
        fit, clock, notes = self.spelling.buffer.shape.fit, self.clock, []
        if clock and clock.guessed:
            notes.append(f"the time in {clock.column} was taken for {clock.meaning}; if not, give --time-unit")
        if clock and any(clock.value(text) < clock.parse(text) for text in clock.column.texts):
            notes.append(f"the fractions in {clock.column} were taken to lack their leading zeros, as .5 for 5 ms")
        if clock and clock.tick_us:
            notes.append(
                f"the time in {clock.column} moves in steps of {clock.tick_us / 1e6:.3g} s, "
                "so the packets were spread evenly within each"
            )
        if isinstance(polar := self.spelling.buffer.polar, AmplitudeBuffer) and polar.is_assumed:
            notes.append("the numbers are never negative, so they were taken for amplitudes with no phase")
        if isinstance(polar, PolarBuffer) and polar.scale != 1:
            notes.append(
                f"the numbers were taken for {polar.polar}, but do not give the board's whole samples again. "
                "If the logger rounds or filters them, log the buffer as it comes"
            )
        if fit.start < 0:
            notes.append("the firmware leaves out the buffer's first word, so the values were moved back into place")
        if not fit.has_guards:
            notes.append("the empty guard bins are not where an ESP32's buffer has them, so the values may be misread")
        return notes


def infer_schema(entries: Sequence[LogEntry], options: Options) -> Schema:
    """Raises MultibreathError if the entries have no buffer or no time, or could be read in two ways."""
    try:
        return _infer_lines(find_spelling(entries, options.variable), entries, options)
    except NoTimeError as error:
        if not error.has_candidate:  # the time may share its cell with something else
            with suppress(MultibreathError):
                return _infer_lines(find_spelling(entries, options.variable, loosely=True), entries, options)
        raise


def _infer_lines(spelling: Spelling, entries: Sequence[LogEntry], options: Options) -> Schema:
    """The lines between the buffers are read only if the time or the sender stands there."""
    share_with_lines = np.mean([bool(entry.before) for entry in entries])
    try:
        schema = _infer_columns(spelling, entries, options, several_lines=False)
    except NoTimeError:
        if share_with_lines <= 0.5:
            raise
        return _infer_columns(spelling, entries, options, several_lines=True)
    if share_with_lines > 0.9 and not schema.link.names_senders:
        with suppress(MultibreathError):
            wider = _infer_columns(spelling, entries, options, several_lines=True)
            return wider if wider.link.names_senders else schema
    return schema


def _infer_columns(spelling: Spelling, entries: Sequence[LogEntry], options: Options, *, several_lines: bool) -> Schema:
    rows: list[Row] = []
    buffers: list[np.ndarray] = []
    for entry in entries:
        row = _split_entry(spelling, entry, several_lines)
        with suppress(LookupError, ValueError):
            buffers.append(spelling.buffer.shape.repair(spelling.buffer.values(row))[0])
            rows.append({key: cell for key, cell in row.items() if key not in spelling.buffer.keys})
    if not rows:
        raise NoBufferError("runs of numbers of no steady length")
    columns = collect_columns(rows, spelling.header, spelling.width)
    buffer_at = spelling.syntax.lead if spelling.syntax.lists else spelling.buffer.keys[0]
    lengths = np.array(list(map(len, buffers)))
    if isinstance(buffer_at, int) and (header := infer_tool_header(columns, buffer_at, lengths, spelling.width)):
        spelling, columns = replace(spelling, header=header), collect_columns(rows, header, spelling.width)
    link = find_link_columns(columns, buffers)
    if options.packet_rate_hz:
        return Schema(spelling, link, None, None, several_lines)
    senders = [_try_sender(link, row) for row in rows]
    likely_parts = find_time_parts(columns) if options.time_column is None else None
    parts = likely_parts if likely_parts and likely_parts.is_sure else None
    if parts:
        columns = collect_columns([parts.join(row) for row in rows], spelling.header, spelling.width)
    clock, wall = find_clocks(columns, senders, options, has_nodes=bool(link.nodes))
    needs_more_rows = clock.in_a_rush or (clock.guessed and parts is not likely_parts)
    return Schema(spelling, link, clock, wall, several_lines, parts, needs_more_rows)


def _split_entry(spelling: Spelling, entry: LogEntry, several_lines: bool) -> Row:
    row = spelling.syntax.row(entry.line)
    return split_other_lines(entry.before) | row if several_lines else row


def _try_sender(link: LinkColumns, row: Row) -> str | None:
    with suppress(LookupError, ValueError):
        return link.sender(row)
    return None
