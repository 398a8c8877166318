"""The alert of no breathing."""

from multibreath._readings import Reading
from multibreath._service.records import Alert
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings


class BreathingWatch:
    """Raises `no_breathing` for a stop that has lasted.

    After a restart or a gap in the signal the engine may know nothing of the stop, and a person who does not breathe
    looks like an empty room. The alert then lasts until there is breathing or movement, or it is acknowledged.
    """

    def __init__(self, book: AlertBook, settings: AlertSettings, speed: float = 1.0) -> None:
        self._book, self._settings, self._speed = book, settings, speed
        self._followed: dict[str, int] = {}  # an alert's id, and the person whose stop the engine is reporting

    def interrupt(self) -> None:
        self._followed.clear()

    def after_reading(self, time: float, reading: Reading) -> None:
        if reading.state in ("unknown", "empty"):
            self.interrupt()
        if reading.state == "unknown":
            return
        stops = {stop.person_id: stop.since_s for stop in reading.stops}
        unclaimed = [person for person in stops if person not in self._followed.values()]
        for alert in self._book.of_type("no_breathing"):
            if self._followed.get(alert.id) in stops:
                continue
            if alert.id not in self._followed and unclaimed:
                self._followed[alert.id] = unclaimed.pop(0)
            elif news := self._why_over(alert, reading):
                self._followed.pop(alert.id, None)
                self._book.end(alert.id, time, news)
        for person in unclaimed:
            if (lasted_s := reading.end_s - stops[person]) >= self._settings.no_breathing_s:
                message = f"No breathing detected from person {person}"
                details = {"person_id": person, "others_breathing": len(reading.people)}
                news = f"{message} for {lasted_s:.0f} s"
                alert = self._book.start("no_breathing", time, lasted_s / self._speed, message, news, details)
                self._followed[alert.id] = person

    def _why_over(self, alert: Alert, reading: Reading) -> str | None:
        if len(reading.people) > alert.details["others_breathing"]:
            return "Breathing is detected again"
        if reading.state == "moving":
            return "Movement is detected, after a stop in breathing"
        if alert.id in self._followed:
            return "Breathing or movement is detected again"
        if alert.acknowledged is not None:
            return "The acknowledged alert of no breathing is closed; breathing has not been detected since"
        return None
