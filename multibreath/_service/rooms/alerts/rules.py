"""The conditions that raise alerts: a function for each, and the table that gives its limit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any, Literal, NamedTuple

from multibreath._json_form import iso_time
from multibreath._readings import Pause, Person, Reading
from multibreath._report.night.rendering import duration
from multibreath._service.rooms.alerts.timer import AlertTimer, AlertTimers, Clears, Holds, Untracked, Verdict
from multibreath._service.rooms.people import PersonNames
from multibreath._service.rooms.polled_source import PolledSource
from multibreath._service.settings import AlertSettings, AlertType, RoomSettings
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.parameters import Parameters

MIN_DETECTED_S = 60.0  # a false positive in an empty room seldom lasts so long
BACK_AFTER_S = 15.0  # somebody who only passes the door has not come back
FORGOTTEN_AFTER_S = 1800.0  # after so long with no signal, what came before says nothing of the room
# Turning over hides a rate for about one window, and should neither end an alert nor restart its timer.
RATE_GAP_S = 60.0


@dataclass
class RuleState:
    """What the rules keep over a restart, besides their timers.

    Attributes:
        detected_s: For how long breathing has been detected since the room was last empty.
        unknown_s: For how long there has now been no usable signal.
        occupied_s: For how long the room has now been occupied.
        absence_excused: `absent` was closed by hand, which holds until the room is used or the hours are over.
        rated_ids: The latest people to have had a rate in the band, since the room was last empty.
    """

    detected_s: float = 0.0
    unknown_s: float = 0.0
    occupied_s: float = 0.0
    absence_excused: bool = False
    rated_ids: list[int] = field(default_factory=list)


@dataclass
class RuleContext:
    """A room as the rules see it.

    Attributes:
        detected: The people of the latest reading, and those who had a rate and now breathe outside the band.
        is_first: The latest reading is the engine's first, so its times do not follow the previous one's.
        time: The Unix time at which the latest reading ended.
        step_s: The engine's time from the reading before to the latest.
        occupied_since: The Unix time since which the room has been occupied, or empty.
    """

    settings: RoomSettings
    zone: tzinfo | None
    sources: Sequence[PolledSource]
    timers: AlertTimers
    state: RuleState
    names: PersonNames = field(default_factory=PersonNames)
    reading: Reading = field(default_factory=lambda: Reading("", 0, 0, "unknown"))
    detected: tuple[Person, ...] = ()
    is_first: bool = True
    time: float = 0.0
    step_s: float = 0.0
    occupied_since: float = 0.0

    @property
    def limits(self) -> AlertSettings:
        return self.settings.alerts

    def update(self, time: float, reading: Reading, out_of_band: Sequence[Person], *, is_first: bool) -> None:
        self.step_s = 0.0 if is_first else reading.end_s - self.reading.end_s
        self.time, self.reading, self.is_first = time, reading, is_first
        self.names.update(reading)
        rated_ids = [] if reading.state == "empty" else self.state.rated_ids
        # What has never had a rate in the band is what the band is there to leave out, such as a pet or a fan.
        self.detected = (*reading.people, *(person for person in out_of_band if person.id in rated_ids))
        self.state.rated_ids = list(dict.fromkeys([*(one.id for one in self.detected), *rated_ids]))[: 2 * MAX_PEOPLE]


def was_given_up(pause: Pause) -> bool:
    """Whether the engine ended a stop only because it had lasted longer than any night."""
    return pause.duration_s > Parameters.longest_stay_s


def _check_stops(room: RuleContext) -> Iterator[Verdict]:
    """The engine lists a person's stop."""
    reading = room.reading
    for timer in room.timers.of("no_breathing"):
        if timer.subject is not None:
            yield from _follow_stop(room, timer)
    for stop in reading.stops:
        timer = room.timers.get("no_breathing", stop.person_id)
        if timer.alert_id is None:
            timer.elapsed_s = reading.end_s - stop.since_s
            timer.details = {"person_id": stop.person_id, "others_breathing": len(reading.people)}
            message = f"No breathing detected from {room.names.get(stop.person_id) or f'person {stop.person_id}'}"
            yield Holds(timer, message, f"{message} for {timer.elapsed_s:.0f} s")


