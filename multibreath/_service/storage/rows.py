"""Readings, events, alerts and messages as rows of the database, and back."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, fields
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from multibreath._json_form import from_json_dict
from multibreath._readings import Pause, Person, Reading, Stop
from multibreath._report.night.figures import STATES
from multibreath._report.night.intervals import measure_intervals_ms
from multibreath._report.night.summary import NightSummary
from multibreath._service.records import Alert, Event, Message, TimedReading

INSERT_ROOM = "INSERT OR REPLACE INTO rooms VALUES (?, ?, ?)"
INSERT_VALUE = "INSERT OR REPLACE INTO key_values VALUES (?, ?)"
# Each of these takes its row from below, followed by the uptime.
INSERT_READING = "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
INSERT_EVENT = "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)"
INSERT_ALERT = "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
INSERT_MESSAGE = "INSERT OR IGNORE INTO outbox VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)"
INSERT_NIGHT = "INSERT OR REPLACE INTO nights VALUES (?, ?, ?, ?)"
ZONE_KEY = "time_zone"
END_OF_TIME = 2.5e11  # in the year 9892
_COLUMN_KEYS = ("source", "time", "start_s", "end_s", "state", "people", "pauses", "reason", "packet_rate_hz")
# A reading's other fields share one JSON column, so a new one needs no migration.
EXTRA_KEYS = tuple(field.name for field in fields(Reading) if field.name not in _COLUMN_KEYS)
_WHO_KEYS = ("acknowledged_by", "closed_by")  # of an alert, kept among its details

Row = tuple[Any, ...]
Write = tuple[str, Row]  # a statement and its values
Record = TypeVar("Record")


def parse_valid(rows: Iterable[Row], parse: Callable[[Row], Record]) -> Iterator[Record]:
    """Parse each row, and skip those that are garbled: SQLite keeps no checksum that would find them."""
    for row in rows:
        try:
            yield parse(row)
        except (ValueError, TypeError, LookupError, AttributeError):
            continue


def to_ms(seconds: float) -> int:
    return round(seconds * 1000)


def to_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def encode_reading(room: str, timed: TimedReading) -> Row:
    reading = timed.reading
    people = [[one.id, round(one.rate_bpm, 2), round(one.confidence, 2)] for one in reading.people]
    pauses = [vars(one) | {"waveform": compact_waveform(one.waveform)} for one in reading.pauses]
    extras = {key: value for key, value in reading.to_dict().items() if key in EXTRA_KEYS and value not in (None, [])}
    if any(names := [one.name for one in reading.people]):
        extras["names"] = names
    if any(intervals_ms := list(map(measure_intervals_ms, reading.people))):
        extras["bb"] = intervals_ms  # breath to breath; short, as nearly every reading has it
    return (
        room,
        to_ms(timed.time),
        reading.start_s,
        reading.end_s,
        reading.state,
        to_json(people),
        to_json(pauses) if pauses else None,
        reading.reason,
        reading.packet_rate_hz,
        to_json(extras) if extras else None,
    )


def parse_reading(row: Row, name: str) -> TimedReading:
    time_ms, start_s, end_s, state, people_json, pauses_json, reason, packet_rate_hz = row[2:10]
    if state not in STATES or not end_s >= start_s:
        raise ValueError("not a reading")
    pauses = tuple(map(_parse_pause, json.loads(pauses_json))) if pauses_json else ()
    stored = json.loads(row[10]) if len(row) > 10 and row[10] else {}  # version 1 has no such column
    people = tuple(
        Person(id_, rate_bpm, confidence, name=who, _intervals_ms=(spread[0], spread[1]) if spread else None)
        for (id_, rate_bpm, confidence), who, spread in zip_longest(
            json.loads(people_json), stored.get("names", ()), stored.get("bb", ())
        )
    )
    extras = _parse_extras(stored) if stored else {}
    return TimedReading(
        _unix_time(time_ms), Reading(name, start_s, end_s, state, people, pauses, reason, packet_rate_hz, **extras)
    )


def encode_event(event: Event) -> Row:
    return event.room, to_ms(event.time), event.type, event.message, to_json(event.details)


def parse_event(row: Row) -> Event:
    room, time_ms, kind, message, details = row[1:6]
    return Event(room, _unix_time(time_ms), kind, message, json.loads(details))


def encode_alert(alert: Alert) -> Row:
    times_ms = (None if time is None else to_ms(time) for time in (alert.since, alert.until, alert.acknowledged))
    who = {key: getattr(alert, key) for key in _WHO_KEYS if getattr(alert, key) is not None}
    return alert.id, alert.room, alert.type, *times_ms, alert.message, to_json(alert.details | who)


def parse_alert(row: Row) -> Alert:
    alert_id, room, kind, since_ms, *later_ms, message, details_json, _ = row
    until, acknowledged = (None if time_ms is None else _unix_time(time_ms) for time_ms in later_ms)
    details = json.loads(details_json)
    who = {key: details.pop(key, None) for key in _WHO_KEYS}
    return Alert(room, kind, _unix_time(since_ms), message, details, until, acknowledged, alert_id, **who)


def encode_message(message: Message) -> Row:
    return *encode_event(message.event), message.output, message.id


def parse_message(row: Row) -> Message:
    output, message_id = row[6:8]
    return Message(output, parse_event(row), message_id)


def encode_night(room: str, summary: NightSummary) -> Row:
    figures = asdict(summary)
    return room, figures.pop("date").isoformat(), to_json(figures)


def parse_night(row: Row) -> NightSummary:
    return from_json_dict(NightSummary, json.loads(row[2]) | {"date": row[1]})


def compact_waveform(waveform: np.ndarray) -> list[float]:
    """Two decimals between -1 and 1, which is enough to draw: a waveform's scale means nothing."""
    values = np.nan_to_num(np.asarray(waveform, dtype=float), posinf=0, neginf=0)
    return np.round(values / (np.abs(values).max(initial=0) or 1), 2).tolist()


def _parse_pause(stored: dict[str, Any]) -> Pause:
    return Pause(waveform=np.array(stored.pop("waveform"), dtype=float), **stored)


def _parse_extras(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: stored[key] for key in EXTRA_KEYS if key in stored} | {
        "stops": tuple(Stop(one["person_id"], one["since_s"]) for one in stored.get("stops", ())),
        "lost_devices": tuple(stored.get("lost_devices", ())),
    }


def _unix_time(time_ms: int) -> float:
    if not 0 <= time_ms / 1000 <= END_OF_TIME:
        raise ValueError("not a time")
    return time_ms / 1000
