"""One service to a data folder."""

import os
import socket
import sqlite3
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._service.storage.database import NoRoomError, means_no_room

LOCK_NAME = "serve.lock"
OWNER_NAME = "serve.owner"


class FolderLock:
    """Held until `release`, or until the process ends in any way.

    It is SQLite's lock on an empty file, which works wherever the database does and needs no free space.
    """

    def __init__(self, folder: Path) -> None:
        self._owner = folder / OWNER_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._connection = _acquire_lock(folder / LOCK_NAME)
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise MultibreathError(
                    f"the data folder {folder} is in use by another multibreath serve{self._describe_owner()}: "
                    "stop that one, or give this one another folder with --data"
                ) from None
            failure = NoRoomError if means_no_room(error, folder) else MultibreathError
            cause = getattr(error, "strerror", None) or error
            raise failure(f"cannot use {folder} as the data folder: {cause}") from error
        with suppress(OSError):  # a full disk costs only the name
            owner = f"process {os.getpid()} on {socket.gethostname()}, started {datetime.now():%Y-%m-%d %H:%M:%S}"
            self._owner.write_text(owner, encoding="utf-8")

    def release(self) -> None:
        with suppress(OSError):
            self._owner.unlink()
        self._connection.close()

    def _describe_owner(self) -> str:
        with suppress(OSError):
            if owner := self._owner.read_text(encoding="utf-8", errors="replace"):
                return f" ({owner})"
        return ""


def _acquire_lock(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        connection.close()
        raise
    return connection