def _follow_stop(room: RuleContext, timer: AlertTimer) -> Iterator[Verdict]:
    """What became of the stop that a timer follows, if it is no longer listed."""
    reading = room.reading
    stop = next((one for one in reading.stops if one.person_id == timer.subject), None)
    pause = next((one for one in reading.pauses if one.person_id == timer.subject), None)
    # A resumed stop began before the engine's time zero. An engine with nothing to resume numbers people anew.
    is_resumed = (stop and stop.since_s <= 0) or (pause and pause.start_s <= 0)
    if (room.is_first and not is_resumed) or (pause and was_given_up(pause)):
        yield Untracked(timer) if timer.alert_id else Clears(timer)
    elif pause or not stop:  # with both, they have breathed and stopped again
        yield Clears(timer, _explain_end_of_stop(room, timer, pause))


def _explain_end_of_stop(room: RuleContext, timer: AlertTimer, pause: Pause | None) -> str:
    """Movement ends only a short stop, which it cuts back to when the movement began: perhaps to no pause at all."""
    has_rate = any(person.id == timer.subject for person in room.detected)
    if has_rate or (pause and pause.duration_s >= Parameters.longest_apnoea_s):
        return "Breathing is detected again"
    if pause is None or room.reading.motion or room.reading.state == "moving":
        return "Movement is detected, after a short stop in breathing"
    return "Breathing or movement is detected, after a short stop in breathing"


def _check_undetected(room: RuleContext) -> Iterator[Verdict]:
    """Somebody was breathing, nobody has left, and no breathing is detected.

    The engine keeps a room `still` for many minutes unless it has seen somebody go, so `empty` counts as leaving. That
    ends no alert, since in the end the engine also gives up on somebody who is there.
    """
    reading, state, hop_s = room.reading, room.state, room.settings.hop_s
    state.unknown_s = state.unknown_s + hop_s if reading.state == "unknown" else 0.0
    if reading.state == "unknown":
        if state.unknown_s > FORGOTTEN_AFTER_S:
            _forget_breathing(room)
    elif room.detected:
        state.detected_s += hop_s
        yield from (Clears(timer, "Breathing is heard again") for timer in room.timers.of("not_heard"))
    elif reading.state == "moving":
        news = "Movement is detected, after no breathing was heard"
        yield from (Clears(timer, news) for timer in room.timers.of("not_heard"))
    elif reading.state == "empty":
        _forget_breathing(room)
    elif state.detected_s >= MIN_DETECTED_S:
        timer = room.timers.get("not_heard")
        timer.elapsed_s += hop_s
        if not room.timers.with_alerts("no_breathing"):
            news = f"No breathing has been heard for {duration(timer.elapsed_s)}, and nobody was seen to leave"
            yield Holds(timer, "No breathing is heard, and nobody was seen to leave", news)


def _check_absence(room: RuleContext) -> Iterator[Verdict]:
    """The room is empty within the alert's hours. The end of those hours is no all-clear, so it ends no alert."""
    if room.limits.absent_s is None:
        return
    reading, state, hop_s = room.reading, room.state, room.settings.hop_s
    timer, in_hours = room.timers.get("absent"), _is_in_absence_hours(room)
    if not in_hours:
        timer.elapsed_s, state.absence_excused = 0.0, False
    if reading.occupied:
        state.occupied_s += hop_s
        if state.occupied_s >= BACK_AFTER_S:
            state.absence_excused = False
            yield from (Clears(one, "Somebody is in the room again") for one in room.timers.of("absent"))
    elif reading.state == "empty":
        state.occupied_s = 0.0
        if in_hours:
            timer.elapsed_s += hop_s
        if not state.absence_excused:
            # The timer counts only within the hours, and the room may have emptied long before them.
            timer.details = {"empty_since": iso_time(room.occupied_since)}
            empty_s = max(timer.elapsed_s, room.time - room.occupied_since)
            yield Holds(timer, "Nobody has been seen in the room", f"The room has been empty for {duration(empty_s)}")


