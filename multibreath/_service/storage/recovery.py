"""A damaged database: detecting it, setting it aside, and copying the rows that SQLite can still read."""

import itertools
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Literal

from multibreath._errors import MultibreathError
from multibreath._service.storage import database, rows

RECOVERY_KEY = "recovery"
# Checking a larger file would delay the start, so there only the tables that the start reads are tried.
LARGEST_CHECKED_BYTES = 200_000_000
ROWS_A_BATCH = 500
STATE_TABLES = ("rooms", "alerts", "outbox", "key_values", "nights")  # small, and needed before the rooms start
HISTORY_TABLES = ("events", "readings")
_LARGEST_ROWID = 2**63 - 1
_READ_ERRORS = (sqlite3.Error, UnicodeDecodeError)

# These two tables have no unique key that would stop a row from being copied twice.
_COPY_READING = (
    "INSERT OR IGNORE INTO readings SELECT NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11 "
    "WHERE NOT EXISTS (SELECT 1 FROM readings WHERE room = ?1 AND time_ms = ?2 AND end_s = ?4)"
)
_COPY_EVENT = (
    "INSERT OR IGNORE INTO events SELECT NULL, ?1, ?2, ?3, ?4, ?5, ?6 "
    "WHERE NOT EXISTS (SELECT 1 FROM events WHERE room = ?1 AND time_ms = ?2 AND message = ?4 AND details = ?5)"
)


@dataclass
class Recovery:
    """The progress of copying from a damaged file. It is stored with each batch, so a restart resumes from there.

    Attributes:
        last_rowids: Of each table, the last row that has been copied or skipped.
    """

    file_name: str
    readings: int = 0
    finished: bool = False
    last_rowids: dict[str, int] = field(default_factory=dict)

    def copy_state(self, folder: Path, uptime_ms: int) -> Iterator[list[rows.Write]]:
        """Yield the batches of writes that copy all but readings and events. Copied rows age from `uptime_ms`."""
        return self._copy_tables(STATE_TABLES, folder, uptime_ms)

    def copy_history(self, folder: Path, uptime_ms: int) -> Iterator[list[rows.Write]]:
        """Yield the batches that copy the remaining readings and events, and finish."""
        yield from self._copy_tables(HISTORY_TABLES, folder, uptime_ms)
        self.finished = True
        yield [self.progress]

    @property
    def progress(self) -> rows.Write:
        return rows.INSERT_VALUE, (RECOVERY_KEY, rows.to_json(vars(self)))

    @property
    def notice(self) -> str:
        kept = f"The database was damaged, and is kept as {self.file_name} in the data folder."
        count = f"{self.readings:,} reading{'' if self.readings == 1 else 's'}"
        if not self.finished:
            return f"{kept} Recovered {count} so far."
        return f"{kept} Recovered {count}; some history may be missing. The command sqlite3 .recover may find more."

    def _copy_tables(self, tables: Sequence[str], folder: Path, uptime_ms: int) -> Iterator[list[rows.Write]]:
        address = f"{(folder / self.file_name).absolute().as_uri()}?mode=ro"
        with suppress(*_READ_ERRORS), closing(sqlite3.connect(address, uri=True)) as damaged:
            # Otherwise SQLite refuses the whole of a file that was cut short, or that has one garbled table definition.
            damaged.execute("PRAGMA writable_schema = ON")
            for table in tables:
                while batch := _read_batch(damaged, table, last_rowid := self.last_rowids.get(table, 0)):
                    self.last_rowids[table] = max(batch[-1][0], last_rowid + 1)  # a rowid can be garbled too
                    writes = list(rows.parse_valid((row[1:] for row in batch), partial(_copy_row, table, uptime_ms)))
                    if table == "readings":
                        self.readings += len(writes)
                    yield [*writes, self.progress]


def find_unfinished(connection: sqlite3.Connection) -> Recovery | None:
    found = connection.execute("SELECT value FROM key_values WHERE key = ?", (RECOVERY_KEY,)).fetchall()
    return next((recovery for recovery in rows.parse_valid(found, _parse_progress) if not recovery.finished), None)


