"""All of a room's rules together: readings and silences go in, events and changed alerts come out."""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import tzinfo

from multibreath._readings import Reading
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
    """`state` is what `export_state` gave when the room last ran, and `alerts` are those that were open then."""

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
        self._has_checked_stop = state.has_checked_stop
        self._is_first_reading = True  # of the current engine
        self._stopped_people: set[int] = set()
        self._checked_people: set[int] = set()
        self.use(settings, zone)
        allow_for_downtime(self._context, max(time.time() - self.durations.known_at, 0.0))

    @property
    def only_checked_stops(self) -> bool:
        """Whether the engine lists stops, and somebody has checked on them all."""
        return bool(self._stopped_people) and self._stopped_people <= self._checked_people

    def export_state(self) -> WatchState:
        elapsed_s = {condition: self._timers.get(condition).elapsed_s for condition in _ROOM_CONDITIONS}
        return WatchState(self.durations, deepcopy(self._context.state), elapsed_s, self._has_checked_stop)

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
                if alert.type == "no_breathing":
                    self._has_checked_stop = True
                    if timer.subject is not None:
                        self._checked_people.add(timer.subject)

    def add_reading(self, timed: TimedReading) -> tuple[TimedReading, Changes]:
        """Return the reading as it is to be stored and shown, and what it caused."""
        context, (ended_at, reading) = self._context, timed
        if self._is_first_reading:
            self._match_restored_stops(reading)
        context.update(ended_at, self._hide_checked_stops(reading), is_first=self._is_first_reading)
        self._is_first_reading = False
        if reading.state == "empty" and self._timers.with_alerts("no_breathing"):
            # An engine that has started afresh cannot tell a person who does not breathe from an empty room.
            context.reading = replace(context.reading, state="still", why="stopped", occupied_chance=None)
        self.durations = self.durations.advance(ended_at, context.reading)
        context.occupied_since = self.durations.occupied_since
        self._apply_rules(ended_at, context.settings.speed, polled=False)
        changes = self.book.collect()
        changes.events[:0] = self._events.add_reading(ended_at, context.reading)
        return TimedReading(ended_at, context.reading), changes

    def check_sources(self) -> Changes:
        """Apply the rules that need no reading. A replay that has ended is not a lost sensor."""
        context = self._context
        if not (context.settings.sources[0].type == "replay" and all(source.ended for source in context.sources)):
            self._apply_rules(time.time(), 1.0, polled=True)
        return self.book.collect()

    def restart_engine(self) -> None:
        """The engine starts afresh, and with it the times and ids of its readings."""
        self._is_first_reading = True
        self._context.names = PersonNames()
        self._stopped_people, self._checked_people = set(), set()
        for timer in self._timers:
            scope = RULES[timer.condition].scope
            if scope != "room" and timer.alert_id is None:
                self._timers.remove(timer)
            elif scope == "person":
                timer.subject = None

    def _apply_rules(self, now: float, speed: float, *, polled: bool) -> None:
        for rule in RULES.values():
            if rule.polled == polled:
                for verdict in rule.check(self._context):
                    self._timers.apply(verdict, rule.type, rule.limit_s(self._context), now, speed)

    def _match_restored_stops(self, reading: Reading) -> None:
        """The stops in an engine's first reading are restored ones, which may already have raised their alerts."""
        unmatched = [stop.person_id for stop in sorted(reading.stops, key=lambda stop: stop.since_s)]
        for timer in sorted(self._timers.of("no_breathing"), key=lambda one: one.details["person_id"] not in unmatched):
            if unmatched:
                timer.subject = timer.details["person_id"] if timer.details["person_id"] in unmatched else unmatched[0]
                unmatched.remove(timer.subject)
        if self._has_checked_stop:
            self._checked_people = set(unmatched[:1])

    def _hide_checked_stops(self, reading: Reading) -> Reading:
        """The engine may still list a stop whose alert was closed by hand."""
        self._stopped_people = {stop.person_id for stop in reading.stops}
        self._checked_people &= self._stopped_people
        self._has_checked_stop = bool(self._checked_people)
        return replace(reading, stops=tuple(one for one in reading.stops if one.person_id not in self._checked_people))
