"""The night report on stored history."""

from datetime import tzinfo

from multibreath._report.night.figures import NightFigures
from multibreath._report.night.page import ShownAlert, render_night
from multibreath._service.records import Alert, Event
from multibreath._service.storage.history import History

DEFAULT_REPORT_S = 12 * 3600.0
# Version 1 stored these only as events, which have no end.
ALERTING_EVENTS = ("rate_out_of_range", "sensor_lost")
MAX_EVENTS = 20_000
EVENT_SLACK_S = 30.0


def render_report(
    history: History, room: str, since: float | None = None, until: float | None = None, zone: tzinfo | None = None
) -> str | None:
    """The report on a room, as HTML; None if it has no readings in that time.

    It ends with the latest reading and lasts twelve hours, unless told otherwise.
    """
    until = (history.latest_time(room) or 0) + 0.001 if until is None else until
    since = until - DEFAULT_REPORT_S if since is None else since
    night = NightFigures(history.scan(room, since, until), since=since)
    return render_page(history, room, night, list_alerts(history, room, since, until), zone) if night.readings else None


def render_page(
    history: History, room: str, night: NightFigures, alerts: list[ShownAlert], zone: tzinfo | None, *notes: str
) -> str:
    name, simulated = history.rooms().get(room, (room, False))
    return render_night(night, title=name, wall_clock=True, zone=zone, simulated=simulated, alerts=alerts, notes=notes)


def list_alerts(history: History, room: str, since: float, until: float) -> list[ShownAlert]:
    """Those that lasted into a range of time, oldest first."""
    alerts = history.alerts(room, since, until)
    shown = [
        ShownAlert(
            *(one.type, one.message, one.since, one.until, one.acknowledged),
            person_id=one.details.get("person_id"),
            acknowledged_by=one.acknowledged_by,
            closed_by=one.closed_by,
        )
        for one in alerts
    ]
    shown += [
        ShownAlert(event.type, event.message, event.time, event.time, None, event.details.get("person_id"))
        for event in history.events(room, since, until, limit=MAX_EVENTS)[0]
        if event.type in ALERTING_EVENTS and not any(_announces(event, alert) for alert in alerts)
    ]
    return sorted(shown, key=lambda alert: alert.since)


def _announces(event: Event, alert: Alert) -> bool:
    lasted_until = event.time if alert.until is None else alert.until
    return event.type == alert.type and alert.since - EVENT_SLACK_S <= event.time <= lasted_until + EVENT_SLACK_S