def is_damaged(folder: Path) -> bool:
    """Check with `PRAGMA quick_check`, without writing to the file."""
    return _find_fault(folder, database.connect) == "damaged"


def has_foreign_log(folder: Path) -> bool:
    """Whether the file passes its check alone, and fails it with the write-ahead log that lies beside it.

    SQLite does not tie a log to its file, so this happens when a backup is restored over a crashed database.
    """
    if not (folder / f"{database.DATABASE_NAME}-wal").is_file():
        return False
    fails_with_log = _find_fault(folder, database.connect) in ("damaged", "foreign")
    return fails_with_log and _find_fault(folder, database.connect_without_log) is None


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


def _find_fault(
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
    if database.read_version(connection) >= 2:
        for table in ("alerts", "outbox", "key_values"):
            connection.execute(f"SELECT * FROM {table}").fetchall()


def _parse_progress(row: rows.Row) -> Recovery:
    stored = json.loads(row[0])
    if "next_page" in stored:  # earlier releases counted pages, so history is read again from its first row
        return Recovery(stored["file_name"], 0, stored["finished"], dict.fromkeys(STATE_TABLES, _LARGEST_ROWID))
    return Recovery(**stored)


def _read_batch(damaged: sqlite3.Connection, table: str, last_rowid: int) -> list[rows.Row]:
    """Read the next rows, each with its rowid first. An exponential search finds the end of a damaged stretch."""
    # With `>`, SQLite would first seek the last row, which may be on a damaged page.
    select = f"SELECT rowid, * FROM {table} WHERE rowid >= ? + 1 ORDER BY rowid LIMIT ?"
    batch: list[rows.Row] = []
    with suppress(*_READ_ERRORS):
        batch.extend(damaged.execute(select, (last_rowid, ROWS_A_BATCH)))  # keeps the rows before an error
    skipped = 0
    while not batch and last_rowid + skipped < _LARGEST_ROWID:
        try:
            found = damaged.execute(select, (last_rowid + skipped, 1)).fetchall()
        except _READ_ERRORS:
            last_rowid, skipped = last_rowid + skipped + 1, 2 * skipped + 1
        else:
            if not skipped:
                return found
            skipped = 0  # the damage ends among the skipped rows
    return batch


def _copy_row(table: str, uptime_ms: int, row: rows.Row) -> rows.Write:
    """Parse the row and encode it again, which rejects a garbled one. Rows written since are not replaced."""
    match table, row:
        case "readings", (_, str(room), int(), _, _, str(), str(), _, str() | None, *_):
            return _COPY_READING, (*rows.encode_reading(room, rows.parse_reading(row, room)), uptime_ms)
        case "events", (_, str(), int(), str(), str(), str(), *_):
            return _COPY_EVENT, (*rows.encode_event(rows.parse_event(row)), uptime_ms)
        case "outbox", (_, str(), int(), str(), str(), str(), str(), str(), int()):
            return rows.INSERT_MESSAGE, (*rows.encode_message(rows.parse_message(row)), uptime_ms)
        case "alerts", (str(), str(), str(), int(), _, _, str(), str(), int()):
            return _unless_present(rows.INSERT_ALERT), (*rows.encode_alert(rows.parse_alert(row)), uptime_ms)
        case "nights", (str(room), str(), str(), int()):
            return _unless_present(rows.INSERT_NIGHT), (*rows.encode_night(room, rows.parse_night(row)), uptime_ms)
        case "rooms", (str(), str(), 0 | 1):
            return _unless_present(rows.INSERT_ROOM), row
        case "key_values", (str(key), str(value)):
            return _unless_present(rows.INSERT_VALUE), (key, rows.to_json(json.loads(value)))
    raise ValueError(f"not a row of {table}")


def _unless_present(statement: str) -> str:
    return statement.replace("OR REPLACE", "OR IGNORE")
