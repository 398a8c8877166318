"""The night report on stored history."""

from datetime import tzinfo

from multibreath._report.night.corrections import apply_corrections
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.report import NightReport, ShownAlert
from multibreath._service.records import Alert, Event
from multibreath._service.storage.corrections import list_corrections
from multibreath._service.storage.history import History

DEFAULT_REPORT_S = 12 * 3600.0
# Version 1 stored these only as events, which have no end.
ALERTING_EVENTS = ("rate_out_of_range", "sensor_lost")
MAX_EVENTS = 20_000
EVENT_SLACK_S = 30.0


def report_on_history(
    history: History, room: str, since: float | None = None, until: float | None = None, zone: tzinfo | None = None
) -> NightReport:
    """From the first to the last reading in a range, which by default is the twelve hours up to the room's latest."""
    until = (history.latest_time(room) or 0) + 0.001 if until is None else until
    return read_report(history, room, until - DEFAULT_REPORT_S if since is None else since, until, zone)


def read_report(
    history: History,
    room: str,
    since: float,
    until: float,
    zone: tzinfo | None,
    period: tuple[float, float] | None = None,
) -> NightReport:
    """With the user's corrections applied. It may have no readings. `period` is as for `NightFigures`."""
    corrections = list_corrections(history, room, since, until)
    night = NightFigures(apply_corrections(history.scan(room, since, until), corrections), since=since, period=period)
    name, simulated = history.rooms().get(room, (room, False))
    alerts = list_alerts(history, room, since, until)
    return NightReport(
        night, name, wall_clock=True, zone=zone, simulated=simulated, alerts=alerts, corrections=corrections
    )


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
