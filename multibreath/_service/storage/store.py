"""Writing history. A failing disk is reported and never stops monitoring."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import database, rows
from multibreath._service.storage.folder_lock import FolderLock
from multibreath._service.storage.schema import AGE
from multibreath._service.storage.uptime import UPTIME_KEY, Uptime

RETRY_AFTER_S = 5.0
MAX_WAITING_ROWS = 50_000
PRUNE_BATCH = 2000
PRUNED_TABLES = {"readings": "TRUE", "events": "TRUE", "outbox": "TRUE", "alerts": "until_ms IS NOT NULL"}

Write = tuple[str, rows.Row]  # a statement and its values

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
        with ExitStack() as stack:
            stack.callback(FolderLock(folder).release)
            self._connection = stack.enter_context(closing(database.connect(folder, writable=True)))
            self._uptime = Uptime(self._connection)
            self._cleanup = stack.pop_all()
        self._lock = threading.Lock()
        self._waiting: deque[Write] = deque(maxlen=MAX_WAITING_ROWS)
        self._retry_at = 0.0

    def register(self, room: str, name: str, *, simulated: bool) -> None:
        """Record a room's name. Simulated and measured history never share a room."""
        with self._lock:
            known = self._connection.execute("SELECT simulated FROM rooms WHERE id = ?", (room,)).fetchone()
        if known is not None and bool(known[0]) != simulated:
            raise MultibreathError(
                f"the data folder holds {'simulated' if known[0] else 'measured'} history for room {room}: "
                "use another folder or another room id, so that the two are not mixed"
            )
        self._write([("INSERT OR REPLACE INTO rooms VALUES (?, ?, ?)", (room, name, simulated))])

    def add(
        self,
        room: str,
        timed: TimedReading | None,
        events: Sequence[Event] = (),
        alerts: Sequence[Alert] = (),
        messages: Sequence[Message] = (),
    ) -> None:
        """Commit a reading together with what it caused. An alert replaces the stored one with the same id."""
        writes = [] if timed is None else [(rows.INSERT_READING, rows.reading_row(room, timed))]
        writes += [(rows.INSERT_EVENT, rows.event_row(event)) for event in events]
        writes += [(rows.INSERT_ALERT, rows.alert_row(alert)) for alert in alerts]
        writes += [(rows.INSERT_MESSAGE, rows.message_row(message)) for message in messages]
        uptime_ms = self._uptime.now_ms()
        self._write([(statement, (*values, uptime_ms)) for statement, values in writes])

    def remove_messages(self, ids: Iterable[str]) -> None:
        """Take messages out of the outbox, once they are delivered or given up."""
        self._write([("DELETE FROM outbox WHERE id = ?", (message_id,)) for message_id in ids])

    def save_memory(self, room: str, memory: dict[str, Any] | None) -> None:
        """Keep what a room's engine has learnt, for its next start."""
        self._write([("INSERT OR REPLACE INTO room_memory VALUES (?, ?)", (room, rows.to_json(memory)))])

    def save_value(self, key: str, value: object) -> None:
        """Keep a small fact, as JSON."""
        self._write([("INSERT OR REPLACE INTO key_values VALUES (?, ?)", (key, rows.to_json(value)))])

    def prune(self, retention_s: float) -> None:
        """Delete what is older than so much uptime, in batches short enough not to hold up the rooms."""
        now_ms = self._uptime.now_ms()
        self.save_value(UPTIME_KEY, now_ms)
        before_ms = round(max(0.0, now_ms - 1000 * retention_s))
        try:
            for table, finished in PRUNED_TABLES.items():
                old = f"SELECT rowid FROM {table} WHERE {AGE} < ? AND {finished} LIMIT {PRUNE_BATCH}"
                while self._delete(f"DELETE FROM {table} WHERE rowid IN ({old})", (before_ms,)):
                    time.sleep(0.01)
        except sqlite3.Error as error:
            log.warning("old history could not be deleted: %s", error)

    def close(self) -> None:
        self._retry_at = 0.0
        self._write([])
        with self._lock:
            if self._waiting:
                log.error("%d readings and events were never saved", len(self._waiting) + self.lost)
            self._cleanup.close()

    def _delete(self, statement: str, values: rows.Row) -> int:
        with self._lock, self._connection:
            return self._connection.execute(statement, values).rowcount

    def _write(self, writes: list[Write]) -> None:
        with self._lock:
            self.lost += max(0, len(self._waiting) + len(writes) - MAX_WAITING_ROWS)
            self._waiting.extend(writes)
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
