"""Readings, or whole waveforms, as a pandas frame."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from multibreath._engine.breaths.result import Breathing
from multibreath._errors import MultibreathError
from multibreath._readings import Reading
from multibreath._report.breath_files import flag_marks, place_breaths
from multibreath._report.person_rows import list_person_rows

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
_OF_PERSON = {
    "person_id": "Int64",
    "name": "string",
    "rate_bpm": "float64",
    "confidence": "float64",
    "stop_since_s": "float64",
    "pause_start_s": "float64",
    "pause_duration_s": "float64",
}


def to_frame(readings: Iterable[Reading] | Iterable[Breathing]) -> "pd.DataFrame":
    """A tidy frame of what `analyze` or `breathing` gives. It needs pandas, which multibreath does not install.

    A reading has a row for each person with a rate, a stop or a pause, or one row with no person. A `Breathing` has a
    row for each sample, with a column for each kind of mark.
    """
    try:
        import pandas as pd
    except ImportError:
        raise MultibreathError("to_frame needs pandas: pip install pandas") from None
    rows: list[list[object]] = []
    waveforms, names = [], dict[tuple[str, int | None], str | None]()
    for item in readings if isinstance(readings, Iterable) else [readings]:
        if isinstance(item, Breathing) and not rows:
            waveforms.append(_tabulate_breathing(item))
        elif isinstance(item, Reading) and not waveforms:
            rows += _list_rows(item, names)
        else:
            raise MultibreathError("to_frame takes readings, as in to_frame(analyze(path)), or what breathing gives")
    if waveforms:
        return pd.concat(waveforms, ignore_index=True)
    kinds = _OF_READING | _OF_PERSON | {"motion": "boolean"}
    return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds)


def _list_rows(reading: Reading, names: dict[tuple[str, int | None], str | None]) -> Iterator[list[object]]:
    """`names` keeps each id's latest name, for the rows on which the person has no rate."""
    names |= {(reading.source, person.id): person.name for person in reading.people if person.name}
    for person_id, person, stop, pause in list_person_rows(reading):
        yield [
            *(getattr(reading, key) for key in _OF_READING),
            *(person_id, person.name if person else names.get((reading.source, person_id))),
            *(person and person.rate_bpm, person and person.confidence, stop and stop.since_s),
            *(pause and pause.start_s, pause and pause.duration_s, reading.motion),
        ]


def _tabulate_breathing(person: Breathing) -> "pd.DataFrame":
    import pandas as pd

    columns = {"time_s": person.time_s, "person_id": person.id, "name": person.name, "waveform": person.waveform}
    frame = pd.DataFrame(columns).assign(breath_s=place_breaths(person)).join(pd.DataFrame(flag_marks(person)))
    frame["time"] = pd.to_timedelta(person.time_s, unit="s") + pd.to_datetime([person.start_time], utc=True).repeat(
        len(frame)
    )
    return frame.astype({"name": "string"})
