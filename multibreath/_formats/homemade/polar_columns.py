"""Rebuilds the ESP32's buffer from a log that holds only amplitudes and phases."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from multibreath._formats.homemade.buffers import BufferShape, NotABuffer
from multibreath._formats.homemade.cells import decode_floats, read_number, strip_cell
from multibreath._formats.homemade.sample import Column
from multibreath._formats.polar import AMPLITUDE_NAME, PHASE_NAME, Polar, has_whole_parts

AMPLITUDES, PHASES = "the amplitudes", "the phases"
MAX_OTHER_COLUMNS = 32

_USUAL_BINS = (192, 128, 64, 56, 52)
_LARGEST = 1e15
_MAX_ERROR_OF_A_BIN = 0.25
# Where the largest sample of the first rows is put among the 16-bit numbers, which leaves room for later ones.
_SCALED_PEAK = 2000


@dataclass(frozen=True)
class PolarBuffer:
    """`scale` makes whole numbers of the parts. It is 1 if they are the board's own samples."""

    polar: Polar
    scale: float

    @classmethod
    def of(cls, amplitudes: Column, phases: Column) -> "PolarBuffer | None":
        """Columns without telling names are believed only if they give whole samples again."""
        pairs = []
        for cells in zip(amplitudes.cells, phases.cells, strict=True):
            with suppress(ValueError):
                pairs.append(_decode_parts(*cells))
        if len(pairs) < 0.3 * len(amplitudes.cells):
            return None
        shape = Counter(pair.shape for pair in pairs).most_common(1)[0][0]
        parts = np.stack([pair for pair in pairs if pair.shape == shape], axis=1)
        if (polar := Polar.of(parts[0], parts[1], (amplitudes.words, phases.words))) is None:
            return None
        csi = polar.to_complex(*parts)
        if not (np.abs(csi) < _LARGEST).all():
            return None
        if has_whole_parts(csi):
            return cls(polar, 1.0)
        peak = float(np.median(np.abs(csi).max(axis=1)))
        return cls(polar, _SCALED_PEAK / peak) if are_named(amplitudes, phases) and peak > 1e-20 else None

    def values(self, amplitudes: Any, phases: Any) -> np.ndarray:
        """Raises ValueError unless the cells hold as many amplitudes as phases."""
        csi = self.polar.to_complex(*_decode_parts(amplitudes, phases))
        if not (np.abs(csi) < 2**31 / self.scale).all():
            raise ValueError("not a sample")
        return _interleave(self.scale * csi)


def are_named(amplitudes: Column, phases: Column) -> bool:
    return bool(AMPLITUDE_NAME.search(amplitudes.words) and PHASE_NAME.search(phases.words))


def find_polar_pairs(columns: Sequence[Column]) -> Iterator[tuple[Column, Column, PolarBuffer]]:
    """Those with the names of amplitudes and phases, or else any."""
    pairs = list(permutations(columns[:6], 2))
    for pair in [pair for pair in pairs if are_named(*pair)] or pairs:
        if buffer := PolarBuffer.of(*pair):
            yield *pair, buffer


def find_spread_lists(table: list[list[str]], width: int) -> dict[str, slice] | None:
    """Where amplitudes and phases stand in a table with a column for each, if only one place can be meant."""
    if width > 2 * max(_USUAL_BINS) + MAX_OTHER_COLUMNS:
        return None
    numbers = np.array(
        [[read_number(strip_cell(cell)) for cell in cells] for cells in table if len(cells) == width][:8]
    )
    found = []
    for amplitudes, phases in _propose_places(width):
        parts = np.stack([numbers[:, amplitudes], numbers[:, phases]])
        if (np.abs(parts) < _LARGEST).all() and (polar := Polar.of(parts[0], parts[1])):
            csi = polar.to_complex(*parts)
            # A place that is one column off still pairs all but one bin rightly.
            if has_whole_parts(csi) and np.abs(csi - np.round(csi)).mean(axis=0).max() < _MAX_ERROR_OF_A_BIN:
                found.append(({AMPLITUDES: amplitudes, PHASES: phases}, csi))
    found = [(lists, csi) for lists, csi in found if csi.shape == found[0][1].shape]  # the others are parts of these
    if len(found) > 1:
        found = [(lists, csi) for lists, csi in found[:MAX_OTHER_COLUMNS] if _has_guards(csi)]
    return found[0][0] if len(found) == 1 else None


def _decode_parts(amplitudes: Any, phases: Any) -> np.ndarray:
    """Two rows. An empty bin may have no phase, and in dB an amplitude of minus infinity."""
    parts = np.stack([decode_floats(amplitudes), decode_floats(phases)])
    parts[1, np.isnan(parts[1]) & (parts[0] <= 0)] = 0
    if not ((parts[0] < _LARGEST) & (np.abs(parts[1]) < _LARGEST)).all():
        raise ValueError("not a sample")
    return parts


def _propose_places(width: int) -> Iterator[tuple[slice, slice]]:
    """In two runs, or taking turns. The widest come first."""
    for bins in (bins for bins in _USUAL_BINS if width - 2 * bins <= MAX_OTHER_COLUMNS):
        for first in range(width - 2 * bins + 1):
            middle, stop = first + bins, first + 2 * bins
            yield slice(first, middle), slice(middle, stop)
            yield slice(first, stop, 2), slice(first + 1, stop, 2)


def _has_guards(csi: np.ndarray) -> bool:
    with suppress(NotABuffer):
        return BufferShape.of(list(map(_interleave, csi)), alone=True).fit == (0, 0, True)
    return False


def _interleave(csi: np.ndarray) -> np.ndarray:
    return np.round(np.stack([csi.imag, csi.real], axis=1).ravel().clip(-(2**31), 2**31)).astype(np.int64)
