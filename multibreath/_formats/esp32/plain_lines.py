"""Decodes `CSI_DATA` lines as the firmware prints them, all at once: bare fields between commas, then a list."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from multibreath._formats.batch import Batch, Group, rows_by
from multibreath._formats.decoder import numbers_at, rows_at, unix_time_or_nan
from multibreath._formats.esp32.buffer import MAX_VALUES, BufferHeader, decode_buffers, pack_radio_states
from multibreath._formats.esp32.columns import NUMBER_FIELDS, WALL_CLOCK_FIELD, Columns, Header
from multibreath._formats.esp32.integer_text import MAX_DIGITS, parse_integer_lists, parse_integers
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import MAC_ADDRESS, channel_hz

SPLICED = "lines cut or spliced"
NO_ADDRESS = "lines with no address in the mac column"

_MAC_BYTES = 17
MAX_FIELDS_BYTES = 256
PADDING = b" " * (MAX_FIELDS_BYTES + _MAC_BYTES)
_UNIX_DIGITS = 10
_FEW_LINES = 64


class NumberedBatch(NamedTuple):
    """A batch, and the number of the line that each of its packets came from."""

    batch: Batch
    lines: np.ndarray


def decode_plain(
    text: bytes, lines: np.ndarray, places: np.ndarray, header: Header, tally: Tally
) -> tuple[list[NumberedBatch], np.ndarray]:
    """`lines` are line numbers. `places` has three rows: where each line's fields start, its "[" and its "]".

    The text needs a byte before its first line, and `PADDING` after its last.
    Also return the numbers of those that turn out not to be plain. They are neither decoded nor tallied.
    """
    if not len(lines):
        return [], lines
    starts, opens, closes = places
    # Each line's fields go in a row of one width, behind a comma. What follows them in the row is never looked at.
    lengths = np.minimum(opens - starts + 1, MAX_FIELDS_BYTES)
    heads = rows_at(np.frombuffer(text, np.uint8), starts - 1, int(lengths.max()) + _MAC_BYTES)
    heads[:, 0], data, row_starts = ord(","), heads.ravel(), np.arange(len(heads)) * heads.shape[1]
    all_commas = np.flatnonzero(data == ord(","))
    first_commas = all_commas.searchsorted(row_starts)
    field_counts = (all_commas.searchsorted(row_starts + lengths) - first_commas - 1) * (lengths < MAX_FIELDS_BYTES)
    buffers = parse_integer_lists(text, opens + 1, closes)
    decoded, is_plain = [], np.zeros(len(lines), bool)
    for (field_count,), rows in rows_by(field_counts):
        if not (columns := header.columns(field_count)):
            continue
        commas = rows_at(
            all_commas.view(np.uint8), all_commas.itemsize * first_commas[rows], field_count + 1, all_commas.dtype
        ).T
        fields, plain = _parse_fields(data, commas, columns)
        is_plain[rows] = plain = plain & buffers.sound[rows]
        usable = _is_usable(fields, buffers.counts[rows], plain, tally)
        if not usable.all():
            rows, commas, fields = rows[usable], commas[:, usable], {name: fields[name][usable] for name in fields}
        if not len(rows):
            continue
        groups = _decode_groups(data, fields, buffers.values, buffers.firsts[rows], buffers.counts[rows], tally)
        wall_s = _parse_unix_times(data, commas, columns)
        clock_us, states = fields["local_timestamp"] % 2**32, pack_radio_states(fields)
        _note_second_clock(data, commas, columns, clock_us, tally)
        batch = Batch.of(clock_us, groups, radio_state=states, wall_s=wall_s, power_dbm=fields.get("rssi"))
        if len(batch) < len(rows):
            rows = rows[np.sort(np.concatenate([rows[:0], *(positions for _, positions, _ in groups)]))]
        decoded.append(NumberedBatch(batch, lines[rows]))
    return decoded, lines[~is_plain]


def _decode_groups(
    data: np.ndarray,
    fields: dict[str, np.ndarray],
    values: np.ndarray,
    firsts: np.ndarray,
    counts: np.ndarray,
    tally: Tally,
) -> list[Group]:
    radio_fields = [
        fields.get(name, np.zeros_like(counts)) for name in ("channel", "secondary_channel", "bandwidth", "stbc")
    ]
    first_words, mac_at = fields.get("first_word", np.ones_like(counts)), fields["mac_at"]
    macs = [numbers_at(data, mac_at + offset, "<i8") for offset in (0, 8, 9)]
    groups: list[Group] = []
    for (count, first_word, channel, secondary, wide, stbc, *_), rows in rows_by(
        counts, first_words, *radio_fields, *macs
    ):
        mac = data[mac_at[rows[0]] :][:_MAC_BYTES].tobytes().lower()
        if not MAC_ADDRESS.fullmatch(mac):
            tally.skip(NO_ADDRESS, len(rows))
            continue
        known_secondary = secondary if "secondary_channel" in fields else None
        radio = BufferHeader(
            mac.decode(), channel_hz(channel), bool(first_word), known_secondary, bool(wide), bool(stbc)
        )
        buffers = rows_at(values.view(np.uint8), 2 * firsts[rows], count, "i2")
        groups += decode_buffers(buffers, rows, radio, tally)
    return groups


def _parse_fields(data: np.ndarray, commas: np.ndarray, columns: Columns) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The numeric fields by name, with `mac_at` for where the address is; and the lines in which all are bare."""
    fields = {"mac_at": commas[columns.index("mac")] + 1}
    plain = commas[columns.index("mac") + 1] - fields["mac_at"] == _MAC_BYTES
    names = [name for name in NUMBER_FIELDS if name in columns]
    at = np.array([columns.index(name) for name in names])
    starts, ends = commas[at] + 1, commas[at + 1]
    # Reading fields of like width together saves work on many lines, and only adds calls on a few.
    widths = (ends - starts).max(axis=1) * (len(plain) > _FEW_LINES)
    for _, alike in rows_by(widths):
        values, sound = parse_integers(data, starts[alike], ends[alike])
        plain &= sound.all(axis=0)
        fields.update(zip([names[index] for index in alike], values, strict=True))
    return fields, plain


