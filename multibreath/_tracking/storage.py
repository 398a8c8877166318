"""Stores the tracker's whole state as plain values for JSON, and restores it onto the clock of a new run."""

import math
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.history import BreathHistory
from multibreath._tracking.motion import Bout, Motion
from multibreath._tracking.occupancy import Occupancy
from multibreath._tracking.person import OpenPause, TrackedPerson
from multibreath._tracking.state import TrackerState
from multibreath._tracking.tracks import Tracks

VERSION = 2
# The fields that hold a time, and not a duration.
_TIMES = {
    TrackerState: ("end_s", "span_start_s", "people_updated_s"),
    Motion: ("moved_s", "stirred_s", "walked_s"),
    Bout: ("start_s", "end_s"),
    Occupancy: ("evaluated_s", "sealed_s"),
    Tracks: ("updated_s",),
    TrackedPerson: ("first_s", "detected_s", "plain_s", "resumed_s"),
    OpenPause: ("start_s",),
    BreathHistory: ("end_s",),
}


def store_state(state: TrackerState, now_s: float) -> dict[str, Any]:
    """Times count from `now_s`."""
    links = tuple(replace(link, run="") for link in state.links)
    return {"version": VERSION, "state": _adapter().dump_python(_shift(replace(state, links=links), -now_s))}


def restore_state(stored: Any, ago_s: float) -> TrackerState | None:
    """The state that was stored so long before time zero; None if it cannot be read."""
    try:
        if stored["version"] == 1:
            return _shift(_migrate_version_1(stored), -ago_s)
        state = _adapter().validate_python(stored["state"])
        return _shift(state, -ago_s) if stored["version"] == VERSION and _is_consistent(state) else None
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _migrate_version_1(stored: dict[str, Any]) -> TrackerState:
    """It had no filters. Its stops go on until breathing at the person's rate is detected."""
    people, presence = [], min(max(_finite(stored["stayed"]), 0), 1)
    for one in stored["people"][: 2 * MAX_PEOPLE]:
        pause = OpenPause(-_finite(one["stop"]["ago_s"])) if one["stop"] else None
        rate_bpm, detected_s = max(_finite(one["rate_bpm"]), 1), -_finite(one["heard_ago_s"])
        person = TrackedPerson(int(one["id"]), "paused" if pause else "undetected", rate_bpm, detected_s, detected_s)
        people.append(replace(person, presence=presence, pause=pause))
    ids_given = max([int(stored["ids_given"]), *(person.id for person in people)])
    return TrackerState(end_s=0.0, people=tuple(people), ids_given=ids_given)


def _is_consistent(state: TrackerState) -> bool:
    channels = sum(len(link.static) for link in state.links)
    watches = [person.watch for person in state.people if person.watch]
    vectors = [(one.filter, one.signature) for one in state.tracks.ranked] + [
        (one.filter, one.signature) for one in watches
    ]
    rates_bpm = [track.rate_bpm for track in state.tracks.ranked] + [person.rate_bpm for person in state.people]
    probabilities = [state.occupancy.detected, state.occupancy.prior, *(person.presence for person in state.people)]
    return (
        all(len(vector) == channels for pair in vectors for vector in pair)
        and all(rate_bpm >= 1 for rate_bpm in rates_bpm)
        and all(0 <= probability <= 1 for probability in probabilities)
    )


def _shift(value: Any, by_s: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_shift(one, by_s) for one in value)
    if not is_dataclass(value) or isinstance(value, type):
        return value
    parts = {one.name: _shift(getattr(value, one.name), by_s) for one in fields(value)}
    times = {name: parts[name] + by_s for name in _TIMES.get(type(value), ()) if parts[name] is not None}
    return replace(value, **parts | times)


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter  # only the service stores a state

    return TypeAdapter(TrackerState)
