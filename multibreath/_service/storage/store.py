"""Writing history. A failing disk is reported and never stops monitoring."""

import itertools
import logging
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._report.night.summary import NightSummary
from multibreath._service.records import Alert, Event, Message, TimedReading
from multibreath._service.storage import database, recovery, rows
from multibreath._service.storage.folder_lock import FolderLock
from multibreath._service.storage.history import History
from multibreath._service.storage.schema import AGE
from multibreath._service.storage.uptime import UPTIME_KEY, Uptime

RETRY_AFTER_S = 5.0
MAX_WAITING_ROWS = 50_000
PRUNE_BATCH = 2000
LONGEST_WAIT_FOR_RECOVERY_S = 5.0  # after that the rooms start, and readings are copied beside them
_UPTIME = object()  # a placeholder until the row is written, since that clock resumes from the database
_STATE_WRITES = (rows.INSERT_ROOM, rows.INSERT_ALERT, rows.INSERT_VALUE)

log = logging.getLogger(__name__)


class Store:
    """The one writer of the database. Rows that cannot be written wait in memory, up to a limit, for the disk.

    That holds from the start: on a full disk the database is opened once there is room.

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
        # Of a room, an alert or a value only the latest matters, and it must not be crowded out by readings.
        self._waiting_state: dict[tuple[str, str], rows.Write] = {}
        self._retry_at = 0.0
        self._closed = False
        self._connection: sqlite3.Connection | None = None
        self._folder_lock: FolderLock | None = None
        self._recovery: recovery.Recovery | None = None
        self._foreign_log: str | None = None
        try:
            self._open()
        except database.NoRoomError as error:
            self._report_failure(error)
            return
        except BaseException:
            self._release()
            raise
        if self._recovery is not None:
            # An open alert or a waiting message that came back after the rooms and outputs had started would be lost.
            for writes in self._recovery.copy_state(folder, self._uptime.now_ms()):
                self._write(writes)
            self._start_recovery(self._recovery).join(LONGEST_WAIT_FOR_RECOVERY_S)

    @property
    def notice(self) -> str | None:
        """What became of a damaged database, until the next start or until its file is taken away."""
        if self._recovery is not None and (self._folder / self._recovery.file_name).exists():
            return self._recovery.notice
        if self._foreign_log is not None and (self._folder / self._foreign_log).exists():
            return f"A log beside the database did not belong to it, and is kept as {self._foreign_log}."
        return None

    def check_kind(self, room: str, *, simulated: bool) -> None:
        """Simulated and measured history never share a room."""
        try:
            known = History(self._folder).rooms().get(room)
        except MultibreathError:
            return  # a failing disk never stops monitoring
        if known is not None and known.simulated != simulated:
            raise MultibreathError(
                f"the data folder holds {'simulated' if known.simulated else 'measured'} history for room {room}: "
                "add this source as a new room, or use another folder, so that simulated and measured are not mixed"
            )

    def register(self, room: str, name: str, *, simulated: bool) -> None:
        """Record a room's name."""
        self.check_kind(room, simulated=simulated)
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
        writes = [] if timed is None else [(rows.INSERT_READING, rows.encode_reading(room, timed))]
        writes += [(rows.INSERT_EVENT, rows.encode_event(event)) for event in events]
        writes += [(rows.INSERT_ALERT, rows.encode_alert(alert)) for alert in alerts]
        writes += [(rows.INSERT_MESSAGE, rows.encode_message(message)) for message in messages]
        self._write([(statement, (*values, _UPTIME)) for statement, values in writes])

    def list_open_alerts(self) -> list[Alert]:
        """As `History.open_alerts`, but with the starts and ends that still wait for the disk."""
        with self._lock:
            waiting = [row for statement, row in self._waiting_state.values() if statement == rows.INSERT_ALERT]
        latest = {one.id: one for one in (*History(self._folder).open_alerts(), *map(rows.parse_alert, waiting))}
        return [alert for alert in latest.values() if alert.until is None]

    def remove_messages(self, ids: Iterable[str]) -> None:
        """Take messages out of the outbox, once they are delivered or given up."""
        self._write([("DELETE FROM outbox WHERE id = ?", (message_id,)) for message_id in ids])

    def save_value(self, key: str, value: object) -> None:
        """Keep a small fact, as JSON."""
        self._write([(rows.INSERT_VALUE, (key, rows.to_json(value)))])

    def save_night(self, room: str, summary: NightSummary) -> None:
        self._write([(rows.INSERT_NIGHT, (*rows.encode_night(room, summary), _UPTIME))])

    def prune(self, retention_s: float, summary_retention_s: float = math.inf) -> None:
        """Delete what is older than so much uptime, in batches short enough not to hold up the rooms."""
        if self._connection is None:
            return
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

    def retry(self) -> None:
        """Write what waits, if it is time to try again. There may be no room to write something that would."""
        if self.problem is not None:
            self._write([])

    def close(self) -> None:
        self._retry_at = 0.0
        self._write([])
        with self._lock:
            if self._waiting:
                log.error("%d readings and events were never saved", len(self._waiting) + self.lost)
            self._closed = True
            self._release()

    def _release(self) -> None:
        if self._connection is not None:
            self._connection.close()
        if self._folder_lock is not None:
            self._folder_lock.release()

    def _open(self, *, damaged: bool = False) -> None:
        self._folder_lock = self._folder_lock or FolderLock(self._folder)
        if not damaged and recovery.has_foreign_log(self._folder):
            self._foreign_log = recovery.set_aside(self._folder, ("-wal", "-shm")) + "-wal"
            log.error("%s", self.notice)
        if damaged := damaged or recovery.is_damaged(self._folder):
            self._recovery = recovery.Recovery(recovery.set_aside(self._folder))
            log.error("the database is damaged: it is kept as %s, and monitoring goes on", self._recovery.file_name)
            self._queue([self._recovery.progress])
        try:
            with ExitStack() as undo:
                connection = undo.enter_context(closing(database.connect(self._folder, writable=True)))
                self._uptime = Uptime(connection)
                self._recovery = self._recovery or recovery.find_unfinished(connection)
                undo.pop_all()
            self._connection = connection
        except (sqlite3.Error, database.DamagedDatabaseError) as error:
            if damaged or not database.means_damage(error):
                failure = database.NoRoomError if database.means_no_room(error, self._folder) else MultibreathError
                raise failure(f"cannot open the database in {self._folder}: {error}") from error
            self._open(damaged=True)

    def _reopen(self, *, damaged: bool = False) -> None:
        try:
            self._open(damaged=damaged)
        except MultibreathError as error:
            self._report_failure(error)
        else:
            if self._recovery is not None and not self._recovery.finished:
                self._start_recovery(self._recovery)

    def _start_recovery(self, job: recovery.Recovery) -> threading.Thread:
        def copy() -> None:
            now_ms = self._uptime.now_ms()
            batches = itertools.chain(job.copy_state(self._folder, now_ms), job.copy_history(self._folder, now_ms))
            for writes in batches:
                while self.problem is not None and not self._closed:  # old rows must not crowd out those that wait
                    time.sleep(RETRY_AFTER_S)
                    self._write([])
                if self._closed or self._recovery is not job:
                    return
                self._write(writes)
                time.sleep(0.001)  # lets the rooms have the lock
            log.warning("%s", job.notice)

        thread = threading.Thread(target=copy, daemon=True)
        thread.start()
        return thread

    def _replace_if_damaged(self, error: Exception) -> None:
        if database.means_damage(error) and self._connection is not None:
            self._connection.close()
            self._connection = None
            self._reopen(damaged=True)

    def _delete(self, statement: str, values: rows.Row) -> int:
        with self._lock:
            if self._closed or self._connection is None:
                return 0
            try:
                with self._connection:
                    return self._connection.execute(statement, values).rowcount
            except sqlite3.Error as error:
                log.warning("old history could not be deleted: %s", error)
                self._replace_if_damaged(error)
                return 0

    def _queue(self, writes: list[rows.Write]) -> None:
        for statement, values in writes:
            if statement in _STATE_WRITES:
                self._waiting_state[statement, values[0]] = statement, values
            else:
                self.lost += len(self._waiting) == self._waiting.maxlen
                self._waiting.append((statement, values))

    def _write(self, writes: list[rows.Write]) -> None:
        with self._lock:
            self._queue(writes)
            if self._closed or not (self._waiting or self._waiting_state) or time.monotonic() < self._retry_at:
                return
            if self._connection is None:
                self._reopen()
            if self._connection is not None:
                self._commit(self._connection)

    def _commit(self, connection: sqlite3.Connection) -> None:
        uptime_ms = self._uptime.now_ms()
        try:
            with connection:
                for statement, values in itertools.chain(self._waiting, self._waiting_state.values()):
                    connection.execute(statement, (*values[:-1], uptime_ms) if values[-1] is _UPTIME else values)
        except sqlite3.Error as error:
            self._report_failure(error)
            self._replace_if_damaged(error)
        else:
            if self.problem is not None:
                log.info("history is being saved again")
            self.problem = None
            self._waiting.clear()
            self._waiting_state.clear()

    def _report_failure(self, error: Exception) -> None:
        if self.problem is None:
            log.error("history is not being saved (%s); monitoring goes on", error)
        cause = "the disk is full, or takes no writes" if isinstance(error, database.NoRoomError) else error
        self.problem = f"History is not being saved: {cause}"
        self._retry_at = time.monotonic() + RETRY_AFTER_S
