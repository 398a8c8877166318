"""The container of models and training sets: a zip of JSON and .npy files.

Nothing in it is code, and nothing in it is believed before it has been checked.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from multibreath._errors import MultibreathError

MAX_BYTES = 32 << 20  # of the file, and of each part when unpacked

_MAX_JSON_BYTES = 1 << 20
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


def pack_archive(parts: Mapping[str, bytes]) -> bytes:
    """The same parts always give the same bytes: no clock or system leaves a mark."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def json_part(value: object) -> bytes:
    return json.dumps(value, indent=1, allow_nan=False).encode()


def array_parts(owner: object, dtypes: Mapping[str, str], prefix: str = "") -> dict[str, bytes]:
    """A part for each of those attributes."""
    parts = {}
    for name, dtype in dtypes.items():
        part = io.BytesIO()
        np.lib.format.write_array(part, np.ascontiguousarray(getattr(owner, name), dtype), version=(1, 0))
        parts[f"{prefix}{name}.npy"] = part.getvalue()
    return parts


class Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __contains__(self, name: str) -> bool:
        return name in self._archive.namelist()

    def part(self, name: str, most_bytes: int = MAX_BYTES) -> bytes:
        if name not in self:
            raise damaged(f"{name} is missing")
        entry = self._archive.getinfo(name)
        if entry.file_size > most_bytes:
            raise damaged(f"{name} unpacks to more than {most_bytes >> 20} MiB")
        # Only these two unpack in bounded steps.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f"{name} is compressed in an unknown way")
        with self._archive.open(entry) as part:
            return part.read(most_bytes + 1)

    def json(self, name: str) -> Any:
        content = self.part(name, _MAX_JSON_BYTES)
        try:
            value = json.loads(content)
            json_part(value)  # what is loaded can be saved again
        except (ValueError, RecursionError) as error:
            raise damaged(f"{name} is not plain JSON") from error
        return value

    def arrays(self, dtypes: Mapping[str, str], prefix: str = "") -> dict[str, np.ndarray]:
        return {name: self._array(f"{prefix}{name}.npy", dtype) for name, dtype in dtypes.items()}

    def _array(self, name: str, expected: str) -> np.ndarray:
        """Unlike `np.load`, this neither unpickles nor reserves the memory that a header asks for."""
        part = io.BytesIO(self.part(name))
        try:
            np.lib.format.read_magic(part)
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(part)
        except Exception as error:  # the header is parsed as a Python literal, which can fail in many ways
            raise damaged(f"{name} is not an array") from error
        data = part.read()
        if dtype != expected or fortran_order or math.prod(shape) * dtype.itemsize != len(data):
            raise damaged(f"{name} has the wrong type or size")
        return np.frombuffer(data, dtype).reshape(shape)


@contextmanager
def open_archive(content: bytes) -> Iterator[Archive]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield Archive(archive)
    except _ZIP_FAULTS as error:
        raise damaged(f"it is cut short or its bytes have changed ({error})") from error


def check_header(header: dict[str, Any], newest: int, kinds: Mapping[str, type]) -> None:
    """It has a version that can be read, keys of those kinds, and names for its `features`."""
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise damaged("it has no version")
    if version > newest:
        raise MultibreathError(f"it has format version {version}, newer than {newest}; upgrade multibreath")
    for key, kind in {"features": list, **kinds}.items():
        if not isinstance(header.get(key), kind):
            raise damaged(f"its header does not give its {key}")
    names = header["features"]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise damaged("its features do not each have a name of their own")


def damaged(cause: str) -> MultibreathError:
    return MultibreathError(f"it is damaged: {cause}")
