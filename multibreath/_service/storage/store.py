"""Writing history. A failing disk is reported and never stops monitoring."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._service.records import Event, TimedReading
from multibreath._service.storage import database

RETRY_AFTER_S = 5.0
MAX_WAITING_ROWS = 50_000
PRUNE_BATCH = 2000

log = logging.getLogger(__name__)


class Store:
    """The one writer of the database. Rows that cannot be written wait in memory, up to a limit, for the disk.

    Attributes:
        problem: Why the last write failed; None while all is well.
        lost: Rows given up because too many were waiting.
    """

    def __init__(self, folder: Path) -> None:
        self.problem: str | None = None
        self.lost = 0
        self._connection = database.connect(folder, writable=True)
        self._lock = threading.Lock()
        self._waiting: deque[tuple[str, database.Row]] = deque(maxlen=MAX_WAITING_ROWS)
        self._retry_at = 0.0

    def register(self, room: str, name: str, *, simulated: bool) -> None:
        """Record a room's name. Simulated and measured history never share a room."""
        known = self._connection.execute("SELECT simulated FROM rooms WHERE id = ?", (room,)).fetchone()
        if known is not None and bool(known[0]) != simulated:
            raise MultibreathError(
                f"the data folder holds {'simulated' if known[0] else 'measured'} history for room {room}: "
                "use another folder or another room id, so that the two are not mixed"
            )
        self._write([("INSERT OR REPLACE INTO rooms VALUES (?, ?, ?)", (room, name, simulated))])

    def add(self, room: str, timed: TimedReading | None, events: Sequence[Event] = ()) -> None:
        """Commit a reading together with its events."""
        rows = [] if timed is None else [(database.INSERT_READING, database.reading_row(room, timed))]
        self._write(rows + [(database.INSERT_EVENT, database.event_row(event)) for event in events])

    def prune(self, before: float) -> None:
        """Delete what is older than a Unix time, in batches short enough not to hold up the rooms."""
        try:
            with self._lock:
                rooms = [room for (room,) in self._connection.execute("SELECT id FROM rooms")]
            for table in ("readings", "events"):
                old = f"SELECT id FROM {table} WHERE room = ? AND time_ms < ? LIMIT {PRUNE_BATCH}"
                for room in rooms:
                    while self._delete(f"DELETE FROM {table} WHERE id IN ({old})", (room, database.to_ms(before))):
                        time.sleep(0.01)
        except sqlite3.Error as error:
            log.warning("old history could not be deleted: %s", error)

    def close(self) -> None:
        self._retry_at = 0.0
        self._write([])
        with self._lock:
            if self._waiting:
                log.error("%d readings and events were never saved", len(self._waiting) + self.lost)
            self._connection.close()

    def _delete(self, statement: str, values: database.Row) -> int:
        with self._lock, self._connection:
            return self._connection.execute(statement, values).rowcount

    def _write(self, rows: list[tuple[str, database.Row]]) -> None:
        with self._lock:
            self.lost += max(0, len(self._waiting) + len(rows) - MAX_WAITING_ROWS)
            self._waiting.extend(rows)
            if not self._waiting or time.monotonic() < self._retry_at:
                return
            try:
                with self._connection:
                    for statement, values in self._waiting:
                        self._connection.execute(statement, values)
            except sqlite3.Error as error:
                if self.problem is None:
                    log.error("history is not being saved (%s); monitoring goes on", error)
                self.problem = f"History is not being saved: {error}"
                self._retry_at = time.monotonic() + RETRY_AFTER_S
            else:
                if self.problem is not None:
                    log.info("history is being saved again")
                self.problem = None
                self._waiting.clear()
