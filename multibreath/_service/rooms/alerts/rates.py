"""The alert of a rate out of range."""

from dataclasses import dataclass, replace

from multibreath._readings import Person, Reading
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings

# Turning over hides a rate for about one window, and should neither end an alert nor start the count again.
RATE_GAP_S = 60.0


@dataclass
class _Excursion:
    """A spell of one person's rate on one side of the range.

    Attributes:
        person_id: None once the ids have started again.
        people: How many rates there were when this one was last among them.
        hidden_s: For how long the room has been seen without this rate.
    """

    person_id: int | None
    above: bool
    since_s: float
    people: int
    hidden_s: float = 0.0
    alert_id: str | None = None


class RateWatch:
    """Raises `rate_out_of_range` for a rate that has stayed outside the range."""

    def __init__(self, book: AlertBook, settings: AlertSettings, time: float, speed: float = 1.0) -> None:
        self._book, self._settings, self._speed = book, settings, speed
        self._last_s: float | None = None
        self._excursions = [
            _Excursion(None, alert.details["above"], 0.0, alert.details["people"], alert_id=alert.id)
            for alert in book.of_type("rate_out_of_range")
        ]
        self.use(settings, time)

    def use(self, settings: AlertSettings, time: float) -> None:
        """Another range ends the alerts of the old one, and starts the counts again."""
        limits, alerts = list(settings.rate_bpm or ()), self._book.of_type("rate_out_of_range")
        outdated = [alert for alert in alerts if alert.details["range_bpm"] != limits]
        self._book.end_all(outdated, time, "The range of rates was changed")
        if outdated or settings.rate_bpm != self._settings.rate_bpm:
            lasting = {alert.id for alert in self._book.open}
            self._excursions = [one for one in self._excursions if one.alert_id in lasting]
        self._settings = settings

    def interrupt(self) -> None:
        self._last_s = None
        self._excursions = [replace(one, person_id=None) for one in self._excursions if one.alert_id is not None]

    def after_reading(self, time: float, reading: Reading) -> None:
        if self._settings.rate_bpm is None:
            return
        low, high = self._settings.rate_bpm
        step_s, self._last_s = 0.0 if self._last_s is None else reading.end_s - self._last_s, reading.end_s
        present = {person.id for person in reading.people}
        outside = {person.id: person for person in reading.people if not low <= person.rate_bpm <= high}
        # Those who kept their ids choose first. A new id on the same side is taken for a person who lost theirs.
        for excursion in sorted(self._excursions, key=lambda one: one.person_id not in present):
            same_side = [one for one in outside.values() if (one.rate_bpm > high) == excursion.above]
            heirs = [one for one in same_side if one.id == excursion.person_id or excursion.person_id not in present]
            if heirs:
                self._continue(excursion, outside.pop(heirs[0].id), time, reading)
            elif excursion.person_id in present or len(present) >= excursion.people:
                side = f"above {high:g}" if excursion.above else f"below {low:g}"
                self._close(excursion, time, f"The rate is no longer {side} breaths/min")
            elif reading.state != "unknown" or excursion.alert_id is None:
                excursion.hidden_s += step_s
                if excursion.hidden_s > RATE_GAP_S:
                    self._close(excursion, time, "The rate that was out of range can no longer be measured")
        for person in outside.values():
            self._excursions.append(_Excursion(person.id, person.rate_bpm > high, reading.end_s, len(present)))
            self._continue(self._excursions[-1], person, time, reading)

    def _continue(self, excursion: _Excursion, person: Person, time: float, reading: Reading) -> None:
        excursion.person_id, excursion.people, excursion.hidden_s = person.id, len(reading.people), 0.0
        lasted_s = reading.end_s - excursion.since_s
        if excursion.alert_id is not None or lasted_s < self._settings.rate_for_s:
            return
        low, high = self._settings.rate_bpm or (0, 0)
        side = f"above {high:g} breaths/min" if excursion.above else f"below {low:g} breaths/min"
        details = {"person_id": person.id, "rate_bpm": round(person.rate_bpm, 2), "range_bpm": [low, high]}
        who = person.name or f"Person {person.id}"
        excursion.alert_id = self._book.start(
            "rate_out_of_range",
            time,
            lasted_s / self._speed,
            f"{who}'s rate is {side}",
            f"{who}'s rate has been {side} for {lasted_s:.0f} s",
            details | {"above": excursion.above, "people": excursion.people},
        ).id

    def _close(self, excursion: _Excursion, time: float, news: str) -> None:
        self._excursions = [one for one in self._excursions if one is not excursion]
        if excursion.alert_id is not None:
            self._book.end(excursion.alert_id, time, news)
