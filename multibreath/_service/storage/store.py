"""Writing history. A failing disk is reported and never stops monitoring."""

import itertools
import logging
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._report.night.summary import NightSummary
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import database, recovery, rows
from multibreath._service.storage.folder_lock import FolderLock
from multibreath._service.storage.schema import AGE
from multibreath._service.storage.uptime import UPTIME_KEY, Uptime

RETRY_AFTER_S = 5.0
MAX_WAITING_ROWS = 50_000
PRUNE_BATCH = 2000
LONGEST_WAIT_FOR_RECOVERY_S = 5.0  # after that the rooms start, and readings are copied beside them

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
        self._folder = folder
        self._lock = threading.Lock()
        self._waiting: deque[rows.Write] = deque(maxlen=MAX_WAITING_ROWS)
        self._retry_at = 0.0
        self._closed = False
        self._recovery: recovery.Recovery | None = None
        self._folder_lock = FolderLock(folder)
        try:
            self._open(damaged=recovery.is_damaged(folder))
        except BaseException:
            self._folder_lock.release()
            raise
        if self._recovery is not None:
            # An open alert or a waiting message that came back after the rooms and outputs had started would be lost.
            for writes in self._recovery.state_batches(folder, self._uptime.now_ms()):
                self._write(writes)
            self._start_recovery(self._recovery).join(LONGEST_WAIT_FOR_RECOVERY_S)

    @property
    def notice(self) -> str | None:
        """What became of a damaged database, until the next start or until its file is taken away."""
        if self._recovery is None or not (self._folder / self._recovery.file_name).exists():
            return None
        return self._recovery.notice()

    def register(self, room: str, name: str, *, simulated: bool) -> None:
        """Record a room's name. Simulated and measured history never share a room."""
        with self._lock:
            known = self._connection.execute("SELECT simulated FROM rooms WHERE id = ?", (room,)).fetchone()
        if known is not None and bool(known[0]) != simulated:
            raise MultibreathError(
                f"the data folder holds {'simulated' if known[0] else 'measured'} history for room {room}: "
                "add this source as a new room, or use another folder, so that simulated and measured are not mixed"
            )
        self._write([(rows.INSERT_ROOM, (room, name, simulated))])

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
        self.save_value(rows.memory_key(room), memory)

    def save_value(self, key: str, value: object) -> None:
        """Keep a small fact, as JSON."""
        self._write([(rows.INSERT_VALUE, (key, rows.to_json(value)))])

    def save_night(self, room: str, summary: NightSummary) -> None:
        self._write([(rows.INSERT_NIGHT, (*rows.night_row(room, summary), self._uptime.now_ms()))])

    def prune(self, retention_s: float, summary_retention_s: float = math.inf) -> None:
        """Delete what is older than so much uptime, in batches short enough not to hold up the rooms."""
        now_ms = self._uptime.now_ms()
        self.save_value(UPTIME_KEY, now_ms)
        for table, expired, kept_s in (
            ("readings", f"{AGE} < ?", retention_s),
            ("events", f"{AGE} < ?", retention_s),
            ("outbox", "uptime_ms < ?", retention_s),
            ("alerts", "uptime_ms < ? AND until_ms IS NOT NULL", retention_s),
            ("nights", "uptime_ms < ?", summary_retention_s),
        ):
            batch = f"SELECT rowid FROM {table} WHERE {expired} LIMIT {PRUNE_BATCH}"
            before_ms = round(max(0.0, now_ms - 1000 * kept_s))
            while self._delete(f"DELETE FROM {table} WHERE rowid IN ({batch})", (before_ms,)):
                time.sleep(0.01)

    def report_damage(self, error: database.DamagedDatabaseError) -> None:
        """Go on in a new database, because a reader met damage in this one."""
        with self._lock:
            if not self._closed:
                self._replace_if_damaged(error)

    def close(self) -> None:
        self._retry_at = 0.0
        self._write([])
        with self._lock:
            if self._waiting:
                log.error("%d readings and events were never saved", len(self._waiting) + self.lost)
            self._closed = True
            self._connection.close()
            self._folder_lock.release()

    def _open(self, *, damaged: bool) -> None:
        if damaged:
            self._recovery = recovery.set_aside(self._folder)
            log.error("the database is damaged: it is kept as %s, and monitoring goes on", self._recovery.file_name)
            self._waiting.append(self._recovery.progress())
        try:
            self._connection = database.connect(self._folder, writable=True)
            self._uptime = Uptime(self._connection)
            self._recovery = self._recovery or recovery.unfinished(self._connection)
        except (sqlite3.Error, database.DamagedDatabaseError) as error:
            if isinstance(error, sqlite3.Error):
                self._connection.close()
            if damaged or not database.means_damage(error):
                raise MultibreathError(f"cannot open the database in {self._folder}: {error}") from error
            self._open(damaged=True)

    def _start_recovery(self, job: recovery.Recovery) -> threading.Thread:
        def copy() -> None:
            now_ms = self._uptime.now_ms()
            for writes in itertools.chain(job.state_batches(self._folder, now_ms), job.batches(self._folder, now_ms)):
                while self.problem is not None and not self._closed:  # old rows must not crowd out those that wait
                    time.sleep(RETRY_AFTER_S)
                    self._write([])
                if self._closed or self._recovery is not job:
                    return
                self._write(writes)
                time.sleep(0.001)  # lets the rooms have the lock
            log.warning("%s", job.notice())

        thread = threading.Thread(target=copy, daemon=True)
        thread.start()
        return thread

    def _replace_if_damaged(self, error: Exception) -> None:
        if not database.means_damage(error):
            return
        self._connection.close()
        try:
            self._open(damaged=True)
        except MultibreathError as failure:
            log.error("%s", failure)
        else:
            assert self._recovery is not None
            self._start_recovery(self._recovery)

    def _delete(self, statement: str, values: rows.Row) -> int:
        with self._lock:
            if self._closed:
                return 0
            try:
                with self._connection:
                    return self._connection.execute(statement, values).rowcount
            except sqlite3.Error as error:
                log.warning("old history could not be deleted: %s", error)
                self._replace_if_damaged(error)
                return 0

    def _write(self, writes: list[rows.Write]) -> None:
        with self._lock:
            self.lost += max(0, len(self._waiting) + len(writes) - MAX_WAITING_ROWS)
            self._waiting.extend(writes)
            if self._closed or not self._waiting or time.monotonic() < self._retry_at:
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
                self._replace_if_damaged(error)
            else:
                if self.problem is not None:
                    log.info("history is being saved again")
                self.problem = None
                self._waiting.clear()
