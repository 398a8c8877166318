"""The decoder interface, and the framing that the binary logs share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally

WRAP_32_BIT_US = float(2**32)

CUT_TAIL = "bytes of a last record that is cut short"
DAMAGE = "bytes of damaged records"

_CACHED_BYTES = 1 << 18


class Decoder(ABC):
    """Bytes in, packets out. However the bytes are divided between calls, the packets are the same."""

    format: ClassVar[str]
    wrap_us: ClassVar[float | None] = WRAP_32_BIT_US

    def __init__(self, tally: Tally, options: Options) -> None:
        self.tally = tally
        self.options = options

    @classmethod
    @abstractmethod
    def recognise(cls, head: bytes) -> int | None:
        """How many leading bytes it takes to be sure of this format, or None if `head` does not show it."""

    @abstractmethod
    def feed(self, data: bytes) -> Batch:
        """The packets that these bytes complete."""

    @abstractmethod
    def finish(self) -> Batch:
        """The packets that were waiting for more bytes, now that none will come."""


class RecordDecoder(Decoder):
    """Finds records by headers that agree with themselves, not by following lengths from the start.

    That is vectorised, and it picks up again after damage, in the middle of a stream, and where two logs were joined.
    """

    header_bytes: ClassVar[int]
    max_record_bytes: ClassVar[int] = 1 << 16

    def __init__(self, tally: Tally, options: Options) -> None:
        super().__init__(tally, options)
        self._pending = b""
        self._previous_end = 0  # in `_pending`; negative once a long stretch without records has been let go

    @classmethod
    @abstractmethod
    def locate(cls, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and size of every record whose first `header_bytes` are in `data` and are sound, ascending."""

    @abstractmethod
    def decode(self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, gaps: np.ndarray) -> Batch:
        """Decode whole records. `gaps` counts the bytes between each and the one before."""

    def account_for(self, gap: bytes) -> int:
        """Tally the sound records without CSI that `gap` starts with, and return their length."""
        return 0

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        if len(head) < cls.header_bytes:
            return None
        starts, _ = cls.locate(np.frombuffer(head, np.uint8))
        return int(starts[0]) + cls.header_bytes if len(starts) else None

    def feed(self, data: bytes) -> Batch:
        self._pending += data
        if len(self._pending) < self.header_bytes:
            return EMPTY
        buffer = np.frombuffer(self._pending, np.uint8)
        starts, sizes = self.locate(buffer)
        ends = starts + sizes
        whole = ends <= len(buffer)
        whole[:-1] &= starts[1:] + self.header_bytes > ends[:-1]  # a record with a header inside it was cut
        starts, sizes, ends = starts[whole], sizes[whole], ends[whole]
        batch = EMPTY
        if len(starts):
            gaps = np.maximum(starts - np.concatenate([[self._previous_end], ends[:-1]]), 0)
            batch = self.decode(buffer, starts, sizes, gaps)
            self._previous_end = int(ends[-1])
        keep_from = max(0, self._previous_end - self.header_bytes + 1, len(buffer) - 2 * self.max_record_bytes)
        self._pending = self._pending[keep_from:]
        self._previous_end -= keep_from
        return batch

    def finish(self) -> Batch:
        left = len(self._pending) - self._previous_end
        if left > self.max_record_bytes:
            self.tally.skip(DAMAGE, left)
        else:
            self.tally.skip(CUT_TAIL, left - self.account_for(self._pending[self._previous_end :]))
        self._pending, self._previous_end = b"", 0
        return EMPTY

    def tally_gaps(self, starts: np.ndarray, gaps: np.ndarray) -> None:
        for start, gap in zip(starts[gaps > 0].tolist(), gaps[gaps > 0].tolist(), strict=True):
            sound = self.account_for(self._pending[start - gap : start]) if gap <= self.max_record_bytes else 0
            self.tally.skip(DAMAGE, gap - sound)


def rows_at(data: np.ndarray, starts: np.ndarray, count: int, dtype: str | np.dtype = "u1") -> np.ndarray:
    """A copy of the `count` numbers at each start."""
    size = np.dtype(dtype).itemsize * count
    rows = np.ndarray((max(0, len(data) - size + 1), size), np.uint8, data, strides=(1, 1))
    return rows[starts].view(dtype)


def row_blocks(count: int, row_bytes: int) -> Iterator[slice]:
    """Slices of rows that are small enough for several passes over them to stay in the processor's cache."""
    step = max(1, _CACHED_BYTES // row_bytes)
    return (slice(first, first + step) for first in range(0, count, step))


def positions_where(test: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """Where `test` holds for byte arrays of one length, which it is given a block at a time."""
    blocks = row_blocks(max(1, len(columns[0])), 1)
    return np.concatenate(
        [_find_sparse_true(test(*(column[rows] for column in columns))) + rows.start for rows in blocks]
    )


def _find_sparse_true(mask: np.ndarray) -> np.ndarray:
    """Like `flatnonzero`, but passes over eight bytes at a time where they are all false."""
    if len(mask) % 8 == 0 and len(words := (mask.view(np.uint64) != 0).nonzero()[0]) < len(mask) // 64:
        within = mask.view(np.uint64)[words].view(bool).nonzero()[0]
        return 8 * words[within >> 3] + (within & 7)
    return mask.nonzero()[0]


def numbers_at(data: np.ndarray, offsets: np.ndarray, dtype: str) -> np.ndarray:
    """The integer at each offset."""
    count = max(0, len(data) - np.dtype(dtype).itemsize + 1)
    return np.ndarray(count, dtype, data, strides=(1,))[offsets].astype(np.int64)


def unix_time_or_nan(time_s: np.ndarray) -> np.ndarray:
    """A device that has not been told the date counts from 1970, which is no wall clock."""
    return np.where((time_s > 1e9) & (time_s < 4e9), time_s, np.nan)


def as_complex(pairs: np.ndarray) -> np.ndarray:
    """Numbers that alternate real, imaginary along the last axis."""
    return np.ascontiguousarray(pairs, np.float32).view(np.complex64)
