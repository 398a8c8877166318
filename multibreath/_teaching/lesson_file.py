"""A model's lessons as a file inside it: `lessons.json`, and a folder of .npy files for each lesson."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, get_args

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.archive import Archive, array_parts, check_header, damaged, json_part, opened, packed
from multibreath._presence.model import PresenceModel, stored_of
from multibreath._presence.model_file import parse_device, parse_residents
from multibreath._presence.room_shape import SHAPE_POINTS
from multibreath._teaching.kept_features import KEPT_COLUMNS, KEPT_NAMES, on_our_columns
from multibreath._teaching.lessons import MAX_LESSONS, Lesson, Origin
from multibreath._teaching.windows import Windows

FORMAT = "multibreath lessons"
VERSION = 1

_HEADER = "lessons.json"
_MOST_BYTES = 24 << 20  # unpacked, which leaves the model's file room for its forests
_DTYPES = {
    **dict.fromkeys(("features", "shapes", "loudness"), "<f4"),
    **dict.fromkeys(("occupied", "simulated", "second_half", "walking"), "|b1"),
    **dict.fromkeys(("start_s", "end_s", "breathing_odds"), "<f8"),
    "capture": "<i8",
}


def encode(lessons: Sequence[Lesson]) -> bytes:
    entries = [
        lesson.outline() | {key: list(map(asdict, getattr(lesson, key))) for key in ("residents", "devices")}
        for lesson in lessons
    ]
    parts = {_HEADER: json_part({"format": FORMAT, "version": VERSION, "features": KEPT_NAMES, "lessons": entries})}
    for lesson in lessons:
        kept = replace(lesson.windows, features=lesson.windows.features[:, KEPT_COLUMNS])
        parts |= array_parts(kept, _DTYPES, f"{lesson.number}/")
    if sum(map(len, parts.values())) > _MOST_BYTES:
        raise MultibreathError(f"a model holds at most {_MOST_BYTES >> 20} MiB of lessons; remove one first")
    return packed(parts)


def lessons_of(model: PresenceModel) -> list[Lesson]:
    """Features are matched by name, and those that a lesson lacks are NaN."""
    try:
        return _decode(content) if (content := stored_of(model).lessons) else []
    except MultibreathError as error:
        raise MultibreathError(f"cannot use the model's file of lessons: {error}") from error


def _decode(content: bytes) -> list[Lesson]:
    with opened(content) as archive:
        header = archive.json(_HEADER)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise damaged(f"{_HEADER} is another program's")
        check_header(header, VERSION, {"lessons": list})
        try:
            lessons = [_lesson(entry, archive, header["features"]) for entry in header["lessons"][:MAX_LESSONS]]
        except (TypeError, KeyError, ValueError, OverflowError) as error:
            raise damaged("a lesson is not described") from error
    if len({lesson.number for lesson in lessons}) < len(header["lessons"]):
        raise damaged(f"it must have at most {MAX_LESSONS} lessons, each with a number of its own")
    return lessons


def _lesson(entry: dict[str, Any], archive: Archive, names: list[str]) -> Lesson:
    number, origin, time = entry["number"], entry["origin"], entry["time"]
    if (
        type(number) is not int
        or not 0 < number < 2**31
        or origin not in get_args(Origin)
        or not 0 <= (time or 0) < 2e11
    ):
        raise ValueError
    arrays = archive.arrays(_DTYPES, f"{number}/")
    count, widths = arrays["end_s"].size, {"features": [len(names)], "shapes": [SHAPE_POINTS]}
    if any(array.shape != (count, *widths.get(name, ())) for name, array in arrays.items()):
        raise damaged(f"the arrays of lesson {number} do not fit each other")
    if np.isinf(arrays["features"]).any() or not all(
        np.isfinite(arrays[key]).all() for key in _DTYPES if key != "features"
    ):
        raise damaged(f"lesson {number} holds a value that is not a number")
    arrays |= {"features": on_our_columns(arrays["features"], names), "lesson": np.full(count, number)}
    seconds = {name: float(entry["seconds"][name]) for name in ("empty", "occupied")}
    residents, devices = parse_residents(entry["residents"]), tuple(map(parse_device, entry["devices"]))
    return Lesson(Windows(**arrays), seconds, residents, devices, origin, time and float(time), number)
