"""Readings as a pandas frame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from multibreath._errors import MultibreathError
from multibreath._readings import Reading

if TYPE_CHECKING:
    import pandas as pd

_OF_READING = {
    "source": "string",
    "start_s": "float64",
    "end_s": "float64",
    "time": "datetime64[us, UTC]",
    "state": "string",
    "occupied": "boolean",
    "occupied_chance": "float64",
    "why": "string",
    "reason": "string",
    "packet_rate_hz": "float64",
}
_OF_PERSON = {"id": "Int64", "name": "string", "rate_bpm": "float64", "confidence": "float64"}


def to_frame(readings: Iterable[Reading]) -> "pd.DataFrame":
    """A tidy frame of what `analyze` yields: a row for each person in each reading, or one row with no person.

    It needs pandas, which multibreath does not install.
    """
    try:
        import pandas as pd
    except ImportError:
        raise MultibreathError("to_frame needs pandas: pip install pandas") from None
    rows: list[list[object]] = []
    for reading in readings if isinstance(readings, Iterable) else [None]:
        if not isinstance(reading, Reading):
            raise MultibreathError("to_frame takes readings, as in to_frame(analyze(path))")
        room = [getattr(reading, name) for name in _OF_READING]
        rows += [room + [getattr(person, name, None) for name in _OF_PERSON] for person in reading.people or [None]]
    kinds = _OF_READING | _OF_PERSON
    return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds).rename(columns={"id": "person_id"})
