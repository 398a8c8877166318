"""Learns how a resident usually breathes."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from multibreath._engine.room_monitor import RoomMonitor
from multibreath._errors import MultibreathError
from multibreath._presence.residents import MAX_RESIDENTS, Resident
from multibreath._readings import Person
from multibreath._teaching.clips import Clip
from multibreath._tracking.naming import STRAY, STRAY_S, unevenness_of

HOP_S = 5.0
LEAST_HEARD_S = 20.0
# Until lessons show otherwise, a night's rate is taken to be this share from the usual one. It counts as two lessons.
_NIGHTLY_SPREAD, _PRIOR_LESSONS = 0.04, 2
_ENOUGH_HEARD_S = 300.0  # a longer lesson says no more about other nights


def heard_alone(clip: Clip) -> list[Person]:
    """The one person in a clip, every `HOP_S` that they are heard."""
    monitor, readings = RoomMonitor(devices=len(clip.devices), people=1, hop_s=HOP_S), []
    for device, bundle in enumerate(clip.devices):
        readings += monitor.feed(device, bundle) + monitor.advance(device, math.inf)
    return [person for reading in readings + monitor.finish() for person in reading.people]


def resident_of(name: str, heard: Sequence[Person], heard_s: float) -> Resident:
    """From one sitting. Medians, as some of the rates may be a harmonic's."""
    if heard_s < LEAST_HEARD_S:
        raise MultibreathError(
            f"the breathing of {name} was heard for only {heard_s:.0f} s; record them for some minutes, alone, at rest "
            "and near the link"
        )
    logs = np.log([person.rate_bpm for person in heard])
    stray = max(1.48 * float(np.median(np.abs(logs - np.median(logs)))), STRAY)
    unevenness = [value for value in map(unevenness_of, heard) if value is not None]
    usual = round(float(np.median(unevenness)), 4) if unevenness else None
    spread = max(stray / math.sqrt(1 + heard_s / STRAY_S), 1e-3)
    return Resident(name, round(math.exp(np.median(logs)), 2), round(spread, 4), usual, round(heard_s, 1))


def combined(sittings: Iterable[Resident]) -> list[Resident]:
    """One for each name, whose spread is that of the rate on a night to come."""
    by_name: dict[str, list[Resident]] = {}
    for one in sittings:
        by_name.setdefault(one.name, []).append(one)
    if len(by_name) > MAX_RESIDENTS:
        raise MultibreathError(f"a room has at most {MAX_RESIDENTS} residents, not {len(by_name)}")
    return list(map(_over_sittings, by_name.values()))


def _over_sittings(own: list[Resident]) -> Resident:
    count, logs = len(own), np.log([one.rate_bpm for one in own])
    mean = float(np.average(logs, weights=[min(one.heard_s, _ENOUGH_HEARD_S) for one in own]))
    nightly = (_PRIOR_LESSONS * _NIGHTLY_SPREAD**2 + ((logs - mean) ** 2).sum()) / (_PRIOR_LESSONS + count - 1)
    spread = math.sqrt(nightly * (1 + 1 / count) + sum(one.rate_spread**2 for one in own) / count**2)
    unevenness = [one.unevenness for one in own if one.unevenness]
    usual = round(float(np.median(unevenness)), 4) if unevenness else None
    return Resident(own[0].name, round(math.exp(mean), 2), round(spread, 4), usual, sum(one.heard_s for one in own))
