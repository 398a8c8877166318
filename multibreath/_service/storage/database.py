"""The SQLite file: its schema, its version, and readings and events as rows."""

import json
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._readings import Pause, Person, Reading
from multibreath._service.records import Event, TimedReading

DATABASE_NAME = "multibreath.sqlite"
SCHEMA_VERSION = 1
APPLICATION_ID = int.from_bytes(b"mbth")

SCHEMA = f"""
BEGIN;
CREATE TABLE rooms (id TEXT PRIMARY KEY, name TEXT NOT NULL, simulated INTEGER NOT NULL);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    room TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    state TEXT NOT NULL,
    people TEXT NOT NULL,  -- JSON: [[id, rate_bpm, confidence], ...]
    pauses TEXT,           -- JSON: a list of objects, with waveforms
    reason TEXT,
    packet_rate_hz REAL NOT NULL
);
CREATE INDEX readings_by_time ON readings (room, time_ms);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    room TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    type TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL  -- JSON
);
CREATE INDEX events_by_time ON events (time_ms);
CREATE INDEX events_by_room ON events (room, time_ms);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
INSERT_READING = "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
INSERT_EVENT = "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)"

Row = tuple[Any, ...]


def connect(folder: Path, *, writable: bool = False) -> sqlite3.Connection:
    """Open the database in a data folder, making both if `writable`."""
    path = folder / DATABASE_NAME
    try:
        if writable:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
        elif not path.is_file():
            raise MultibreathError(f"{folder} is not a data folder of multibreath serve: it has no {DATABASE_NAME}")
        address = f"{path.absolute().as_uri()}?mode={'rw' if writable else 'ro'}"
        connection = sqlite3.connect(address, uri=True, timeout=0.5, check_same_thread=False)
        try:
            _prepare(connection, path, writable)
        except BaseException:
            connection.close()
            raise
    except (OSError, sqlite3.Error) as error:
        raise MultibreathError(f"cannot open {path}: {getattr(error, 'strerror', None) or error}") from error
    return connection


def _prepare(connection: sqlite3.Connection, path: Path, writable: bool) -> None:
    blank = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0
    if blank and writable:
        connection.executescript(SCHEMA)
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise MultibreathError(f"{path} is not a multibreath database")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise MultibreathError(
            f"{path} is database version {version}, and this multibreath reads up to {SCHEMA_VERSION}: upgrade it"
        )
    if writable:
        connection.execute("PRAGMA journal_mode = WAL")
        # A commit survives the death of the process without waiting for the disk, which on an SD card is slow.
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA secure_delete = ON")


def to_ms(unix_time: float) -> int:
    return round(unix_time * 1000)


def reading_row(room: str, timed: TimedReading) -> Row:
    reading = timed.reading
    people = [[one.id, round(one.rate_bpm, 2), round(one.confidence, 2)] for one in reading.people]
    pauses = [vars(one) | {"waveform": compact_waveform(one.waveform)} for one in reading.pauses]
    return (
        room,
        to_ms(timed.time),
        reading.start_s,
        reading.end_s,
        reading.state,
        _json(people),
        _json(pauses) if pauses else None,
        reading.reason,
        reading.packet_rate_hz,
    )


def reading_from(row: Row, name: str) -> TimedReading:
    _, _, time_ms, start_s, end_s, state, people_json, pauses_json, reason, packet_rate_hz = row
    people = tuple(Person(*one) for one in json.loads(people_json))
    pauses = tuple(Pause(**one | {"waveform": np.array(one["waveform"])}) for one in json.loads(pauses_json or "[]"))
    return TimedReading(time_ms / 1000, Reading(name, start_s, end_s, state, people, pauses, reason, packet_rate_hz))


def event_row(event: Event) -> Row:
    return event.room, to_ms(event.time), event.type, event.message, _json(event.details)


def event_from(row: Row) -> Event:
    _, room, time_ms, kind, message, details = row
    return Event(room, time_ms / 1000, kind, message, json.loads(details))


def compact_waveform(waveform: np.ndarray) -> list[float]:
    """Two decimals between -1 and 1, which is enough to draw: a waveform's scale means nothing."""
    values = np.nan_to_num(np.asarray(waveform, dtype=float), posinf=0, neginf=0)
    return np.round(values / (np.abs(values).max(initial=0) or 1), 2).tolist()


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda number: number.item())
