"""Opening the SQLite file, and bringing it up to today's version."""

import errno
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._service.storage import schema

DATABASE_NAME = "multibreath.sqlite"


class DamagedDatabaseError(MultibreathError):
    """The file is not, or no longer, what SQLite wrote."""


class ForeignDatabaseError(MultibreathError):
    """The file is another program's."""


class NoRoomError(MultibreathError):
    """The disk takes nothing now, and may later."""


def connect(folder: Path, *, writable: bool = False) -> sqlite3.Connection:
    """Open the database in a data folder. Only a writer makes or migrates it; a reader changes nothing."""
    path = folder / DATABASE_NAME
    try:
        if writable and not path.exists():
            path.touch(mode=0o600)
        elif not path.is_file():
            raise MultibreathError(f"{folder} is not a data folder of multibreath serve: it has no {DATABASE_NAME}")
        try:
            return _open_file(path, "mode=rw" if writable else "mode=ro", writable=writable)
        except sqlite3.Error as error:
            if writable or not means_no_room(error, folder):
                raise
        # Readers share an index of the log, in a file of its own. One that is alone can keep it in memory.
        return _open_file(path, "mode=rw", "PRAGMA locking_mode = EXCLUSIVE")
    except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
        if means_damage(error):
            raise DamagedDatabaseError(
                f"{path} is damaged ({error}): multibreath serve recovers what it can"
            ) from error
        failure = NoRoomError if means_no_room(error, folder) else MultibreathError
        raise failure(f"cannot open {path}: {getattr(error, 'strerror', None) or error}") from error


def connect_without_log(folder: Path) -> sqlite3.Connection:
    """The file as it was before whatever its write-ahead log holds."""
    return _open_file(folder / DATABASE_NAME, "immutable=1")


def means_no_room(error: Exception, folder: Path) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    code = getattr(error, "sqlite_errorcode", 0)
    if code == sqlite3.SQLITE_CANTOPEN:  # as when no file can be made
        with suppress(OSError):
            return shutil.disk_usage(folder).free == 0
    unwritten = sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMOPEN, sqlite3.SQLITE_IOERR_SHMSIZE
    return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_TRUNCATE, *unwritten)


def means_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # A garbled schema or format number comes as a plain error, or as a message that is not even text.
    garbled = isinstance(error, UnicodeDecodeError) or "unsupported file format" in str(error)
    return garbled or isinstance(error, DamagedDatabaseError) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def read_version(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _open_file(path: Path, options: str, first_statement: str = "", *, writable: bool = False) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(address, uri=True, timeout=0.5, check_same_thread=False)
    connection.text_factory = _decode_text
    try:
        connection.execute(first_statement)
        _prepare(connection, path, writable)
    except BaseException:
        connection.close()
        raise
    return connection


def _decode_text(stored: bytes) -> str:
    """One garbled row must not fail the query for all."""
    return stored.decode(errors="replace")


def _prepare(connection: sqlite3.Connection, path: Path, writable: bool) -> None:
    blank = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0
    if blank and not writable:
        raise MultibreathError(f"{path} holds no history yet")
    if not blank and connection.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise ForeignDatabaseError(f"{path} is not a multibreath database")
    version = 0 if blank else read_version(connection)
    if version > schema.VERSION:
        raise MultibreathError(
            f"{path} is database version {version}, and this multibreath reads up to {schema.VERSION}: upgrade it"
        )
    if writable:
        if version < schema.VERSION:
            connection.executescript(schema.build_migration(version))
        connection.execute("PRAGMA journal_mode = WAL")
        # A commit survives the death of the process without waiting for the disk, which on an SD card is slow.
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA secure_delete = ON")
