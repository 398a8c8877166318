"""The rules that turn a room's readings into events."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from multibreath._readings import Reading
from multibreath._service.records import Event
from multibreath._service.settings import AlertSettings, EventType

# Turning over hides a rate for about one window, and should not start the count again.
RATE_GAP_S = 60.0

Finding = tuple[EventType, str, dict[str, Any]]


@dataclass
class _Excursion:
    """A spell of one person's rate on one side of the range."""

    above: bool
    since_s: float
    seen_s: float
    reported: bool = False


class EventRules:
    """Each change is reported once. An `unknown` reading is no evidence that anybody came or went."""

    def __init__(self, room: str, alerts: AlertSettings) -> None:
        self._room = room
        self._alerts = alerts
        self._occupied: bool | None = None
        self._empty_since_s: float | None = None
        self._excursions: dict[int, _Excursion] = {}
        self._sensor_lost = False

    def after_reading(self, time: float, reading: Reading) -> list[Event]:
        findings = [*self._occupancy(reading), *self._pauses(reading), *self._rates(reading)]
        return [Event(self._room, time, *finding) for finding in findings]

    def after_silence(self, time: float, silent_s: float) -> list[Event]:
        """Events for a sensor whose last packet came `silent_s` ago."""
        lost = silent_s >= self._alerts.sensor_lost_s
        if lost == self._sensor_lost:
            return []
        self._sensor_lost = lost
        if lost:
            details = {"silent_s": round(silent_s)}
            return [Event(self._room, time, "sensor_lost", f"No packets for {silent_s:.0f} s", details)]
        return [Event(self._room, time, "sensor_restored", "Packets are arriving again")]

    def _occupancy(self, reading: Reading) -> Iterator[Finding]:
        if reading.state != "empty":
            self._empty_since_s = None
        if reading.occupied:
            if self._occupied is False:
                yield "entered", "Somebody came in", {}
            self._occupied = True
        elif reading.state == "empty":
            if self._empty_since_s is None:
                self._empty_since_s = reading.end_s
            if self._occupied is None:
                self._occupied = False
            elif self._occupied and reading.end_s - self._empty_since_s >= self._alerts.empty_for_s:
                self._occupied = False
                yield "left", "The room is empty", {}

    def _pauses(self, reading: Reading) -> Iterator[Finding]:
        for pause in reading.pauses:
            if pause.duration_s >= self._alerts.pause_s:
                details = {"person_id": pause.person_id, "duration_s": round(pause.duration_s, 1)}
                yield "pause", f"Person {pause.person_id}'s breathing paused for {pause.duration_s:.0f} s", details

    def _rates(self, reading: Reading) -> Iterator[Finding]:
        if self._alerts.rate_bpm is None:
            return
        low, high = self._alerts.rate_bpm
        now_s = reading.end_s
        for person in reading.people:
            if low <= person.rate_bpm <= high:
                self._excursions.pop(person.id, None)
                continue
            above = person.rate_bpm > high
            spell = self._excursions.get(person.id)
            if spell is None or spell.above != above:
                spell = self._excursions[person.id] = _Excursion(above, now_s, now_s)
            spell.seen_s = now_s
            if not spell.reported and now_s - spell.since_s >= self._alerts.rate_for_s:
                spell.reported = True
                side = f"above {high:g}" if above else f"below {low:g}"
                yield (
                    "rate_out_of_range",
                    f"Person {person.id}'s rate has been {side} breaths/min for {now_s - spell.since_s:.0f} s",
                    {"person_id": person.id, "rate_bpm": round(person.rate_bpm, 2), "range_bpm": [low, high]},
                )
        self._excursions = {
            person_id: spell for person_id, spell in self._excursions.items() if 0 <= now_s - spell.seen_s <= RATE_GAP_S
        }
