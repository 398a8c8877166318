"""The events that are over as soon as they happen: somebody came in, the room emptied, breathing paused."""

from collections.abc import Iterator
from typing import Any

from multibreath._readings import Reading
from multibreath._service.records import Event
from multibreath._service.rooms.alerts.rules import was_given_up
from multibreath._service.rooms.people import PersonNames
from multibreath._service.settings import AlertSettings, EventType

_EventFields = tuple[EventType, str, dict[str, Any]]


class EventRules:
    """Each change is reported once. An `unknown` reading is no evidence that anybody came or went."""

    def __init__(self, room: str, settings: AlertSettings) -> None:
        self._room = room
        self.settings = settings
        self._names = PersonNames()
        self._occupied: bool | None = None
        self._empty_since_s: float | None = None

    def add_reading(self, time: float, reading: Reading) -> list[Event]:
        self._names.update(reading)
        found = [*self._check_occupancy(reading.occupied, reading.end_s), *self._check_pauses(reading)]
        return [Event(self._room, time, *fields) for fields in found]

    def _check_occupancy(self, occupied: bool | None, now_s: float) -> Iterator[_EventFields]:
        if occupied is not False:
            self._empty_since_s = None
        if occupied:
            if self._occupied is False:
                yield "entered", "Somebody came in", {}
            self._occupied = True
        elif occupied is False:
            if self._empty_since_s is None:
                self._empty_since_s = now_s
            if self._occupied is None:
                self._occupied = False
            elif self._occupied and now_s - self._empty_since_s >= self.settings.empty_for_s:
                self._occupied = False
                yield "left", "The room is empty", {}

    def _check_pauses(self, reading: Reading) -> Iterator[_EventFields]:
        for pause in reading.pauses:
            if pause.duration_s >= self.settings.pause_s and not was_given_up(pause):
                message = f"{self._names.label(pause.person_id)}'s breathing paused for {pause.duration_s:.0f} s"
                yield "pause", message, {"person_id": pause.person_id, "duration_s": round(pause.duration_s, 1)}
