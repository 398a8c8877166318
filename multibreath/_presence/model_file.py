"""A presence model on disk: `model.json` and one .npy file for each array.

Version 1 is one forest. Version 2 adds a room's corrections to it, its residents, and the training set.
Version 3 has a calibration in the place of the corrections.
"""

from dataclasses import asdict, dataclass, fields
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._presence.archive import (
    MAX_BYTES,
    Archive,
    array_parts,
    check_header,
    damaged,
    json_part,
    open_archive,
    pack_archive,
)
from multibreath._presence.corrections import Corrections, Mistakes
from multibreath._presence.device import Device
from multibreath._presence.forest import Forest
from multibreath._presence.residents import MAX_RESIDENTS, Resident
from multibreath._presence.room_fit import RoomFit, Weights

FORMAT = "multibreath presence model"
VERSION = 3

_HEADER, _TRAINING_SET, _ROOM, _MISTAKES = "model.json", "lessons.zip", "room/", "mistakes/"
_CALIBRATION = "calibration/"
_CALIBRATION_DTYPES = {"empty_links": "<f4", "ignored_breathers": "<f4"}
_ADDED_KEYS: dict[int, dict[str, type]] = {
    2: {"corrected": bool, "residents": list},
    3: {"calibration": dict, "residents": list},
}
_FOREST_DTYPES = {"roots": "<i4", "features": "<i4", "thresholds": "<f8", "children": "<i4", "chances": "<f8"}
_MISTAKE_DTYPES = dict.fromkeys(("marks", "shapes", "loudness", "weights"), "<f4") | {
    "occupied": "|b1",
    "lasting": "|b1",
}


@dataclass(frozen=True, eq=False)
class Stored:
    """What a file holds. `feature_names` names the forests' columns. `training_set` is what `session_file` wrote."""

    forest: Forest
    feature_names: tuple[str, ...]
    devices: tuple[Device, ...]
    summary: dict[str, Any]
    corrections: Corrections | None = None
    residents: tuple[Resident, ...] = ()
    training_set: bytes = b""
    room_fit: RoomFit | None = None

    def header(self) -> dict[str, Any]:
        header = {
            "format": FORMAT,
            "version": 1,
            "training": self.summary,
            "devices": [asdict(device) for device in self.devices],
            "features": list(self.feature_names),
        }
        residents = [asdict(resident) for resident in self.residents]
        if fit := self.room_fit:
            calibration = {"weights": fit.weights._asdict(), "forest_share": fit.forest_share}
            return header | {"version": VERSION, "calibration": calibration, "residents": residents}
        if self.corrections or self.residents or self.training_set:
            return header | {"version": 2, "corrected": self.corrections is not None, "residents": residents}
        return header


def encode(stored: Stored) -> bytes:
    parts = {_HEADER: json_part(stored.header()), **array_parts(stored.forest, _FOREST_DTYPES)}
    if fit := stored.room_fit:
        parts |= array_parts(fit, _CALIBRATION_DTYPES, _CALIBRATION)
        parts |= array_parts(fit.forest, _FOREST_DTYPES, _ROOM) if fit.forest else {}
    elif stored.corrections:
        parts |= array_parts(stored.corrections.forest, _FOREST_DTYPES, _ROOM)
        parts |= array_parts(stored.corrections.mistakes, _MISTAKE_DTYPES, _MISTAKES)
    return pack_archive(parts | ({_TRAINING_SET: stored.training_set} if stored.training_set else {}))


def decode(content: bytes) -> Stored:
    """Raises a MultibreathError that says what is wrong with the file."""
    _check_kind(content)
    with open_archive(content) as archive:
        if _HEADER not in archive:
            raise MultibreathError(f"it is not a presence model: the archive has no {_HEADER}")
        header = archive.json(_HEADER)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise MultibreathError(f"it is not a presence model: its {_HEADER} is another program's")
        check_header(header, VERSION, {"devices": list, "training": dict})
        version = header["version"]
        check_header(header, VERSION, _ADDED_KEYS.get(version, {}))
        names, devices = tuple(header["features"]), tuple(map(parse_device, header["devices"]))
        first = _forest(archive, len(names)), names, devices, header["training"]
        if version == 1:
            return Stored(*first)
        corrections = _corrections(archive, len(names)) if version == 2 and header["corrected"] else None
        room_fit = _room_fit(archive, header["calibration"], len(names)) if version == 3 else None
        training_set = archive.part(_TRAINING_SET) if _TRAINING_SET in archive else b""
        return Stored(*first, corrections, parse_residents(header["residents"]), training_set, room_fit)


def parse_device(entry: Any) -> Device:
    if not isinstance(entry, dict):
        raise damaged("a device is not described")
    values: list[Any] = [entry.get(field.name) for field in fields(Device)]
    *layout, carrier_hz, sender = values
    if not (
        all(type(count) is int and count > 0 for count in layout)
        and (carrier_hz is None or (type(carrier_hz) in (int, float) and 0 < carrier_hz < 1e12))
        and (sender is None or isinstance(sender, str))
    ):
        raise damaged("a device's layout, channel or sender makes no sense")
    return Device(*values)


def parse_residents(entries: list[Any]) -> tuple[Resident, ...]:
    try:
        residents = tuple(Resident(*(entry[field.name] for field in fields(Resident))) for entry in entries)
    except (TypeError, KeyError, MultibreathError) as error:
        raise damaged("a resident's name or breathing makes no sense") from error
    if not len({resident.name for resident in residents}) == len(residents) <= MAX_RESIDENTS:
        raise damaged(f"it must have at most {MAX_RESIDENTS} residents, each with a name of their own")
    return residents


def _check_kind(content: bytes) -> None:
    if not content:
        raise MultibreathError("the file is empty")
    if len(content) > MAX_BYTES:
        raise MultibreathError(f"it is not a presence model: it is larger than {MAX_BYTES >> 20} MiB")
    if content[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise MultibreathError("it is a pickle, which could run code and is never loaded; use `multibreath train`")
    if not content.startswith(b"PK"):
        raise MultibreathError("it is not a presence model; `multibreath train` makes one")


def _forest(archive: Archive, columns: int, prefix: str = "") -> Forest:
    forest = Forest(**archive.arrays(_FOREST_DTYPES, prefix))
    if fault := forest.fault(columns=columns):
        raise damaged(fault)
    return forest


def _room_fit(archive: Archive, entry: dict[str, Any], columns: int) -> RoomFit:
    try:
        weights = Weights(*(float(entry["weights"][name]) for name in Weights._fields))
        share = float(entry["forest_share"])
    except (TypeError, KeyError, ValueError, OverflowError) as error:
        raise damaged("the calibration's weights are not described") from error
    forest = _forest(archive, columns, _ROOM) if share else None
    fit = RoomFit(weights, forest=forest, forest_share=share, **archive.arrays(_CALIBRATION_DTYPES, _CALIBRATION))
    if fault := fit.fault():
        raise damaged(fault)
    return fit


def _corrections(archive: Archive, columns: int) -> Corrections:
    mistakes = Mistakes(**archive.arrays(_MISTAKE_DTYPES, _MISTAKES))
    if fault := mistakes.fault():
        raise damaged(fault)
    return Corrections(_forest(archive, columns, _ROOM), mistakes)
