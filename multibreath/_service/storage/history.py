"""Reading history, beside a running service or without one."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from multibreath._errors import MultibreathError
from multibreath._report.night.summary import NightSummary
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import database
from multibreath._service.storage.rows import (
    END_OF_TIME,
    ZONE_KEY,
    Row,
    parse_alert,
    parse_event,
    parse_message,
    parse_night,
    parse_reading,
    parse_valid,
    to_ms,
)

SCAN_PAGE = 2000

Rooms = str | Collection[str] | None  # one, some or all
Cursor = tuple[int, int]  # a row's time and id: paging by them is not upset by rows that come or go meanwhile


class StoredRoom(NamedTuple):
    name: str
    simulated: bool


class History:
    """Queries by Unix time, with `since <= time < until`. Each has a connection of its own, so any thread may ask."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def rooms(self) -> dict[str, StoredRoom]:
        rows = self._query("SELECT id, name, simulated FROM rooms ORDER BY id", ())
        return {room: StoredRoom(name, bool(simulated)) for room, name, simulated in rows}

    def choose_room(self, room: str | None) -> str:
        """The room asked for, or the only one."""
        rooms = list(self.rooms())
        if room is None and len(rooms) == 1:
            return rooms[0]
        if room is None or room not in rooms:
            raise MultibreathError(f"choose a room that {self._folder} holds: {', '.join(rooms) or 'it has none'}")
        return room

    def latest_time(self, room: str) -> float | None:
        """Of the room's latest reading. Those from a clock that ran ahead count only if there are no others."""
        latest = "SELECT max(time_ms) FROM readings WHERE room = ?"
        statement = f"SELECT coalesce(({latest} AND time_ms <= ?), ({latest}))"
        ((time_ms,),) = self._query(statement, (room, to_ms(time.time()), room))
        return None if time_ms is None else time_ms / 1000

    def first_time(self, room: str, since: float = 0) -> float | None:
        """Of the room's first reading from a time on."""
        statement = "SELECT min(time_ms) FROM readings WHERE room = ? AND time_ms BETWEEN ? AND ?"
        ((time_ms,),) = self._query(statement, (room, to_ms(since), to_ms(END_OF_TIME)))
        return None if time_ms is None else time_ms / 1000

    def count_readings(self, room: str, since: float, until: float) -> int:
        statement = "SELECT count(*) FROM readings WHERE room = ? AND time_ms >= ? AND time_ms < ?"
        return self._query(statement, (room, to_ms(since), to_ms(until)))[0][0]

    def readings(
        self, room: str, since: float = 0, until: float = END_OF_TIME, *, limit: int, after: Cursor | None = None
    ) -> tuple[list[TimedReading], Cursor | None]:
        """A page of readings, oldest first, and the cursor of the next page if there is one."""
        start = max(after or (0, 0), (to_ms(since), 0))
        rows = self._query(
            "SELECT * FROM readings WHERE room = ? AND time_ms >= ? AND (time_ms, id) > (?, ?) AND time_ms < ? "
            "ORDER BY time_ms, id LIMIT ?",
            (room, start[0], *start, to_ms(until), limit + 1),
        )
        name = self.rooms().get(room, (room,))[0]
        return list(parse_valid(rows[:limit], lambda row: parse_reading(row, name))), _find_next_cursor(rows, limit)

    def scan(self, room: str, since: float = 0, until: float = END_OF_TIME) -> Iterator[TimedReading]:
        """Every reading in a range, in flat memory."""
        cursor = None
        while True:
            page, cursor = self.readings(room, since, until, limit=SCAN_PAGE, after=cursor)
            yield from page
            if cursor is None:
                return

    def events(
        self, room: Rooms, since: float = 0, until: float = END_OF_TIME, *, limit: int, after: Cursor | None = None
    ) -> tuple[list[Event], Cursor | None]:
        """A page of events, newest first, and the cursor of the next page if there is one."""
        end = (to_ms(until), 0)
        end = min(after or end, end)
        of_room, room_values = _filter_rooms(room)
        rows = self._query(
            f"SELECT * FROM events WHERE {of_room} time_ms BETWEEN ? AND ? AND (time_ms, id) < (?, ?) "
            "ORDER BY time_ms DESC, id DESC LIMIT ?",
            (*room_values, to_ms(since), end[0], *end, limit + 1),
        )
        return list(parse_valid(rows[:limit], parse_event)), _find_next_cursor(rows, limit)

    def alerts(self, room: Rooms, since: float = 0, until: float = END_OF_TIME, *, limit: int = -1) -> list[Alert]:
        """The alerts that lasted into a range of time, newest first."""
        of_room, room_values = _filter_rooms(room)
        rows = self._query(
            f"SELECT * FROM alerts WHERE {of_room} time_ms < ? AND (until_ms IS NULL OR until_ms >= ?) "
            "ORDER BY time_ms DESC LIMIT ?",
            (*room_values, to_ms(until), to_ms(since), limit),
            since_version=2,
        )
        return list(parse_valid(rows, parse_alert))

    def open_alerts(self, room: str | None = None) -> list[Alert]:
        """The alerts that have not ended, oldest first."""
        of_room, room_values = _filter_rooms(room)
        statement = f"SELECT * FROM alerts WHERE {of_room} until_ms IS NULL ORDER BY time_ms"
        return list(parse_valid(self._query(statement, room_values, since_version=2), parse_alert))

    def messages(self, output: str | None = None) -> list[Message]:
        """What waits in the outbox, for one output or for all, in the order it was put there."""
        statement = "SELECT * FROM outbox WHERE output = coalesce(?, output) ORDER BY position"
        return list(parse_valid(self._query(statement, (output,), since_version=2), parse_message))

    def value(self, key: str, default: Any = None) -> Any:
        rows = self._query("SELECT value FROM key_values WHERE key = ?", (key,), since_version=2)
        return next(parse_valid(rows, lambda row: json.loads(row[0])), default)

    def zone(self) -> ZoneInfo | None:
        """The time zone that the service last ran with; None for the machine's."""
        try:
            return ZoneInfo(self.value(ZONE_KEY))
        except (TypeError, KeyError, ValueError, OSError):
            return None

    def night_summaries(self, room: str) -> list[NightSummary]:
        """The stored ones, oldest first."""
        rows = self._query("SELECT * FROM nights WHERE room = ? ORDER BY date", (room,), since_version=2)
        return list(parse_valid(rows, parse_night))

    def _query(self, statement: str, values: Row, *, since_version: int = 1) -> list[Row]:
        """A database that no service has migrated yet has no rows in the tables of later versions."""
        try:
            with closing(database.connect(self._folder)) as connection:
                if database.read_version(connection) < since_version:
                    return []
                return connection.execute(statement, values).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            failure = database.DamagedDatabaseError if database.means_damage(error) else MultibreathError
            raise failure(f"cannot read the history in {self._folder}: {error}") from error


def _filter_rooms(room: Rooms) -> tuple[str, Row]:
    if room is None:
        return "", ()
    ids = (room,) if isinstance(room, str) else tuple(room)
    return f"room IN ({', '.join('?' * len(ids))}) AND", ids


def _find_next_cursor(rows: list[Row], limit: int) -> Cursor | None:
    return (rows[limit - 1][2], rows[limit - 1][0]) if len(rows) > limit else None