def _check_rates(room: RuleContext) -> Iterator[Verdict]:
    """A person's rate stays on one side of the range."""
    if room.limits.rate_bpm is None:
        return
    reading, (low, high) = room.reading, room.limits.rate_bpm
    sides = {True: f"above {high:g} breaths/min", False: f"below {low:g} breaths/min"}
    present = {person.id for person in room.detected}
    outside = {person.id: person for person in room.detected if not low <= person.rate_bpm <= high}

    def hold(timer: AlertTimer, person: Person) -> Holds:
        above, who = person.rate_bpm > high, person.name or f"Person {person.id}"
        timer.subject, timer.unobserved_s = person.id, 0.0
        timer.details = {"person_id": person.id, "rate_bpm": round(person.rate_bpm, 2), "range_bpm": [low, high]}
        timer.details |= {"above": above, "people": len(present)}
        news = f"{who}'s rate has been {sides[above]} for {timer.elapsed_s:.0f} s"
        return Holds(timer, f"{who}'s rate is {sides[above]}", news)

    # People who kept their ids are matched first. A new id on the same side is taken for a person who lost theirs.
    for timer in sorted(room.timers.of("rate_out_of_range"), key=lambda one: one.subject not in present):
        timer.elapsed_s += room.step_s
        same_side = [one for one in outside.values() if (one.rate_bpm > high) == timer.details["above"]]
        if matches := [one for one in same_side if one.id == timer.subject or timer.subject not in present]:
            yield hold(timer, outside.pop(matches[0].id))
        elif timer.subject in present or len(present) >= timer.details["people"]:
            yield Clears(timer, f"The rate is no longer {sides[timer.details['above']]}")
        elif reading.state != "unknown" or timer.alert_id is None:
            timer.unobserved_s += room.step_s
            if timer.unobserved_s > RATE_GAP_S:
                yield Clears(timer, "The rate that was out of range can no longer be measured")
    for person in outside.values():
        yield hold(room.timers.add("rate_out_of_range", person.id), person)


def _check_silence(room: RuleContext) -> Iterator[Verdict]:
    """A device sends nothing. Each device has one alert at most, for this or for unusable packets."""
    for index, source in enumerate(room.sources):
        timer = room.timers.get("sensor_lost", index)
        timer.elapsed_s = source.silent_s
        if source.silent_s < room.limits.sensor_lost_s:
            if source.has_received:
                yield Clears(timer, f"Packets are arriving again{_name_device(room, index)}", "sensor_restored")
        elif (unusable := room.timers.get("unusable_packets", index)).alert_id is None:
            yield Clears(unusable)
            yield _hold_for_device(room, timer, index, "No packets")


def _check_usability(room: RuleContext) -> Iterator[Verdict]:
    """A device's packets are of no use."""
    for timer in room.timers.of("unusable_packets"):
        timer.elapsed_s += room.step_s
    for index in range(len(room.sources)):
        timer = room.timers.get("unusable_packets", index)
        if room.reading.state != "unknown" and index not in room.reading.lost_devices:
            yield Clears(timer, f"Packets are usable again{_name_device(room, index)}", "sensor_restored")
        elif room.timers.get("sensor_lost", index).alert_id is None:
            yield _hold_for_device(room, timer, index, "Too few usable packets", unusable=True)
        elif timer.alert_id is None:
            yield Clears(timer)


def _hold_for_device(room: RuleContext, timer: AlertTimer, index: int, what: str, **details: bool) -> Holds:
    source, named = room.sources[index], _name_device(room, index)
    timer.details = {"silent_s": round(source.silent_s), **details, "source": index, "name": source.description}
    return Holds(timer, what + (named or " from the sensor"), f"{what}{named} for {timer.elapsed_s:.0f} s")


