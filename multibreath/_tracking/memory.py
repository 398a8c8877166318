"""The part of a belief that outlives a restart, as plain values for JSON. Filters do not: a link starts afresh."""

import math
from dataclasses import replace
from typing import Any

from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.belief import MOST_STAYED, Belief, after_silence
from multibreath._tracking.pauses import LONGEST_STOP_S
from multibreath._tracking.people import Sleeper, Stopped

VERSION = 1


def remembered(belief: Belief, end_s: float) -> dict[str, Any]:
    """Times are seconds before `end_s`."""
    belief = after_silence(belief, end_s - (belief.end_s or 0.0))
    people = [
        {
            "id": person.id,
            "rate_bpm": round(person.rate_bpm, 2),
            "heard_ago_s": round(end_s - person.heard_s, 1),
            "heard_for_s": round(person.heard_for_s, 1),
            "stop": (stop := person.stopped)
            and {"ago_s": round(end_s - stop.since_s, 1), "company": stop.company, "reported": stop.reported},
        }
        for person in belief.people
    ]
    return {"version": VERSION, "stayed": round(belief.stayed, 4), "ids_given": belief.ids_given, "people": people}


def recalled(fresh: Belief, memory: Any, ago_s: float) -> Belief | None:
    """A fresh belief that knows what was remembered so long before time zero; None if that cannot be read."""
    try:
        if memory["version"] != VERSION:
            return None
        people = tuple(_sleeper(person, ago_s) for person in memory["people"][: 2 * MAX_PEOPLE])
        stayed, ids_given = min(max(_number(memory["stayed"]), 0), MOST_STAYED), int(memory["ids_given"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    ids_given = max([ids_given, *(person.id for person in people)])
    return after_silence(replace(fresh, people=people, stayed=stayed, ids_given=ids_given), ago_s)


def _sleeper(stored: dict[str, Any], ago_s: float) -> Sleeper:
    stopped, stop = None, stored["stop"]
    if stop and (length_s := _number(stop["ago_s"]) + ago_s) < LONGEST_STOP_S:
        stopped = Stopped(-length_s, 0.0, int(stop["company"]), bool(stop["reported"]))
    heard_s, heard_for_s = -_number(stored["heard_ago_s"]) - ago_s, _number(stored["heard_for_s"])
    return Sleeper(int(stored["id"]), max(_number(stored["rate_bpm"]), 1), heard_s, heard_for_s, stopped=stopped)


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number
