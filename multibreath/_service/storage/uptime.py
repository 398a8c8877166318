"""The clock by which history ages. It runs only while the service does, so setting the wall clock cannot move it."""

import sqlite3
import threading
import time

from multibreath._service.storage.rows import to_ms

UPTIME_KEY = "uptime_ms"
# It is read at least hourly. A longer step is a suspended machine, which some systems count as monotonic time.
LONGEST_STEP_S = 2 * 3600.0


class Uptime:
    """Goes on from where the database left it.

    It starts out as Unix time, so that rows of version 1, which have no other, age along with the rest.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        last_row = "SELECT coalesce(uptime_ms, time_ms) AS ms FROM {} ORDER BY id DESC LIMIT 1"
        ((left_at_ms,),) = connection.execute(
            f"SELECT max(ms) FROM (SELECT * FROM ({last_row.format('readings')}) "
            f"UNION SELECT * FROM ({last_row.format('events')}) "
            "UNION SELECT CAST(value AS INTEGER) FROM key_values WHERE key = :key)",
            {"key": UPTIME_KEY},
        )
        self._uptime_s = time.time() if left_at_ms is None else left_at_ms / 1000
        self._read_at = time.monotonic()
        self._lock = threading.Lock()

    def now_ms(self) -> int:
        with self._lock:
            now = time.monotonic()
            self._uptime_s += min(max(0.0, now - self._read_at), LONGEST_STEP_S)
            self._read_at = now
            return to_ms(self._uptime_s)
