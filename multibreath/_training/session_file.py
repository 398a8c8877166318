"""A model's training set as a file inside it: `lessons.json`, and a folder of .npy files for each session.

Version 1 also held simulated and repeated windows, which are left out on reading, and no slow change.
"""

from collections.abc import Sequence
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.archive import (
    Archive,
    array_parts,
    check_header,
    damaged,
    json_part,
    open_archive,
    pack_archive,
)
from multibreath._presence.features import KEPT_COLUMNS, KEPT_NAMES, match_columns
from multibreath._presence.model import PresenceModel, stored_of
from multibreath._presence.model_file import parse_device, parse_residents
from multibreath._presence.room_shape import SHAPE_POINTS
from multibreath._presence.view import LINK_COLUMNS, LINK_SHAPE, MOST_BREATHERS, PresenceView, upgrade_view
from multibreath._training.sessions import CLASSES, MAX_SESSIONS, Example, Origin, Session

FORMAT = "multibreath lessons"
VERSION = 2

_HEADER = "lessons.json"
_MOST_BYTES = 24 << 20  # unpacked, which leaves the model's file room for its forests
# Each has a row for each example.
_SHARED_DTYPES = {"features": "<f4", "shapes": "<f4", "occupied": "|b1", "end_s": "<f8"}
_DTYPES = {
    1: _SHARED_DTYPES | {"loudness": "<f4", "simulated": "|b1", "second_half": "|b1"},
    2: _SHARED_DTYPES | {"breathers": "<f4", "group": "<i4", "capture": "<i4", "link_count": "<i4"},
}
_LINKS_DTYPE = {"links": "<f4"}  # the links of all examples in one run


def encode_sessions(sessions: Sequence[Session]) -> bytes:
    entries = [
        session.outline() | {key: list(map(asdict, getattr(session, key))) for key in ("residents", "devices")}
        for session in sessions
    ]
    parts = {_HEADER: json_part({"format": FORMAT, "version": VERSION, "features": KEPT_NAMES, "lessons": entries})}
    for session in sessions:
        parts |= array_parts(_to_arrays(session.examples), _DTYPES[VERSION] | _LINKS_DTYPE, f"{session.number}/")
    if sum(map(len, parts.values())) > _MOST_BYTES:
        raise MultibreathError(f"a model holds at most {_MOST_BYTES >> 20} MiB of lessons; remove one first")
    return pack_archive(parts)


def read_sessions(model: PresenceModel) -> list[Session]:
    """Features are matched by name, and those that a session lacks are NaN."""
    try:
        return _decode(content) if (content := stored_of(model).training_set) else []
    except MultibreathError as error:
        raise MultibreathError(f"cannot use the model's file of lessons: {error}") from error


def _to_arrays(examples: Sequence[Example]) -> SimpleNamespace:
    views = [example.view for example in examples]
    return SimpleNamespace(
        features=np.reshape([view.features[KEPT_COLUMNS] for view in views], (-1, len(KEPT_COLUMNS))),
        shapes=np.reshape([view.shape for view in views], (-1, SHAPE_POINTS)),
        breathers=np.reshape([view.breathers for view in views], (-1, MOST_BREATHERS, 3)),
        links=np.reshape([link for view in views for link in view.links], (-1, LINK_COLUMNS)),
        link_count=[len(view.links) for view in views],
        end_s=[view.time_s for view in views],
        occupied=[example.occupied for example in examples],
        group=[example.group for example in examples],
        capture=[example.capture for example in examples],
    )


def _decode(content: bytes) -> list[Session]:
    with open_archive(content) as archive:
        header = archive.json(_HEADER)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise damaged(f"{_HEADER} is another program's")
        check_header(header, VERSION, {"lessons": list})
        try:
            sessions = [_parse_session(entry, archive, header) for entry in header["lessons"][:MAX_SESSIONS]]
        except (TypeError, KeyError, ValueError, OverflowError) as error:
            raise damaged("a lesson is not described") from error
    if len({session.number for session in sessions}) < len(header["lessons"]):
        raise damaged(f"it must have at most {MAX_SESSIONS} lessons, each with a number of its own")
    return sessions


def _parse_session(entry: dict[str, Any], archive: Archive, header: dict[str, Any]) -> Session:
    number, origin, time = entry["number"], entry["origin"], entry["time"]
    numbered = type(number) is int and 0 < number < 2**31
    if not numbered or origin not in get_args(Origin) or not 0 <= (time or 0) < 2e11:
        raise ValueError
    arrays = _read_arrays(archive, number, header)
    examples = _upgrade_examples(arrays) if header["version"] == 1 else _read_examples(arrays, archive, number)
    seconds = {name: float(entry["seconds"][name]) for name in CLASSES}
    residents, devices = parse_residents(entry["residents"]), tuple(map(parse_device, entry["devices"]))
    return Session(examples, seconds, residents, devices, origin, time and float(time), number)


def _read_arrays(archive: Archive, number: int, header: dict[str, Any]) -> SimpleNamespace:
    arrays = archive.arrays(_DTYPES[header["version"]], f"{number}/")
    widths = {"features": [len(header["features"])], "shapes": [SHAPE_POINTS], "breathers": [MOST_BREATHERS, 3]}
    if any(array.shape != (arrays["end_s"].size, *widths.get(name, ())) for name, array in arrays.items()):
        raise damaged(f"the arrays of lesson {number} do not fit each other")
    features = arrays.pop("features")
    if np.isinf(features).any() or not all(np.isfinite(array).all() for array in arrays.values()):
        raise damaged(f"lesson {number} holds a value that is not a number")
    return SimpleNamespace(**arrays, features=match_columns(features, header["features"]))


def _read_examples(arrays: SimpleNamespace, archive: Archive, number: int) -> list[Example]:
    links, counts = archive.arrays(_LINKS_DTYPE, f"{number}/")["links"], arrays.link_count
    if (counts < 1).any() or links.shape != (counts.sum(), LINK_COLUMNS):
        raise damaged(f"the arrays of lesson {number} do not fit each other")
    if np.isinf(links).any() or np.isnan(links[:, LINK_SHAPE]).any():
        raise damaged(f"lesson {number} holds a value that is not a number")
    own_links = np.split(links, counts.cumsum())
    views = map(PresenceView, arrays.end_s.tolist(), arrays.features, arrays.shapes, own_links, arrays.breathers)
    return list(map(Example, views, arrays.occupied.tolist(), arrays.group.tolist(), arrays.capture.tolist()))


def _upgrade_examples(arrays: SimpleNamespace) -> list[Example]:
    views = map(upgrade_view, arrays.end_s, arrays.features, arrays.shapes, arrays.loudness)
    recorded = ~arrays.simulated & ~arrays.second_half
    return [
        example for example, kept in zip(map(Example, views, arrays.occupied.tolist()), recorded, strict=True) if kept
    ]
