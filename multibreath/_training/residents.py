"""Learns how a resident usually breathes."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.residents import MAX_RESIDENTS, Resident
from multibreath._readings import Person
from multibreath._tracking.naming import STRAY, STRAY_S, measure_unevenness

LEAST_DETECTED_S = 20.0
# Until sessions show otherwise, a night's rate is taken to be this share from the usual one. It counts as two sessions.
_NIGHTLY_SPREAD, _PRIOR_SESSIONS = 0.04, 2
_ENOUGH_DETECTED_S = 300.0  # a longer session says no more about other nights


def measure_resident(name: str, detections: Sequence[Person], detected_s: float) -> Resident:
    """From one recording session. Medians, as some of the rates may be a harmonic's."""
    if detected_s < LEAST_DETECTED_S:
        raise MultibreathError(
            f"the breathing of {name} was detected for only {detected_s:.0f} s; record them for some minutes, "
            "alone, at rest and near the link"
        )
    logs = np.log([person.rate_bpm for person in detections])
    stray = max(1.48 * float(np.median(np.abs(logs - np.median(logs)))), STRAY)
    unevenness = [value for value in map(measure_unevenness, detections) if value is not None]
    usual = round(float(np.median(unevenness)), 4) if unevenness else None
    spread = max(stray / math.sqrt(1 + detected_s / STRAY_S), 1e-3)
    return Resident(name, round(math.exp(np.median(logs)), 2), round(spread, 4), usual, round(detected_s, 1))


def combine_residents(sessions: Iterable[Resident]) -> list[Resident]:
    """One for each name, whose spread is that of the rate on a night to come."""
    by_name: dict[str, list[Resident]] = {}
    for one in sessions:
        by_name.setdefault(one.name, []).append(one)
    if len(by_name) > MAX_RESIDENTS:
        raise MultibreathError(f"a room has at most {MAX_RESIDENTS} residents, not {len(by_name)}")
    return list(map(_over_sessions, by_name.values()))


def _over_sessions(own: list[Resident]) -> Resident:
    count, logs = len(own), np.log([one.rate_bpm for one in own])
    mean = float(np.average(logs, weights=[min(one.heard_s, _ENOUGH_DETECTED_S) for one in own]))
    nightly = (_PRIOR_SESSIONS * _NIGHTLY_SPREAD**2 + ((logs - mean) ** 2).sum()) / (_PRIOR_SESSIONS + count - 1)
    spread = math.sqrt(nightly * (1 + 1 / count) + sum(one.rate_spread**2 for one in own) / count**2)
    unevenness = [one.unevenness for one in own if one.unevenness]
    usual = round(float(np.median(unevenness)), 4) if unevenness else None
    return Resident(own[0].name, round(math.exp(mean), 2), round(spread, 4), usual, sum(one.heard_s for one in own))
