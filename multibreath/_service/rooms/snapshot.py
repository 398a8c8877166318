"""Everything that a room carries over a restart, as one value, and how that is stored."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from multibreath._errors import MultibreathError
from multibreath._service.records import Alert
from multibreath._service.rooms.alerts.rules import RuleState
from multibreath._service.rooms.durations import StateDurations
from multibreath._service.rooms.engine import EngineState
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

VERSION = 2


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass(frozen=True)
class WatchState:
    """The part that belongs to the room's rules.

    Attributes:
        elapsed_s: The timer of each condition of the room as a whole.
        checked_ids: The people whose `no_breathing` was closed by hand, and whose stops the engine still has.
    """

    durations: StateDurations = field(default_factory=lambda: StateDurations(round(time.time(), 3)))
    rules: RuleState = field(default_factory=RuleState)
    elapsed_s: dict[str, float] = field(default_factory=dict)
    checked_ids: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class RoomSnapshot:
    """Times are Unix times. The last two fields are not stored with the rest, since history holds them.

    Attributes:
        engine_time: That of the last step before the engine's state was taken.
        batch_marks: Of the batches that this state has taken in, if it has a stop. See `BatchGate`.
        last_time: That of the room's last reading.
        alerts: Those that are open.
    """

    engine: EngineState | None = None
    engine_time: float | None = None
    batch_marks: Sequence[int] = ()
    watch: WatchState = field(default_factory=WatchState)
    last_time: float = 0.0
    alerts: Sequence[Alert] = ()


_WATCH_STATE, _MARKS = TypeAdapter(WatchState), TypeAdapter(list[int])


def save_snapshot(store: Store, room: str, snapshot: RoomSnapshot) -> None:
    stored = {
        "version": VERSION,
        "engine": snapshot.engine,
        "engine_time": snapshot.engine_time,
        "batch_marks": snapshot.batch_marks,
        "watch": _WATCH_STATE.dump_python(snapshot.watch),
    }
    store.save_value(f"snapshot/{room}", stored)


def load_snapshot(history: History, room: str) -> RoomSnapshot:
    """A part that cannot be read starts afresh: neither a failing disk nor a garbled value stops monitoring."""
    try:
        stored = history.value(f"snapshot/{room}") or _read_version_1(history, room)
        snapshot = RoomSnapshot(last_time=history.latest_time(room) or 0.0, alerts=history.open_alerts(room))
    except MultibreathError:
        return RoomSnapshot()
    match stored:
        case {"version": version, "engine": engine, "engine_time": engine_time, "watch": watch} if version == VERSION:
            if isinstance(engine, dict):
                engine_time = engine_time if isinstance(engine_time, float) else None
                snapshot = replace(snapshot, engine=engine, engine_time=engine_time)
            with suppress(ValidationError):
                snapshot = replace(snapshot, watch=_WATCH_STATE.validate_python(watch))
            with suppress(ValidationError):
                snapshot = replace(snapshot, batch_marks=_MARKS.validate_python(stored.get("batch_marks", ())))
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
            },
            "elapsed_s": {"not_heard": hearing["unheard_s"], "absent": absence["empty_s"]},
            "checked_ids": _find_last_checked(history, room) if notes["checked"] else [],
        }
    return {"version": VERSION, "engine": engine, "engine_time": engine_time, "watch": watch}


def _find_last_checked(history: History, room: str) -> list[int]:
    """Version 1 says only that a stop was checked on, and not whose."""
    closed = [alert for alert in history.alerts(room) if alert.type == "no_breathing" and alert.closed_by]
    return [alert.details["person_id"] for alert in closed[:1]]
