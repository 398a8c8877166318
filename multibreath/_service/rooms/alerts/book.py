"""The record of a room's open alerts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from multibreath._service.records import Alert, Changes, Event
from multibreath._service.settings import AlertType, EventType


class AlertBook:
    """A room's open alerts, and what has changed since that was last collected.

    Attributes:
        open: Oldest first. It is replaced and never changed, so any thread may read it.
    """

    def __init__(self, room: str, restored: Sequence[Alert] = ()) -> None:
        self.open = tuple(restored)
        self._room = room
        self._changes = Changes()

    def start(
        self, kind: AlertType, time: float, lasted_s: float, message: str, news: str, details: dict[str, Any]
    ) -> Alert:
        alert = Alert(self._room, kind, round(time - lasted_s, 3), message, details)
        self.open = (*self.open, alert)
        self._record(alert, Event(self._room, time, kind, news, details | {"alert_id": alert.id}))
        return alert

    def end(
        self, alert_id: str, time: float, news: str, event_type: EventType = "alert_ended", *, by: str | None = None
    ) -> None:
        (alert,) = (one for one in self.open if one.id == alert_id)
        self.open = tuple(one for one in self.open if one is not alert)
        ended = replace(alert, until=max(time, alert.since), closed_by=by)
        details = {"alert_id": alert.id, "alert_type": alert.type, "duration_s": round(max(0, time - alert.since))}
        details |= {key: alert.details[key] for key in ("source", "above") if key in alert.details}
        self._record(ended, Event(self._room, time, event_type, news, details))

    def amend(self, alert_id: str, message: str, details: dict[str, Any]) -> None:
        """Change what an open alert says."""
        (alert,) = (one for one in self.open if one.id == alert_id)
        self._replace(replace(alert, message=message, details=details))

    def withdraw(self, time: float, why: str, alert_id: str | None = None) -> None:
        """End one alert, or all, because the configuration has changed."""
        for alert in self.open:
            if alert_id in (None, alert.id):
                self.end(alert.id, time, f"{why}, which ends its alert: {alert.message}")

    def close(self, alert: Alert, time: float, by: str) -> None:
        """End an alert because somebody has checked the room."""
        self.acknowledge(time, by, alert.id)
        self.end(alert.id, time, f"Checked, and closed by hand ({by}): {alert.message}", by=by)

    def acknowledge(self, time: float, by: str, alert_id: str | None = None) -> None:
        """Mark one alert, or all, as seen by somebody. It stays open."""
        for alert in self.open:
            if alert_id in (None, alert.id) and alert.acknowledged is None:
                self._replace(replace(alert, acknowledged=time, acknowledged_by=by))

    def collect(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def _replace(self, alert: Alert) -> None:
        self.open = tuple(alert if one.id == alert.id else one for one in self.open)
        self._changes.alerts.append(alert)

    def _record(self, alert: Alert, event: Event) -> None:
        self._changes.alerts.append(alert)
        self._changes.events.append(event)
