"""Reads a log that holds amplitudes and no phases, as CSI whose phase is zero."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from multibreath._formats.homemade.buffers import BufferShape, count_misplaced_bins
from multibreath._formats.homemade.cells import decode_floats, read_number, strip_cell
from multibreath._formats.homemade.polar_columns import MAX_OTHER_COLUMNS
from multibreath._formats.homemade.sample import Column
from multibreath._formats.polar import AMPLITUDE_NAME, PHASE_NAME, to_linear

_SUBCARRIER_NAME = re.compile(r"csi|carrier|\b(sc|sub|tone)\b")
_FEWEST_BINS, _MAX_BINS = 24, 2048
_MAX_MISPLACED_BINS = 2
# The median amplitude is put near this among the 16-bit numbers, which leaves room for 32 times as much.
_SCALED_MEDIAN, _MAX_SCALED = 1024, 2**15 - 1


@dataclass(frozen=True)
class AmplitudeBuffer:
    """`scale` makes whole numbers of them. `is_assumed` says that neither their name nor the user called them so."""

    name: str
    scale: float
    is_assumed: bool

    def values(self, cell: Any) -> np.ndarray:
        """As a buffer whose imaginary parts are zero. Raises ValueError unless the cell holds amplitudes."""
        scaled = np.round(np.minimum(_decode_amplitudes(cell, self.name), _MAX_SCALED / self.scale) * self.scale)
        return np.stack([np.zeros_like(scaled), scaled], axis=1).ravel().astype(np.int64)


def find_amplitudes(columns: Sequence[Column], *, chosen: bool) -> list[tuple[Column, AmplitudeBuffer, BufferShape]]:
    """Those of a log's lists that could be its amplitudes. None if it has phases too, which must not be lost unsaid."""
    named = [column for column in columns if chosen or AMPLITUDE_NAME.search(column.words)]
    if any(PHASE_NAME.search(column.words) for column in columns) or (not named and len(columns) > 1):
        return []
    found = []
    for column in named or columns:
        if (table := _decode_sample(column)) is None:
            continue
        has_guards = count_misplaced_bins(table) <= _MAX_MISPLACED_BINS
        # Whole numbers could be a buffer's unsigned bytes, and small ones phases.
        is_likely = _SUBCARRIER_NAME.search(column.words) and (table % 1).any() and table.max() > 2 * np.pi
        if named or has_guards or is_likely:
            scale = 2.0 ** np.round(np.log2(_SCALED_MEDIAN / np.median(table[table > 0])))  # keeps whole numbers exact
            buffer = AmplitudeBuffer(column.words, float(scale), is_assumed=not named)
            found.append((column, buffer, BufferShape.of_amplitudes(table, is_esp32=has_guards)))
    return found


def locate_spread_amplitudes(table: list[list[str]], width: int) -> slice | None:
    """Where an ESP32's amplitudes stand in a table with a column for each and no header, as their guard bins show."""
    bins = next((bins for bins in (256, 192, 128, 64) if 0 <= width - bins <= MAX_OTHER_COLUMNS), None)
    if bins is None:
        return None
    rows = [cells for cells in table if len(cells) == width][:8]
    numbers = np.array([[read_number(strip_cell(cell)) for cell in cells] for cells in rows])
    places = [slice(first, first + bins) for first in range(width - bins + 1)]
    costs = [count_misplaced_bins(numbers[:, place]) if (numbers[:, place] >= 0).all() else np.inf for place in places]
    return places[int(np.argmin(costs))] if min(costs) <= 1 and costs.count(min(costs)) == 1 else None


def _decode_amplitudes(cell: Any, name: str) -> np.ndarray:
    amplitudes = to_linear(decode_floats(cell), name)
    if not ((amplitudes >= 0) & (amplitudes < np.inf)).all():
        raise ValueError("not amplitudes")
    return amplitudes


def _decode_sample(column: Column) -> np.ndarray | None:
    """The rows of the commonest length, if most rows hold amplitudes."""
    rows = []
    for cell in column.cells:
        with suppress(ValueError):
            rows.append(_decode_amplitudes(cell, column.words))
    rows = [row for row in rows if _FEWEST_BINS <= len(row) <= _MAX_BINS and row.max() > 1e-20]
    if 2 * len(rows) <= len(column.cells):
        return None
    bins = Counter(map(len, rows)).most_common(1)[0][0]
    return np.array([row for row in rows if len(row) == bins])
