"""When an alert of no breathing that nobody has acknowledged is told again."""

import threading
import time
from collections.abc import Sequence

from multibreath._report.night.rendering import duration
from multibreath._service.records import Alert, Event

# Each gap is longer, lest a day of reminders use up what a public server allows. The last is repeated.
GAPS_S = (*[120.0] * 5, *[300.0] * 10, 1800.0)


class Reminders:
    """Counts from when it first sees an alert, so after a restart the reminders come closely again."""

    def __init__(self) -> None:
        self._told: dict[str, tuple[float, int]] = {}  # by alert: when it was last told, and how often again
        self._lock = threading.Lock()

    def due(self, alerts: Sequence[Alert]) -> list[Event]:
        now, events = time.monotonic(), []
        with self._lock:
            for alert in alerts:
                if alert.type == "no_breathing" and alert.acknowledged is None:
                    told_at, count = self._told.setdefault(alert.id, (now, 0))
                    if now - told_at >= GAPS_S[min(count, len(GAPS_S) - 1)]:
                        self._told[alert.id] = now, count + 1
                        lasted = duration(max(time.time() - alert.since, 0))
                        text = f"Not acknowledged after {lasted}: {alert.message}"
                        events.append(Event(alert.room, time.time(), alert.type, text, {"reminder_of": alert.id}))
        return events

    def forget(self, alert_id: str) -> None:
        with self._lock:
            self._told.pop(alert_id, None)
