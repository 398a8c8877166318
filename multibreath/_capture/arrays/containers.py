"""Named arrays in .npz, .npy and .mat files. Sizes in headers are checked first, and nothing is unpickled."""

import math
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import IO

import numpy as np

from multibreath._errors import MultibreathError

MAX_LOADED_BYTES = 1 << 30
MAX_VARIABLES = 256

_DAMAGE = (
    *(ValueError, EOFError, OSError, SyntaxError, TypeError, OverflowError, NotImplementedError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, struct.error, IndexError),
)
_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Array:
    """An array that has not been read yet. `blocks`, if there is one, reads it so many rows at a time."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    loader: Callable[[], np.ndarray]
    blocks: Callable[[int], Iterator[np.ndarray]] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def load(self) -> np.ndarray:
        check_size(self.name, self.size * self.dtype.itemsize)
        if self.dtype.hasobject:
            raise MultibreathError(f"{self.name} holds pickled Python objects, which are never loaded")
        return self.loader()

    def rows(self, count: int) -> Iterator[np.ndarray]:
        if self.blocks and not self.dtype.hasobject:
            return self.blocks(count)
        values = self.load()
        return (values[first : first + count] for first in range(0, len(values), count))


def in_memory(name: str, values: np.ndarray) -> Array:
    return Array(name, values.shape, values.dtype, lambda: values)


def check_size(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise MultibreathError(
            f"{name} takes {size_bytes / 2**30:,.1f} GiB, over the limit of {MAX_LOADED_BYTES >> 30} GiB for an array "
            "that must be loaded whole; an .npz in C order, with packets first and in time order, has no limit"
        )


@contextmanager
def report_damage(what: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise MultibreathError(f"{what} is damaged or cut short ({error})") from error


def open_npz(file: IO[bytes]) -> dict[str, Array]:
    with report_damage("the .npz archive"):
        archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise MultibreathError("this is a zip archive or a spreadsheet, not an .npz: unpack it, or save it as CSV")
    if len(members) > MAX_VARIABLES:
        raise MultibreathError(f"the archive holds {len(members):,} arrays, over the limit of {MAX_VARIABLES}")
    return {name[:-4]: _npy(name[:-4], partial(archive.open, name)) for name in members}


def open_npy(file: IO[bytes]) -> dict[str, Array]:
    def rewound() -> AbstractContextManager[IO[bytes]]:
        file.seek(0)
        return nullcontext(file)

    return {"csi": _npy("the array", rewound)}


def _npy(name: str, opener: _Opener) -> Array:
    with report_damage(name), opener() as file, warnings.catch_warnings(action="ignore"):
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else _long_header)(file)
        start = file.tell()
        if min(shape, default=0) < 0:
            raise ValueError("its shape is negative")

    def read(file: IO[bytes], part: tuple[int, ...]) -> np.ndarray:
        size = math.prod(part) * dtype.itemsize
        data = bytearray()
        while len(data) < size:  # grows with the bytes that are really there
            if not (more := file.read(min(size - len(data), 1 << 22))):
                raise EOFError(f"it holds less than its shape {shape} needs")
            data += more
        return np.frombuffer(data, dtype).reshape(part, order="F" if fortran else "C")

    def load() -> np.ndarray:
        with report_damage(name), opener() as file:
            file.read(start)
            return read(file, shape)

    def blocks(count: int) -> Iterator[np.ndarray]:
        with report_damage(name), opener() as file:
            file.read(start)
            for first in range(0, shape[0], count):
                yield read(file, (min(count, shape[0] - first), *shape[1:]))

    return Array(name, shape, dtype, load, blocks if shape and (not fortran or len(shape) == 1) else None)


def _long_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if int.from_bytes(file.read(4), "little") > 1 << 16:
        raise ValueError("its header is too long")
    file.seek(-4, 1)
    return np.lib.format.read_array_header_2_0(file)
