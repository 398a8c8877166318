"""The alert of no breathing."""

from multibreath._readings import Reading
from multibreath._service.records import Alert
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings
from multibreath._tracking.pauses import LONGEST_STOP_S


class BreathingWatch:
    """Raises `no_breathing` for a stop that has lasted, and ends it on breathing or movement.

    The engine can lose sight of a stop, and always does when it starts afresh. That is no sign of breathing, so the
    alert then lasts until there is one, or until it is acknowledged.
    """

    def __init__(self, book: AlertBook, settings: AlertSettings, speed: float = 1.0) -> None:
        self._book, self._settings, self._speed = book, settings, speed
        self.interrupt()

    def interrupt(self) -> None:
        """A new engine reports stops only of people whom it has heard breathing, so none is that of an open alert."""
        self._person_of: dict[str, int] = {}
        # Whoever acknowledged these was told that they would stay on show, and a restart must not undo that.
        self._acknowledged_before = {alert.id for alert in self._book.open if alert.acknowledged is not None}

    def after_reading(self, time: float, reading: Reading) -> None:
        if reading.state == "unknown":
            return
        stops = {stop.person_id: stop.since_s for stop in reading.stops}
        for alert in self._book.of_type("no_breathing"):
            if self._person_of.get(alert.id) not in stops and (news := self._why_over(alert, reading)):
                self._person_of.pop(alert.id, None)
                self._book.end(alert.id, time, news)
        for person, since_s in stops.items():
            lasted_s = reading.end_s - since_s
            if person not in self._person_of.values() and lasted_s >= self._settings.no_breathing_s:
                message = f"No breathing detected from person {person}"
                details = {"person_id": person, "others_breathing": len(reading.people)}
                news = f"{message} for {lasted_s:.0f} s"
                alert = self._book.start("no_breathing", time, lasted_s / self._speed, message, news, details)
                self._person_of[alert.id] = person

    def _why_over(self, alert: Alert, reading: Reading) -> str | None:
        breathing = {person.id for person in reading.people}
        # Only a rate counts: the engine also says that a pause has ended when it has merely lost sight of it.
        if self._person_of.get(alert.id) in breathing or len(reading.people) > alert.details["others_breathing"]:
            return "Breathing is detected again"
        if reading.state == "moving":
            return "Movement is detected, after a stop in breathing"
        kept_on_show = alert.id in self._acknowledged_before and reading.end_s < LONGEST_STOP_S
        if alert.acknowledged is not None and not kept_on_show:
            return "The acknowledged alert of no breathing is closed; no rate has been measured since"
        return None