def _parse_unix_times(data: np.ndarray, commas: np.ndarray, columns: Columns) -> np.ndarray | None:
    """ESP32-CSI-Tool counts seconds from its start until it is told the date, and from 1970 after that."""
    if WALL_CLOCK_FIELD not in columns:
        return None
    starts, ends = commas[columns.index(WALL_CLOCK_FIELD)] + 1, commas[columns.index(WALL_CLOCK_FIELD) + 1]
    points = starts + _UNIX_DIGITS
    dated = (points == ends) | ((points < ends) & (data.take(points, mode="clip") == ord(".")))
    if not dated.any():
        return None
    seconds, sound = parse_integers(data, starts, np.minimum(points, ends))
    fraction, has_fraction = parse_integers(data, points + 1, ends)
    return unix_time_or_nan(
        (seconds + has_fraction * fraction / 10.0 ** np.clip(ends - points - 1, 0, MAX_DIGITS)) * (dated & sound)
    )


def _note_second_clock(
    data: np.ndarray, commas: np.ndarray, columns: Columns, clock_us: np.ndarray, tally: Tally
) -> None:
    """ESP32-CSI-Tool also prints seconds. esp-radar prints milliseconds, which its own logger replaces with a date."""
    name, unit_s = ("timestamp", 1e-3) if "target" in columns else (WALL_CLOCK_FIELD, 1.0)
    if name not in columns:
        return
    starts, ends = commas[columns.index(name) : columns.index(name) + 2]

    def seconds_at(row: int) -> float:
        text = data[starts[row] + 1 : ends[row]].tobytes().decode("ascii", "replace")
        try:
            return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if ":" in text else unit_s * float(text)
        except ValueError:
            return math.nan

    tally.second_clock.note(name, clock_us, seconds_at)


def _is_usable(fields: dict[str, np.ndarray], counts: np.ndarray, plain: np.ndarray, tally: Tally) -> np.ndarray:
    # ESP32-CSI-Tool, which has no `first_word`, prints only the first block by default, whatever `len` says.
    declared, is_csi_tool = fields["len"], "first_word" not in fields
    whole = (counts == declared) | (is_csi_tool & (counts == 128) & (declared > 128))
    halved = ~whole & ((2 * counts == declared) | (is_csi_tool & (counts == 64)))
    faults = {
        "lines with half the values: firmware that prints amplitude or phase, not raw CSI": halved,
        SPLICED: ~whole | (counts == 0) | (counts > MAX_VALUES),
        "packets received with errors": fields.get("rx_state", 0) != 0,
    }
    usable = plain.copy()
    for reason, faulty in faults.items():
        tally.skip(reason, int(np.count_nonzero(usable & faulty)))
        usable &= np.logical_not(faulty)
    return usable
