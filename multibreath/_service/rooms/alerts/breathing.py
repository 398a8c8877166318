"""The alert of no breathing."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from multibreath._readings import Reading, Stop
from multibreath._service.records import Alert
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.rooms.people import PersonNames
from multibreath._service.settings import AlertSettings

# So many people are there as were heard in this share of the latest readings with any rate. A false rate that
# comes and goes falls short, and a partner who is turning over just now does not.
_COUNTED_READINGS, _COUNTED_SHARE = 60, 0.25


class BreathingWatch:
    """Raises `no_breathing` for a stop that has lasted, and ends it on that person's breathing or movement.

    The engine can lose sight of a stop. That is no sign of breathing, so the alert then lasts until there is one, or
    until it is closed by hand.

    Attributes:
        checked: Somebody has closed an alert by hand, and the engine may still list its stop.
        counts: How many were heard in the latest readings that had a rate and no stop.
    """

    def __init__(
        self,
        book: AlertBook,
        settings: AlertSettings,
        speed: float = 1.0,
        *,
        checked: bool = False,
        counts: Sequence[int] = (),
    ) -> None:
        self.settings, self.checked = settings, checked
        self._book, self._speed = book, speed
        self.counts = deque(counts, maxlen=_COUNTED_READINGS)
        self.interrupt()

    @property
    def only_checked_stops(self) -> bool:
        """Whether the engine lists stops, and somebody has checked on them all."""
        return bool(self._listed) and self._listed <= self._checked_people

    def interrupt(self) -> None:
        """Say that the engine starts afresh, and may number people anew."""
        self._person_of: dict[str, int] = {}
        self._checked_people: set[int] = set()
        self._listed: set[int] = set()
        self._names = PersonNames()
        self._first_reading = True

    def note_closed(self, alert: Alert) -> None:
        self.checked = True
        if (person := self._person_of.pop(alert.id, None)) is not None:
            self._checked_people.add(person)

    def after_reading(self, time: float, reading: Reading) -> Reading:
        """Returns the reading without the stops that somebody has checked on."""
        self._names.update(reading)
        self._listed = {stop.person_id for stop in reading.stops}
        if self._first_reading:
            self._recognise(reading.stops)
        self._checked_people &= self._listed
        self.checked, self._first_reading = bool(self._checked_people), False
        if self.checked:
            stops = tuple(stop for stop in reading.stops if stop.person_id not in self._checked_people)
            reading = replace(reading, stops=stops)
        if reading.state == "empty":
            self.counts.clear()
        elif reading.people and not reading.stops:
            self.counts.append(len(reading.people))
        for alert in self._book.of_type("no_breathing"):
            if self._person_of.get(alert.id) not in self._listed and (news := self._why_over(alert, reading)):
                self._person_of.pop(alert.id, None)
                self._book.end(alert.id, time, news)
        for stop in reading.stops:
            lasted_s = reading.end_s - stop.since_s
            if stop.person_id not in self._person_of.values() and lasted_s >= self.settings.no_breathing_s:
                self._start(time, stop.person_id, lasted_s, len(reading.people) + len(reading.stops))
        return reading

    def _recognise(self, stops: tuple[Stop, ...]) -> None:
        """The stops in an engine's first reading are recalled ones, which may have had their alerts."""
        unclaimed = [stop.person_id for stop in sorted(stops, key=lambda stop: stop.since_s)]
        alerts = self._book.of_type("no_breathing")
        for alert in sorted(alerts, key=lambda alert: alert.details["person_id"] not in unclaimed):
            if unclaimed:
                person = alert.details["person_id"] if alert.details["person_id"] in unclaimed else unclaimed[0]
                self._person_of[alert.id] = person
                unclaimed.remove(person)
        if self.checked:
            self._checked_people = set(unclaimed[:1])

    def _start(self, time: float, person: int, lasted_s: float, count_now: int) -> None:
        usual = sorted(self.counts or [0], reverse=True)[int(_COUNTED_SHARE * len(self.counts))]
        message = f"No breathing detected from {self._names.get(person) or f'person {person}'}"
        details = {"person_id": person, "others_breathing": max(usual, count_now) - 1}
        news = f"{message} for {lasted_s:.0f} s"
        alert = self._book.start("no_breathing", time, lasted_s / self._speed, message, news, details)
        self._person_of[alert.id] = person

    def _why_over(self, alert: Alert, reading: Reading) -> str | None:
        breathing, others = {person.id for person in reading.people}, alert.details["others_breathing"]
        # Only a rate counts: the engine also says that a pause has ended when it has merely lost sight of it.
        if self._person_of.get(alert.id) in breathing or len(breathing) > others:
            return "Breathing is detected again"
        if reading.state == "moving" and not others:  # beside a partner it cannot be told who moved
            return "Movement is detected, after a stop in breathing"
        return None
