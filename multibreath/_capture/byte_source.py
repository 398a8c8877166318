"""Opens a file or standard input, gzipped or not, as chunks of bytes."""

import gzip
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader, BytesIO, RawIOBase
from itertools import chain
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from multibreath._errors import MultibreathError

CHUNK_BYTES = 1 << 20
MAX_SPOOLED_BYTES = 4 << 30

_GZIP_MAGIC = b"\x1f\x8b\x08"
_HEAD_BYTES = 1 << 15


class ByteSource:
    """`head` holds the first bytes after decompression. `fault` says why the bytes stopped early, if they did."""

    def __init__(self, file: BufferedReader, stack: ExitStack) -> None:
        self.fault: str | None = None
        self._file, self._stack = file, stack
        self._size = _size(file)
        self._bytes_read = 0
        self.head, self._chunks = _peek(self._read_chunks())
        self.gzipped = self.head.startswith(_GZIP_MAGIC)
        if self.gzipped:
            self.head, self._chunks = _peek(self._decompress(self._chunks))

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks

    @property
    def share_read(self) -> float:
        return min(1.0, self._bytes_read / self._size) if self._size else 0.0

    def seekable(self) -> IO[bytes]:
        """The whole content as a file, for formats that cannot be read from front to back."""
        file: IO[bytes] = self._file
        if self.gzipped or not self._size:
            file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for chunk in self:
                file.write(chunk)
                if file.tell() > MAX_SPOOLED_BYTES:
                    raise MultibreathError(
                        f"a piped or gzipped array may take at most {MAX_SPOOLED_BYTES >> 30} GiB: unpack it to a file"
                    )
        file.seek(0)
        return file

    def _read_chunks(self) -> Iterator[bytes]:
        if self._size > CHUNK_BYTES:
            # Until a block this large has been freed once, glibc hands each chunk's arrays back to the kernel and has
            # them zeroed again for the next, which takes up to a third of the time. Untouched, the block costs nothing.
            np.empty(16 * CHUNK_BYTES, np.uint8)
        # From a pipe, take what is there rather than wait for a full chunk.
        while chunk := self._file.read1(CHUNK_BYTES):
            self._bytes_read += len(chunk)
            yield chunk

    def _decompress(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        # `read` would lose all that it had gathered on reaching a cut. `read1` gives too little to decode efficiently.
        gathered = bytearray()
        try:
            with gzip.open(BufferedReader(_ChunkFile(chunks))) as file:
                while part := file.read1(CHUNK_BYTES - len(gathered)):
                    gathered += part
                    if len(gathered) == CHUNK_BYTES or not self._size:
                        yield bytes(gathered)
                        gathered.clear()
        except EOFError:
            self.fault = "its gzip data is cut short"
        except (gzip.BadGzipFile, zlib.error):
            self.fault = "its gzip data is damaged"
        yield bytes(gathered)


class _ChunkFile(RawIOBase):
    """Chunks as a file, since a pipe cannot be rewound once its first bytes have shown that it is gzipped."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._chunk = chunks, BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._chunk.readinto(buffer):
            return size
        self._chunk = BytesIO(next(self._chunks, b""))
        return self._chunk.readinto(buffer)


@contextmanager
def open_bytes(path: str | os.PathLike[str]) -> Iterator[ByteSource]:
    """Open a path, where "-" is standard input."""
    with ExitStack() as stack:
        try:
            if os.fspath(path) == "-":
                if sys.stdin is None or sys.stdin.isatty():
                    raise MultibreathError("nothing is piped in")
                file = cast(BufferedReader, sys.stdin.buffer)
            elif Path(path).is_dir():
                raise MultibreathError("this is a folder, not a capture")
            else:
                file = stack.enter_context(Path(path).open("rb"))
            yield ByteSource(file, stack)
        except FileNotFoundError:
            raise MultibreathError("no such file") from None
        except OSError as error:
            raise MultibreathError(f"cannot be read: {error.strerror or error}") from error


def _size(file: BufferedReader) -> int:
    """The size of an ordinary file, and 0 for anything else."""
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return 0
    return status.st_size if stat.S_ISREG(status.st_mode) else 0


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    first = b""
    for chunk in chunks:
        first += chunk
        if len(first) >= _HEAD_BYTES:
            break
    return first[:_HEAD_BYTES], chain([first], chunks)
