"""The numeric arrays of a MATLAB .mat file, versions 5 to 7.

scipy.io.loadmat is not used, because one wrong byte in an element's tag crashes the interpreter with a segmentation
fault (SciPy 1.17). That would also end a service that was given the file.
"""

import math
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np

from multibreath._capture.arrays.containers import MAX_VARIABLES, Array, report_damage
from multibreath._errors import MultibreathError

_HEADER_BYTES = 128
_DESCRIPTION_BYTES = 1024
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG = 0x800
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_CELL, _STRUCT = 1, 2


def open_mat(file: IO[bytes]) -> dict[str, Array]:
    header = file.read(_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        raise MultibreathError("MATLAB's version 7.3 (HDF5) is not read: save it again with save(..., '-v7')")
    order = ">" if header.endswith(b"MI") else "<"
    arrays, nested, start = {}, [], _HEADER_BYTES
    with report_damage("the .mat file"):
        for _ in range(MAX_VARIABLES):
            file.seek(start)
            if not (tag := file.read(8)):
                break
            kind, size = struct.unpack(f"{order}II", tag)
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError("a variable has an unknown type")
            content = partial(_read_content, file, start + 8, size, kind == _COMPRESSED)
            start += 8 + size
            flags, rest = _read_element(content(_DESCRIPTION_BYTES), order)
            class_code = int(flags[0]) & 0xFF
            if class_code not in (*_CLASSES, _CELL, _STRUCT):
                continue
            dimensions, rest = _read_element(rest, order)
            name, shape = (
                _read_element(rest, order)[0].tobytes().decode("ascii", "replace"),
                tuple(map(int, dimensions)),
            )
            if min(shape) < 0:
                raise ValueError("a shape is negative")
            if class_code in _CLASSES:
                dtype = np.dtype("c8" if int(flags[0]) & _COMPLEX_FLAG else _CLASSES[class_code])
                arrays[name] = Array(name, shape, dtype, partial(_load, name, content, order, shape, dtype))
            else:
                nested.append(name)
        else:
            raise MultibreathError(f"the file holds too many variables: the limit is {MAX_VARIABLES - 1}")
    if nested and not any(array.dtype.kind == "c" for array in arrays.values()):
        raise MultibreathError(
            f"{nested[0]} is a cell array or a struct: save the CSI as one complex array (a struct's fields with "
            f"save(file, '-struct', '{nested[0]}')), or use the original capture"
        )
    return arrays


def _read_content(file: IO[bytes], start: int, size: int, compressed: bool, limit: int) -> memoryview:
    """The first `limit` bytes of a variable, or as many as there are."""
    file.seek(start)
    inflater, content = zlib.decompressobj(), bytearray()
    while len(content) < limit and (chunk := file.read(min(size, 1 << 16))):
        size -= len(chunk)
        content += inflater.decompress(chunk, limit - len(content)) if compressed else chunk
    return memoryview(content)[8 if compressed else 0 :]


def _read_element(content: memoryview, order: str) -> tuple[np.ndarray, memoryview]:
    """The numbers in the first element, and what follows it."""
    kind, size = struct.unpack_from(f"{order}II", content)
    start, end = 8, 8 + (size + 7) // 8 * 8
    if kind >> 16:  # up to four bytes share the tag
        kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
    dtype = np.dtype(order + _STORAGE.get(kind, "u1"))
    return np.frombuffer(content, dtype, size // dtype.itemsize, start), content[end:]


def _load(
    name: str, content: Callable[[int], memoryview], order: str, shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    with report_damage(name), np.errstate(over="ignore", invalid="ignore"):
        rest = content(16 * math.prod(shape) + 2 * _DESCRIPTION_BYTES)
        for _ in ("flags", "shape", "name"):
            rest = _read_element(rest, order)[1]
        real, rest = _read_element(rest, order)
        values = real.reshape(shape, order="F").astype(dtype)
        if dtype.kind == "c":
            values.imag = _read_element(rest, order)[0].reshape(shape, order="F")
        return values
