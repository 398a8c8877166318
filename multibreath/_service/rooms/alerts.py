"""Alerts: what is wrong in a room now. Each starts and ends on evidence, and never ends for the lack of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from multibreath._readings import Person, Reading
from multibreath._service.records import Alert, Changes, Event
from multibreath._service.settings import AlertSettings, AlertType, EventType

# Turning over hides a rate for about one window, and should neither end an alert nor start the count again.
RATE_GAP_S = 60.0


class AlertBook:
    """A room's open alerts, and what has changed since that was last collected.

    Attributes:
        open: Oldest first. It is replaced and never changed, so any thread may read it.
    """

    def __init__(self, room: str, restored: Sequence[Alert] = ()) -> None:
        self.open = tuple(restored)
        self._room = room
        self._changes = Changes()

    def of_type(self, kind: AlertType) -> list[Alert]:
        return [alert for alert in self.open if alert.type == kind]

    def start(
        self, kind: AlertType, time: float, lasted_s: float, message: str, news: str, details: dict[str, Any]
    ) -> Alert:
        """`message` stays true while the alert lasts, and `news` is what its event says now."""
        alert = Alert(self._room, kind, round(time - lasted_s, 3), message, details)
        self.open = (*self.open, alert)
        self._note(alert, Event(self._room, time, kind, news, details | {"alert_id": alert.id}))
        return alert

    def end(self, alert_id: str, time: float, news: str, event_type: EventType = "alert_ended") -> None:
        (alert,) = (one for one in self.open if one.id == alert_id)
        self.open = tuple(one for one in self.open if one is not alert)
        ended = replace(alert, until=max(time, alert.since))
        details = {"alert_id": alert.id, "alert_type": alert.type, "duration_s": round(max(0, time - alert.since))}
        self._note(ended, Event(self._room, time, event_type, news, details))

    def end_all(self, alerts: Sequence[Alert], time: float, why: str) -> None:
        for alert in alerts:
            self.end(alert.id, time, f"{why}, which ends its alert: {alert.message}")

    def acknowledge(self, time: float, alert_id: str | None = None) -> None:
        """Mark one alert, or all, as seen by somebody. It stays open."""
        for alert in self.open:
            if alert_id in (None, alert.id) and alert.acknowledged is None:
                seen = replace(alert, acknowledged=time)
                self.open = tuple(seen if one is alert else one for one in self.open)
                self._changes.alerts.append(seen)

    def collect(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def _note(self, alert: Alert, event: Event) -> None:
        self._changes.alerts.append(alert)
        self._changes.events.append(event)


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
        limits = list(settings.rate_bpm or ())
        outdated = [alert for alert in book.of_type("rate_out_of_range") if alert.details["range_bpm"] != limits]
        book.end_all(outdated, time, "The range of rates was changed")
        self._excursions = [
            _Excursion(None, alert.details["above"], 0.0, alert.details["people"], alert_id=alert.id)
            for alert in book.of_type("rate_out_of_range")
        ]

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
        excursion.alert_id = self._book.start(
            "rate_out_of_range",
            time,
            lasted_s / self._speed,
            f"Person {person.id}'s rate is {side}",
            f"Person {person.id}'s rate has been {side} for {lasted_s:.0f} s",
            details | {"above": excursion.above, "people": excursion.people},
        ).id

    def _close(self, excursion: _Excursion, time: float, news: str) -> None:
        self._excursions = [one for one in self._excursions if one is not excursion]
        if excursion.alert_id is not None:
            self._book.end(excursion.alert_id, time, news)


class SensorWatch:
    """Raises `sensor_lost` for each device that has fallen silent, or whose packets have been of no use for long."""

    def __init__(
        self, book: AlertBook, settings: AlertSettings, time: float, devices: Sequence[str], window_s: float
    ) -> None:
        self._book, self._devices = book, devices
        self._lost_s, self._window_s = settings.sensor_lost_s, window_s
        self._unusable_since_s: dict[int, float] = {}
        current, alerts = list(enumerate(devices)), book.of_type("sensor_lost")
        gone = [alert for alert in alerts if (alert.details["source"], alert.details["name"]) not in current]
        book.end_all(gone, time, "The room's sensors were changed")

    def interrupt(self) -> None:
        self._unusable_since_s.clear()

    def after_silence(self, time: float, device: int, silent_s: float, *, ever_heard: bool) -> None:
        """`silent_s` counts from the device's last packet, or else from the opening of the room."""
        alert = self._alert_of(device)
        if silent_s >= self._lost_s:
            self._unusable_since_s.pop(device, None)
            if alert is None:
                self._start(time, device, silent_s, "No packets", {"silent_s": round(silent_s)})
        elif alert is not None and ever_heard and not alert.details.get("unusable"):
            self._book.end(alert.id, time, f"Packets are arriving again{self._from(device)}", "sensor_restored")

    def after_reading(self, time: float, reading: Reading, silences_s: Sequence[float], speed: float = 1.0) -> None:
        for device, silent_s in enumerate(silences_s):
            alert = self._alert_of(device)
            if reading.state != "unknown" and device not in reading.lost_devices:
                self._unusable_since_s.pop(device, None)
                if alert is not None and alert.details.get("unusable"):
                    self._book.end(alert.id, time, f"Packets are usable again{self._from(device)}", "sensor_restored")
            elif alert is None:
                lasted_s = reading.end_s - self._unusable_since_s.setdefault(device, reading.end_s)
                # A sensor that has just come back is of no use until it has filled a window.
                if lasted_s >= self._lost_s + self._window_s:
                    details = {"silent_s": round(silent_s), "unusable": True}
                    self._start(time, device, lasted_s / speed, "Too few usable packets", details)

    def _alert_of(self, device: int) -> Alert | None:
        return next((alert for alert in self._book.of_type("sensor_lost") if alert.details["source"] == device), None)

    def _from(self, device: int) -> str:
        return f" from {self._devices[device]}" if len(self._devices) > 1 else ""

    def _start(self, time: float, device: int, lasted_s: float, what: str, details: dict[str, Any]) -> None:
        message = what + (self._from(device) or " from the sensor")
        news = f"{what}{self._from(device)} for {lasted_s:.0f} s"
        details |= {"source": device, "name": self._devices[device]}
        self._book.start("sensor_lost", time, lasted_s, message, news, details)
