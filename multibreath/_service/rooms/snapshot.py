"""Everything that a room carries over a restart, as one value, and how that is stored."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from multibreath._errors import MultibreathError
from multibreath._service.records import Alert, TimedReading
from multibreath._service.rooms.alerts.rules import RuleState
from multibreath._service.rooms.durations import StateDurations
from multibreath._service.rooms.engine import EngineState
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

VERSION = 2
RECALLED_FOR_S = 1800.0  # older breathing says nothing of who is there now


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass(frozen=True)
class WatchState:
    """The part that belongs to the room's rules.

    Attributes:
        elapsed_s: The timer of each condition of the room as a whole.
        has_checked_stop: Somebody has closed `no_breathing` by hand, and the engine may still list its stop.
    """

    durations: StateDurations = field(default_factory=lambda: StateDurations(round(time.time(), 3)))
    rules: RuleState = field(default_factory=RuleState)
    elapsed_s: dict[str, float] = field(default_factory=dict)
    has_checked_stop: bool = False


@dataclass(frozen=True)
class RoomSnapshot:
    """Times are Unix times. The last three fields are not stored with the rest, since history holds them.

    Attributes:
        engine_time: That of the last reading before the engine's state was taken.
        last_time: That of the room's last reading.
        breathing_time: That of its last reading with a rate, unless it has read `moving` or `empty` since.
        alerts: Those that are open.
    """

    engine: EngineState | None = None
    engine_time: float | None = None
    watch: WatchState = field(default_factory=WatchState)
    last_time: float = 0.0
    breathing_time: float | None = None
    alerts: Sequence[Alert] = ()

    def advance(self, timed: TimedReading) -> "RoomSnapshot":
        by_state = {"breathing": timed.time, "moving": None, "empty": None}
        return replace(
            self, last_time=timed.time, breathing_time=by_state.get(timed.reading.state, self.breathing_time)
        )


_WATCH_STATE = TypeAdapter(WatchState)


def save_snapshot(store: Store, room: str, snapshot: RoomSnapshot) -> None:
    stored = {"version": VERSION, "engine": snapshot.engine, "engine_time": snapshot.engine_time}
    store.save_value(f"snapshot/{room}", stored | {"watch": _WATCH_STATE.dump_python(snapshot.watch)})


def load_snapshot(history: History, room: str) -> RoomSnapshot:
    """A part that cannot be read starts afresh: neither a failing disk nor a garbled value stops monitoring."""
    now = time.time()
    try:
        stored = history.value(f"snapshot/{room}") or _read_version_1(history, room)
        snapshot = RoomSnapshot(
            last_time=history.latest_time(room) or 0.0,
            breathing_time=history.last_breathing_time(room, now - RECALLED_FOR_S, now),
            alerts=history.open_alerts(room),
        )
    except MultibreathError:
        return RoomSnapshot()
    match stored:
        case {"version": version, "engine": engine, "engine_time": engine_time, "watch": watch} if version == VERSION:
            if isinstance(engine, dict):
                engine_time = engine_time if isinstance(engine_time, float) else None
                snapshot = replace(snapshot, engine=engine, engine_time=engine_time)
            with suppress(ValidationError):
                snapshot = replace(snapshot, watch=_WATCH_STATE.validate_python(watch))
    return snapshot


def _read_version_1(history: History, room: str) -> dict[str, Any]:
    """Up to 0.3, the engine and the rules each had a key of their own."""
    engine, notes, watch = history.value(f"memory/{room}"), history.value(f"watch/{room}"), None
    engine_time = engine.pop("saved_at", None) if isinstance(engine, dict) else None
    with suppress(KeyError, TypeError):
        hearing, absence = notes["hearing"], notes["absence"]
        watch = {
            "durations": notes["spells"],
            "rules": {
                "detected_s": hearing["heard_s"],
                "unknown_s": hearing["unwatched_s"],
                "occupied_s": absence["occupied_s"],
                "absence_excused": absence["excused"],
                "counts": notes["counts"],
            },
            "elapsed_s": {"not_heard": hearing["unheard_s"], "absent": absence["empty_s"]},
            "has_checked_stop": notes["checked"],
        }
    return {"version": VERSION, "engine": engine, "engine_time": engine_time, "watch": watch}
