"""A damaged database: finding it out, setting it aside, and getting back the rows that are still legible."""

import itertools
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from multibreath._errors import MultibreathError
from multibreath._service.storage import database, rows
from multibreath._service.storage.sqlite_pages import Pages

RECOVERY_KEY = "recovery"
# Checking a larger file would hold up the start. Of that, only what the start itself reads is tried.
LARGEST_CHECKED_BYTES = 200_000_000
PAGES_A_BATCH = 25


@dataclass
class Recovery:
    """How far the copying from a damaged file has come. Stored with each batch, so a restart goes on from there."""

    file_name: str
    next_page: int = 1
    readings: int = 0
    finished: bool = False
    next_state_page: int = 1

    def state_batches(self, folder: Path, uptime_ms: int) -> Iterator[list[rows.Write]]:
        """The writes that copy all but readings and events. Rooms start from these, and they are quick to find."""
        with suppress(OSError), (folder / self.file_name).open("rb") as file:
            pages = Pages(file, folder / f"{self.file_name}-wal")
            for number in pages.numbers(self.next_state_page):
                self.next_state_page = number + 1
                if writes := _writes_of(pages, number, uptime_ms, history=False):
                    yield [*writes, self.progress()]

    def batches(self, folder: Path, uptime_ms: int) -> Iterator[list[rows.Write]]:
        """The writes that copy the rest of the readings and events. Recovered rows age from now."""
        with suppress(OSError), (folder / self.file_name).open("rb") as file:
            pages = Pages(file, folder / f"{self.file_name}-wal")
            remaining = pages.numbers(self.next_page)
            for first in range(0, len(remaining), PAGES_A_BATCH):
                numbers = remaining[first : first + PAGES_A_BATCH]
                self.next_page = numbers[-1] + 1
                writes = [write for number in numbers for write in _writes_of(pages, number, uptime_ms, history=True)]
                self.readings += sum(statement == rows.INSERT_READING for statement, _ in writes)
                yield [*writes, self.progress()]
        self.finished = True
        yield [self.progress()]

    def progress(self) -> rows.Write:
        return rows.INSERT_VALUE, (RECOVERY_KEY, rows.to_json(vars(self)))

    def notice(self) -> str:
        count = f"{self.readings:,} reading{'' if self.readings == 1 else 's'}"
        outcome = f"Recovered {count}; some history may be missing" if self.finished else f"Recovered {count} so far"
        return f"The database was damaged, and is kept as {self.file_name} in the data folder. {outcome}."


def unfinished(connection: sqlite3.Connection) -> Recovery | None:
    found = connection.execute("SELECT value FROM key_values WHERE key = ?", (RECOVERY_KEY,)).fetchall()
    stored = rows.legible(found, lambda row: Recovery(**json.loads(row[0])))
    return next((recovery for recovery in stored if not recovery.finished), None)


def is_damaged(folder: Path) -> bool:
    """Asked without writing to the file."""
    return _fault_of(folder, database.connect) == "damaged"


def has_foreign_log(folder: Path) -> bool:
    """Whether the file is sound and ours, and is so no longer with the write-ahead log that lies beside it.

    SQLite does not tie a log to its file, so this is what a backup looks like that was put back over a crashed one.
    """
    if not (folder / f"{database.DATABASE_NAME}-wal").is_file():
        return False
    spoilt = _fault_of(folder, database.connect) in ("damaged", "foreign")
    return spoilt and _fault_of(folder, database.connect_without_log) is None


def set_aside(folder: Path, suffixes: Sequence[str] = ("", "-wal", "-shm", "-journal")) -> str:
    """Rename the database and its logs, which must be closed, and return the new name without a log's suffix."""
    stem = f"multibreath-damaged-{datetime.now():%Y%m%d-%H%M%S}"
    names = (f"{stem}-{count}.sqlite" if count > 1 else f"{stem}.sqlite" for count in itertools.count(1))
    name = next(name for name in names if not any(folder.glob(f"{name}*")))
    try:
        for suffix in suffixes:
            with suppress(FileNotFoundError):
                (folder / f"{database.DATABASE_NAME}{suffix}").rename(folder / f"{name}{suffix}")
    except OSError as error:
        raise MultibreathError(
            f"the database in {folder} is damaged, and cannot be renamed: {error.strerror}"
        ) from error
    return name


def _fault_of(
    folder: Path, connect: Callable[[Path], sqlite3.Connection]
) -> Literal["damaged", "foreign", "unread"] | None:
    try:
        with closing(connect(folder)) as connection:
            if (folder / database.DATABASE_NAME).stat().st_size > LARGEST_CHECKED_BYTES:
                _read_as_at_start(connection)
                return None
            return None if connection.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)] else "damaged"
    except database.ForeignDatabaseError:
        return "foreign"
    except (MultibreathError, sqlite3.Error, UnicodeDecodeError) as error:
        return "damaged" if database.means_damage(error) else "unread"


def _read_as_at_start(connection: sqlite3.Connection) -> None:
    connection.execute("SELECT name, (SELECT max(time_ms) FROM readings WHERE room = rooms.id) FROM rooms").fetchall()
    if database.version_of(connection) >= 2:
        for table in ("alerts", "outbox", "key_values"):
            connection.execute(f"SELECT * FROM {table}").fetchall()


def _writes_of(pages: Pages, number: int, uptime_ms: int, *, history: bool) -> list[rows.Write]:
    """A page holds rows of one table, so its first tells whether the rest are wanted."""
    writes = rows.legible(pages.rows(number), lambda row: _write_for(row, uptime_ms))
    if (first := next(writes, None)) is None or (first[0] in (rows.INSERT_READING, rows.INSERT_EVENT)) != history:
        return []
    return [first, *writes]


def _write_for(row: rows.Row, uptime_ms: int) -> rows.Write:
    """A row's table is told by its shape. What the running service has written since is not replaced."""
    match row:
        case (None, str(room), int(), _, _, str(), str(), _, _, _, *_):
            return rows.INSERT_READING, (*rows.reading_row(room, rows.reading_from(row, room)), uptime_ms)
        case (None, str(), int(), str(), str(), str(), str(), str(), int()):
            return rows.INSERT_MESSAGE, (*rows.message_row(rows.message_from(row)), uptime_ms)
        case (None, str(), int(), str(), str(), str(), *_):
            return rows.INSERT_EVENT, (*rows.event_row(rows.event_from(row)), uptime_ms)
        case (str(), str(), str(), int(), _, _, str(), str(), int()):
            return _unless_present(rows.INSERT_ALERT), (*rows.alert_row(rows.alert_from(row)), uptime_ms)
        case (str(room), str(), str(), int()):
            return _unless_present(rows.INSERT_NIGHT), (*rows.night_row(room, rows.night_from(row)), uptime_ms)
        case (str(), str(), 0 | 1):
            return _unless_present(rows.INSERT_ROOM), row
        case (str(key), str(value)):
            return _unless_present(rows.INSERT_VALUE), (key, rows.to_json(json.loads(value)))
    raise ValueError("a row of no known table")


def _unless_present(statement: str) -> str:
    return statement.replace("OR REPLACE", "OR IGNORE")
