"""The clock by which history ages. It runs only while the service does, so setting the wall clock cannot move it."""

import sqlite3
import time

from multibreath._service.storage.rows import to_ms

UPTIME_KEY = "uptime_ms"


class Uptime:
    """Goes on from where the database left it.

    It starts out as Unix time, so that rows of version 1, which have no other, age along with the rest.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        now_ms = to_ms(time.time())
        last_row = "SELECT coalesce(uptime_ms, min(time_ms, :now)) AS ms FROM {} ORDER BY id DESC LIMIT 1"
        ((left_at_ms,),) = connection.execute(
            f"SELECT max(ms) FROM (SELECT * FROM ({last_row.format('readings')}) "
            f"UNION SELECT * FROM ({last_row.format('events')}) "
            "UNION SELECT CAST(value AS INTEGER) FROM key_values WHERE key = :key)",
            {"now": now_ms, "key": UPTIME_KEY},
        )
        self._offset_ms = (now_ms if left_at_ms is None else left_at_ms) - to_ms(time.monotonic())

    def now_ms(self) -> int:
        return self._offset_ms + to_ms(time.monotonic())
