"""Lessons from what a running room has kept of its past, with no new recording."""

from collections.abc import Sequence

import numpy as np

from multibreath._engine.gate_view import GateView
from multibreath._errors import MultibreathError
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.residents import checked_name
from multibreath._readings import Person
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._teaching.habits import resident_of
from multibreath._teaching.lessons import Lesson
from multibreath._teaching.windows import WALKING_SHARE, Windows

_FEWEST_WINDOWS = 3
_LONGEST_STEP_S = 60.0  # more than this between two searches is a gap


def corrected_span(views: Sequence[GateView], *, occupied: bool) -> Lesson:
    """From what the gate saw, in order and at Unix times."""
    if (count := len(views)) < _FEWEST_WINDOWS:
        raise MultibreathError(
            "too little is kept of that time; mark a few minutes or more of the last two days, when the sensor worked"
        )
    times, features, shapes, loudness = map(np.array, zip(*views, strict=True))
    ends_s = times - times[0]
    windows = Windows(
        features=features,
        shapes=shapes,
        occupied=np.full(count, occupied),
        simulated=np.zeros(count, bool),
        second_half=np.zeros(count, bool),
        lesson=np.zeros(count, int),
        capture=np.zeros(count, int),
        start_s=np.maximum(ends_s - MAP_SPAN_S, 0),
        end_s=ends_s,
        walking=features[:, FEATURE_NAMES.index("walking_share_last_5s")] > WALKING_SHARE,
        breathing_odds=features[:, FEATURE_NAMES.index("best_person_odds")].astype(float),
        loudness=loudness.astype(np.float32),
    )
    length_s = max(round(float(np.minimum(np.diff(times), _LONGEST_STEP_S).sum()), 1), 1.0)
    seconds = {"empty": length_s * (not occupied), "occupied": length_s * occupied}
    return Lesson(windows, seconds, origin="history", time=float(times[0]))


def named_person(name: str, heard: Sequence[Person], heard_s: float, since: float) -> Lesson:
    """From one person's stored rates, which began at the Unix time `since`."""
    residents = (resident_of(checked_name(name), heard, heard_s),)
    return Lesson(Windows.none(), {"empty": 0.0, "occupied": 0.0}, residents, origin="history", time=since)
