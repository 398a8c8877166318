"""All of a room's rules together: readings and silences go in, events and changed alerts come out."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from multibreath._service.records import Alert, Changes, TimedReading
from multibreath._service.rooms.alerts.absence import Absence, AbsenceWatch
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.rooms.alerts.breathing import BreathingWatch
from multibreath._service.rooms.alerts.rates import RateWatch
from multibreath._service.rooms.alerts.sensors import SensorWatch
from multibreath._service.rooms.alerts.unheard import Hearing, UnheardWatch
from multibreath._service.rooms.events import EventRules
from multibreath._service.rooms.polled_source import PolledSource
from multibreath._service.rooms.spells import Spells
from multibreath._service.settings import RoomSettings


class _Notes(BaseModel):
    """What the rules carry over a restart, besides the open alerts."""

    model_config = ConfigDict(allow_inf_nan=False)

    version: Literal[1] = 1
    spells: Spells = Field(default_factory=lambda: Spells(round(time.time(), 3)))
    hearing: Hearing = Field(default_factory=Hearing)
    absence: Absence = Field(default_factory=Absence)
    checked: bool = False
    counts: list[int] = []


class Watch:
    """`restored` are the alerts that were open when the room last ran, and `notes` what `notes()` gave then."""

    def __init__(
        self,
        room: str,
        settings: RoomSettings,
        devices: Sequence[PolledSource],
        restored: Sequence[Alert] = (),
        notes: object = None,
        zone: tzinfo | None = None,
    ) -> None:
        try:
            before = _Notes.model_validate(notes)
        except ValidationError:
            before = _Notes()
        self.book, self.spells = AlertBook(room, restored), before.spells
        self._devices, self._speed, self._hop_s = devices, settings.speed, settings.hop_s
        self._replayed = settings.sources[0].type == "replay"
        self._events = EventRules(room, settings.alerts)
        self._breathing = BreathingWatch(
            self.book, settings.alerts, self._speed, checked=before.checked, counts=before.counts
        )
        self._unheard = UnheardWatch(self.book, settings.alerts, before.hearing, self._speed)
        self._absence = AbsenceWatch(self.book, settings.alerts, before.absence, zone, self._speed)
        self._rates = RateWatch(self.book, settings.alerts, time.time(), self._speed)
        self._sensors = self._new_sensor_watch(settings)
        self.use(settings, zone)
        unwatched_s = max(time.time() - self.spells.known_at, 0.0)
        self._unheard.note_unwatched(max(unwatched_s - before.hearing.unwatched_s, 0.0))
        self._absence.note_unwatched(unwatched_s)

    @property
    def only_checked_stops(self) -> bool:
        return self._breathing.only_checked_stops

    def notes(self) -> dict[str, Any]:
        return _Notes(
            spells=self.spells,
            hearing=self._unheard.hearing,
            absence=self._absence.absence,
            checked=self._breathing.checked,
            counts=list(self._breathing.counts),
        ).model_dump()

    def use(self, settings: RoomSettings, zone: tzinfo | None) -> None:
        """Go on under other limits. An alert that they turn off ends."""
        limits, now = settings.alerts, time.time()
        for rule in (self._events, self._breathing, self._unheard, self._absence):
            rule.settings = limits
        self._absence.zone = zone
        self._rates.use(limits, now)
        self._sensors = self._new_sensor_watch(settings)
        for kind, limit_s in (("not_heard", limits.not_heard_s), ("absent", limits.absent_s)):
            if not limit_s:
                self.book.end_all([one for one in self.book.open if one.type == kind], now, "A setting was turned off")

    def close_by_hand(self, by: str, alert_id: str | None = None) -> None:
        """End one alert, or all that can be ended so, because somebody has checked the room."""
        for alert in self.book.open:
            if alert.closable and alert_id in (None, alert.id):
                self.book.close(alert, time.time(), by)
                if alert.type == "no_breathing":
                    self._breathing.note_closed(alert)
                (self._absence if alert.type == "absent" else self._unheard).note_closed()

    def after_reading(self, timed: TimedReading) -> tuple[TimedReading, Changes]:
        """The reading as it is to be kept and shown, and what it caused."""
        ended_at, reading = timed.time, self._breathing.after_reading(*timed)
        if reading.state == "empty" and self.book.of_type("no_breathing"):
            # An engine that has started afresh cannot tell a person who does not breathe from an empty room.
            reading = replace(reading, state="still", why="stopped", occupied_chance=None)
        self._unheard.after_reading(ended_at, reading, self._hop_s)
        self._absence.after_reading(ended_at, reading, self._hop_s)
        self._rates.after_reading(ended_at, reading)
        self._sensors.after_reading(ended_at, reading, [device.silent_s for device in self._devices], self._speed)
        self.spells = self.spells.after(ended_at, reading)
        changes = self.book.collect()
        changes.events[:0] = self._events.after_reading(ended_at, reading)
        return TimedReading(ended_at, reading), changes

    def after_polling(self) -> Changes:
        if not (self._replayed and all(device.ended for device in self._devices)):
            for index, device in enumerate(self._devices):
                self._sensors.after_silence(time.time(), index, device.silent_s, has_received=device.has_received)
        return self.book.collect()

    def interrupt(self) -> None:
        """Say that the engine starts afresh, and with it the times and ids of its readings."""
        self._breathing.interrupt()
        self._rates.interrupt()
        self._sensors.interrupt()

    def _new_sensor_watch(self, settings: RoomSettings) -> SensorWatch:
        names = [device.source.description for device in self._devices]
        return SensorWatch(self.book, settings.alerts, time.time(), names, settings.window_s)
