"""All of a room's rules together: readings and silences go in, events and changed alerts come out."""

import time
from collections.abc import Sequence
from dataclasses import replace

from multibreath._service.records import Alert, Changes, TimedReading
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.rooms.alerts.breathing import BreathingWatch
from multibreath._service.rooms.alerts.rates import RateWatch
from multibreath._service.rooms.alerts.sensors import SensorWatch
from multibreath._service.rooms.device import Device
from multibreath._service.rooms.events import EventRules
from multibreath._service.settings import RoomSettings


class Watch:
    """`restored` are the alerts that were open when the room last ran."""

    def __init__(self, room: str, settings: RoomSettings, devices: Sequence[Device], restored: Sequence[Alert]) -> None:
        self.book = AlertBook(room, restored)
        self._devices, self._speed = devices, settings.speed
        self._replayed = settings.sources[0].type == "replay"
        self._events = EventRules(room, settings.alerts)
        self._breathing = BreathingWatch(self.book, settings.alerts, self._speed)
        self._rates = RateWatch(self.book, settings.alerts, time.time(), self._speed)
        names = [device.source.description for device in devices]
        self._sensors = SensorWatch(self.book, settings.alerts, time.time(), names, settings.window_s)

    def after_reading(self, timed: TimedReading) -> tuple[TimedReading, Changes]:
        """The reading as it is to be kept and shown, and what it caused."""
        self._breathing.after_reading(*timed)
        self._rates.after_reading(*timed)
        self._sensors.after_reading(*timed, [device.silent_s for device in self._devices], self._speed)
        if timed.reading.state == "empty" and self.book.of_type("no_breathing"):
            # An engine that has started afresh cannot tell a person who does not breathe from an empty room.
            timed = timed._replace(reading=replace(timed.reading, state="still"))
        changes = self.book.collect()
        changes.events[:0] = self._events.after_reading(*timed)
        return timed, changes

    def after_polling(self) -> Changes:
        if not (self._replayed and all(device.ended for device in self._devices)):
            for index, device in enumerate(self._devices):
                self._sensors.after_silence(time.time(), index, device.silent_s, ever_heard=device.ever_heard)
        return self.book.collect()

    def interrupt(self) -> None:
        """Say that the engine starts afresh, and with it the times and ids of its readings."""
        self._breathing.interrupt()
        self._rates.interrupt()
        self._sensors.interrupt()
