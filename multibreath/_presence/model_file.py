"""A presence model on disk: a zip of `model.json` and one .npy file for each of the forest's arrays.

Nothing in it is code, and nothing in it is believed before it has been checked.
"""

import io
import json
import math
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.device import Device
from multibreath._presence.forest import Forest

FORMAT = "multibreath presence model"
VERSION = 1
MAX_BYTES = 32 << 20  # of the file, and of each part when unpacked

_HEADER = "model.json"
_MAX_HEADER_BYTES = 1 << 20
_DTYPES = {"roots": "<i4", "features": "<i4", "thresholds": "<f8", "children": "<i4", "chances": "<f8"}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


@dataclass(frozen=True, eq=False)
class Stored:
    """What a file holds. `feature_names` names the forest's columns."""

    forest: Forest
    feature_names: tuple[str, ...]
    devices: tuple[Device, ...]
    summary: dict[str, Any]

    def header(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "training": self.summary,
            "devices": [asdict(device) for device in self.devices],
            "features": list(self.feature_names),
        }


def encode(stored: Stored) -> bytes:
    """The same model always gives the same bytes: no clock or system leaves a mark."""
    parts = {_HEADER: json.dumps(stored.header(), indent=1, allow_nan=False).encode()}
    for name, dtype in _DTYPES.items():
        part = io.BytesIO()
        np.lib.format.write_array(part, np.ascontiguousarray(getattr(stored.forest, name), dtype), version=(1, 0))
        parts[f"{name}.npy"] = part.getvalue()
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def decode(content: bytes) -> Stored:
    """Raises a MultibreathError that says what is wrong with the file."""
    _check_kind(content)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _HEADER not in archive.namelist():
                raise MultibreathError(f"it is not a presence model: the archive has no {_HEADER}")
            header = _parse_header(_unpack(archive, _HEADER, _MAX_HEADER_BYTES))
            forest = Forest(**{name: _parse_array(name, _unpack(archive, f"{name}.npy")) for name in _DTYPES})
    except _ZIP_FAULTS as error:
        raise _damaged(f"it is cut short or its bytes have changed ({error})") from error
    if fault := forest.fault(columns=len(header["features"])):
        raise _damaged(fault)
    return Stored(forest, tuple(header["features"]), tuple(map(_parse_device, header["devices"])), header["training"])


def _check_kind(content: bytes) -> None:
    if not content:
        raise MultibreathError("the file is empty")
    if len(content) > MAX_BYTES:
        raise MultibreathError(f"it is not a presence model: it is larger than {MAX_BYTES >> 20} MiB")
    if content[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise MultibreathError("it is a pickle, which could run code and is never loaded; use `multibreath train`")
    if not content.startswith(b"PK"):
        raise MultibreathError("it is not a presence model; `multibreath train` makes one")


def _unpack(archive: zipfile.ZipFile, name: str, most_bytes: int = MAX_BYTES) -> bytes:
    if name not in archive.namelist():
        raise _damaged(f"{name} is missing")
    entry = archive.getinfo(name)
    if entry.file_size > most_bytes:
        raise _damaged(f"{name} unpacks to more than {most_bytes >> 20} MiB")
    # Only these two unpack in bounded steps.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise _damaged(f"{name} is compressed in an unknown way")
    with archive.open(entry) as part:
        return part.read(most_bytes + 1)


def _parse_header(content: bytes) -> dict[str, Any]:
    try:
        header = json.loads(content)
        json.dumps(header, indent=1, allow_nan=False)  # what is loaded can be saved again
    except (ValueError, RecursionError) as error:
        raise _damaged(f"{_HEADER} is not plain JSON") from error
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise MultibreathError(f"it is not a presence model: its {_HEADER} is another program's")
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise _damaged("it has no version")
    if version > VERSION:
        raise MultibreathError(f"it has format version {version}, newer than {VERSION}; upgrade multibreath")
    for key, kind in (("features", list), ("devices", list), ("training", dict)):
        if not isinstance(header.get(key), kind):
            raise _damaged(f"{_HEADER} does not give its {key}")
    names = header["features"]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise _damaged("its features do not each have a name of their own")
    return header


def _parse_device(entry: Any) -> Device:
    if not isinstance(entry, dict):
        raise _damaged("a device is not described")
    values: list[Any] = [entry.get(field.name) for field in fields(Device)]
    *layout, carrier_hz, sender = values
    if not (
        all(type(count) is int and count > 0 for count in layout)
        and (carrier_hz is None or (type(carrier_hz) in (int, float) and 0 < carrier_hz < 1e12))
        and (sender is None or isinstance(sender, str))
    ):
        raise _damaged("a device's layout, channel or sender makes no sense")
    return Device(*values)


def _parse_array(name: str, content: bytes) -> np.ndarray:
    """Unlike `np.load`, this neither unpickles nor reserves the memory that a header asks for."""
    part = io.BytesIO(content)
    try:
        np.lib.format.read_magic(part)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(part)
    except Exception as error:  # the header is parsed as a Python literal, which can fail in many ways
        raise _damaged(f"{name}.npy is not an array") from error
    data = part.read()
    if dtype != _DTYPES[name] or fortran_order or math.prod(shape) * dtype.itemsize != len(data):
        raise _damaged(f"{name}.npy has the wrong type or size")
    return np.frombuffer(data, dtype).reshape(shape)


def _damaged(cause: str) -> MultibreathError:
    return MultibreathError(f"it is damaged: {cause}")
