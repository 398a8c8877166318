"""Notifications and reminders on a phone, through an ntfy server (https://docs.ntfy.sh/publish/#publish-as-json)."""

import threading
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from multibreath._report.night.rendering import duration
from multibreath._service.outputs.directory import RoomDirectory
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Alert, Event
from multibreath._service.settings import EventType, NtfySettings

LATE_S = 60.0
# The events sent by default, each with its priority (1 to 5) and a tag that ntfy shows as an emoji.
_STYLES: dict[EventType, tuple[int, str]] = {
    "no_breathing": (5, "rotating_light"),
    "not_heard": (5, "ear"),
    "absent": (4, "door"),
    "rate_out_of_range": (4, "warning"),
    "sensor_lost": (4, "electric_plug"),
    "alert_ended": (3, "information_source"),
    "sensor_restored": (3, "information_source"),
    "test": (5, "bell"),  # as loud as the most urgent alert, since that is what is being tested
}
# Close at first, to wake somebody. Then they back off, to 18 in the first day. The last gap is repeated.
REMINDER_GAPS_S = (120.0, 120.0, 120.0, 300.0, 600.0, 1200.0, 2400.0, 3600.0, 7200.0)


class Ntfy(Webhook):
    """Publishes as JSON, since a room's name could not be carried by a header."""

    section = "ntfy"
    usual_events = tuple(_STYLES)

    def __init__(self, settings: NtfySettings, directory: RoomDirectory) -> None:
        super().__init__(settings)
        self._directory = directory

    def _request(self, event: Event) -> tuple[str, dict[str, Any]]:
        server, _, topic = str(self._settings.url).rpartition("/")
        priority, tag = _STYLES.get(event.type, (3, "information_source"))
        text = event.message
        if time.time() - event.time > LATE_S:
            moment = datetime.fromtimestamp(event.time, UTC).astimezone(self._directory.zone)
            text += f" (delayed: this was on {moment:%d %b at %H:%M %Z})"
        title, link = self._directory.name(event.room), self._directory.url(event.room)
        body = {"topic": topic, "title": title, "message": text, "priority": priority, "tags": [tag]}
        return f"{server}/", body if link is None else body | {"click": link}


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
                    if now - told_at >= REMINDER_GAPS_S[min(count, len(REMINDER_GAPS_S) - 1)]:
                        self._told[alert.id] = now, count + 1
                        lasted = duration(max(time.time() - alert.since, 0))
                        text = f"Not acknowledged after {lasted}: {alert.message}"
                        details = {"reminder_of": alert.id, "reminder": count + 1}
                        events.append(Event(alert.room, time.time(), alert.type, text, details))
        return events

    def forget(self, alert_id: str) -> None:
        with self._lock:
            self._told.pop(alert_id, None)