def _name_device(room: RuleContext, index: int) -> str:
    return f" from {room.sources[index].description}" if len(room.sources) > 1 else ""


def _is_in_absence_hours(room: RuleContext) -> bool:
    if room.limits.absent_between is None:
        return True
    (first, last), now = room.limits.absent_between, datetime.fromtimestamp(room.time, room.zone).time()
    return first <= now < last if first < last else not last <= now < first


def _forget_breathing(room: RuleContext) -> None:
    """Only breathing that is detected from now on can raise `not_heard`."""
    room.timers.get("not_heard").elapsed_s = room.state.detected_s = room.state.unknown_s = 0.0


def _restart_absence(room: RuleContext, *, excused: bool = True) -> None:
    room.timers.get("absent").elapsed_s = room.state.occupied_s = 0.0
    room.state.absence_excused = excused


def allow_for_downtime(room: RuleContext, unknown_s: float) -> None:
    """At a start, when the room's state has been unknown for so long."""
    room.state.unknown_s = max(room.state.unknown_s, unknown_s)
    if room.state.unknown_s > FORGOTTEN_AFTER_S:
        _forget_breathing(room)
    if unknown_s > FORGOTTEN_AFTER_S:
        _restart_absence(room, excused=False)


def _detect_new_range(room: RuleContext, details: dict[str, Any]) -> str | None:
    return None if details["range_bpm"] == list(room.limits.rate_bpm or ()) else "The range of rates was changed"


def _detect_new_sensors(room: RuleContext, details: dict[str, Any]) -> str | None:
    current = [(index, source.description) for index, source in enumerate(room.sources)]
    return None if (details.get("source"), details.get("name")) in current else "The room's sensors were changed"


class AlertRule(NamedTuple):
    """A row of the table.

    Attributes:
        scope: What each of its timers is about. Only the room's own timers outlive the engine.
        check: Advances its timers, and says which conditions hold and which have cleared.
        limit_s: For how long the condition must hold. None turns the rule off.
        polled: It is checked at every poll of the sources, in real time, and not at every reading.
        why_outdated: Given a timer's details, says why new settings end it, if they do.
        on_close: Called when somebody has checked the room and closed its alert by hand.
    """

    type: AlertType
    scope: Literal["room", "person", "device"]
    check: Callable[[RuleContext], Iterator[Verdict]]
    limit_s: Callable[[RuleContext], float | None]
    polled: bool = False
    why_outdated: Callable[[RuleContext, dict[str, Any]], str | None] = lambda room, details: None
    on_close: Callable[[RuleContext], None] = lambda room: None


# By the name of the condition, in the order in which they are checked.
RULES = {
    "no_breathing": AlertRule(
        "no_breathing", "person", _check_stops, lambda room: room.limits.no_breathing_s, on_close=_forget_breathing
    ),
    "not_heard": AlertRule(
        "not_heard", "room", _check_undetected, lambda room: room.limits.not_heard_s or None, on_close=_forget_breathing
    ),
    "absent": AlertRule("absent", "room", _check_absence, lambda room: room.limits.absent_s, on_close=_restart_absence),
    "rate_out_of_range": AlertRule(
        "rate_out_of_range", "person", _check_rates, lambda room: room.limits.rate_for_s, why_outdated=_detect_new_range
    ),
    "sensor_lost": AlertRule(
        "sensor_lost",
        "device",
        _check_silence,
        lambda room: room.limits.sensor_lost_s,
        polled=True,
        why_outdated=_detect_new_sensors,
    ),
    "unusable_packets": AlertRule(
        "sensor_lost",
        "device",
        _check_usability,
        # A sensor that has just come back is of no use until it has filled a window.
        lambda room: room.limits.sensor_lost_s + room.settings.window_s,
        why_outdated=_detect_new_sensors,
    ),
}
