"""All of a room's rules together: readings and silences go in, events and changed alerts come out."""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import tzinfo

from multibreath._readings import Person, Reading
from multibreath._service.records import Alert, Changes, TimedReading
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.rooms.alerts.rules import RULES, RuleContext, allow_for_downtime
from multibreath._service.rooms.alerts.timer import AlertTimers
from multibreath._service.rooms.events import EventRules
from multibreath._service.rooms.people import PersonNames
from multibreath._service.rooms.polled_source import PolledSource
from multibreath._service.rooms.snapshot import WatchState
from multibreath._service.settings import RoomSettings

_ROOM_CONDITIONS = [condition for condition, rule in RULES.items() if rule.scope == "room"]


class Watch:
    """`state` is what `export_state` gave when the room last ran, and `alerts` are those that were open then.

    Attributes:
        checked_ids: The people whose stops somebody has checked on, until the engine has been told.
    """

    def __init__(
        self,
        room: str,
        settings: RoomSettings,
        sources: Sequence[PolledSource],
        state: WatchState,
        alerts: Sequence[Alert] = (),
        zone: tzinfo | None = None,
    ) -> None:
        self.book, self.durations = AlertBook(room, alerts), state.durations
        self._timers = AlertTimers(self.book)
        for condition in _ROOM_CONDITIONS:
            self._timers.get(condition).elapsed_s = state.elapsed_s.get(condition, 0.0)
        self._context = RuleContext(settings, zone, sources, self._timers, deepcopy(state.rules))
        self._events = EventRules(room, settings.alerts)
        self.checked_ids = frozenset(state.checked_ids)
        self._is_first_reading = True  # of the current engine
        self.use(settings, zone)
        allow_for_downtime(self._context, max(time.time() - self.durations.known_at, 0.0))

    def export_state(self) -> WatchState:
        elapsed_s = {condition: self._timers.get(condition).elapsed_s for condition in _ROOM_CONDITIONS}
        return WatchState(self.durations, deepcopy(self._context.state), elapsed_s, sorted(self.checked_ids))

    def use(self, settings: RoomSettings, zone: tzinfo | None) -> None:
        """Go on under other limits. An alert that they turn off or outdate ends."""
        context = self._context
        context.settings, context.zone, self._events.settings = settings, zone, settings.alerts
        for timer in self._timers:
            rule = RULES[timer.condition]
            if why := rule.why_outdated(context, timer.details):
                self._timers.remove(timer)
            elif rule.limit_s(context) is None:
                why = "A setting was turned off"
            if why and timer.alert_id is not None:
                self.book.withdraw(time.time(), why, timer.alert_id)
                timer.alert_id = None

    def close_by_hand(self, by: str, alert_id: str | None = None) -> None:
        """End one alert, or all that can be ended so, because somebody has checked the room."""
        for alert in self.book.open:
            if alert.closable and alert_id in (None, alert.id):
                self.book.close(alert, time.time(), by)
                (timer,) = (one for one in self._timers if one.alert_id == alert.id)
                self._timers.remove(timer)
                RULES[timer.condition].on_close(self._context)
                if timer.subject is not None:
                    self.checked_ids |= {timer.subject}

    def add_reading(self, timed: TimedReading, out_of_band: Sequence[Person] = ()) -> tuple[TimedReading, Changes]:
        """Return the reading as it is to be stored and shown, and what it caused."""
        context, (ended_at, reading) = self._context, timed
        reading = self._correct(reading)
        context.update(ended_at, reading, out_of_band, is_first=self._is_first_reading)
        self._is_first_reading = False
        self.durations = self.durations.advance(ended_at, reading)
        context.occupied_since = self.durations.occupied_since
        self._apply_rules(ended_at, context.settings.speed, polled=False)
        changes = self.book.collect()
        changes.events[:0] = self._events.add_reading(ended_at, reading)
        return TimedReading(ended_at, reading), changes

    def add_step(self, timed: TimedReading, shown: Reading) -> tuple[Reading, Changes]:
        """Return the reading on show with the motion and the occupancy of a later step, and what that caused."""
        step = self._correct(timed.reading)
        shown = replace(shown, motion=step.motion)
        if step.occupied == shown.occupied:
            return shown, Changes()
        self.durations = self.durations.advance(timed.time, step)
        shown = replace(step, source=shown.source, start_s=shown.start_s, end_s=shown.end_s, pauses=shown.pauses)
        return shown, Changes(self._events.add_reading(timed.time, replace(step, pauses=())))

    def check_sources(self) -> Changes:
        """Apply the rules that need no reading. A replay that has ended is not a lost sensor."""
        context = self._context
        if not (context.settings.sources[0].type == "replay" and all(source.ended for source in context.sources)):
            self._apply_rules(time.time(), 1.0, polled=True)
        return self.book.collect()

    def restart_engine(self) -> None:
        """The engine starts again, and with it the times of its readings."""
        self._is_first_reading = True
        self._context.names = PersonNames()
        for timer in self._timers:
            if RULES[timer.condition].scope != "room" and timer.alert_id is None:
                self._timers.remove(timer)

    def start_over(self) -> None:
        """A recording plays from its start, where nobody has stopped breathing."""
        self.checked_ids = frozenset()
        for timer in self._timers.of("no_breathing"):
            self._timers.remove(timer)
            self.book.withdraw(time.time(), "The recording started again", timer.alert_id)

    def _apply_rules(self, now: float, speed: float, *, polled: bool) -> None:
        for rule in RULES.values():
            if rule.polled == polled:
                for verdict in rule.check(self._context):
                    self._timers.apply(verdict, rule.type, rule.limit_s(self._context), now, speed)

    def _correct(self, reading: Reading) -> Reading:
        """For what the engine does not know: that a stop was checked on just now, or that it has lost one."""
        if reading.state == "empty" and self._timers.with_alerts("no_breathing"):
            # A person who does not breathe looks like an empty room.
            return replace(reading, state="still", why="stopped", occupied_chance=None)
        return replace(reading, stops=tuple(stop for stop in reading.stops if stop.person_id not in self.checked_ids))
