"""One number for each sleeper, though the engine numbers people afresh whenever the service restarts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A sleeper is detected within this much scored time before a restart, and again after it.
LONGEST_UNDETECTED_S = 600.0
LONGEST_OUTAGE_S = 6 * 3600.0
MAX_RATE_STEP_BPM = 6.0
# Rates are compared over this long, and a track briefer than this is the last choice.
SETTLED_S = 120.0

Key = tuple[int, int]  # the run of the service, and a person's id in that run


@dataclass(frozen=True)
class RateTrack:
    """One person's rates: when each reading ended, how many seconds it stands for, and what it said."""

    time: np.ndarray
    span_s: np.ndarray
    rate_bpm: np.ndarray
    confidence: np.ndarray


def number_people(tracks: dict[Key, RateTrack], scored_s: Callable[[float], float]) -> dict[Key, int]:
    """Each track's number. The first run keeps its ids, and a later track takes the number of the one it continues.

    Args:
        tracks: By run and id.
        scored_s: The seconds up to a time in which the room's state was known.
    """
    numbers: dict[Key, int] = {}
    latest: dict[int, RateTrack] = {}
    for run in sorted({run for run, _ in tracks}):
        keys = sorted(key for key in tracks if key[0] == run)
        if not numbers:
            numbers = {key: key[1] for key in keys}
        else:
            for earlier, later in _match_tracks(list(latest.values()), [tracks[key] for key in keys], scored_s):
                numbers[keys[later]] = list(latest)[earlier]
            for key in keys:
                numbers.setdefault(key, max(numbers.values()) + 1)
        latest |= {numbers[key]: tracks[key] for key in keys}
    return numbers


def _match_tracks(
    before: list[RateTrack], after: list[RateTrack], scored_s: Callable[[float], float]
) -> list[tuple[int, int]]:
    """Pairs of indices, chosen so that the rates step least across the restart."""
    from scipy.optimize import linear_sum_assignment

    impossible = 1e6
    costs = np.full((len(before), len(after)), impossible)
    lost_s = np.array([scored_s(track.time[-1]) for track in before])
    for column, later in enumerate(after):
        for row in np.flatnonzero(scored_s(later.time[0]) - lost_s <= LONGEST_UNDETECTED_S):
            earlier = before[row]
            last_bpm = np.median(earlier.rate_bpm[earlier.time >= earlier.time[-1] - SETTLED_S])
            step_bpm = abs(np.median(later.rate_bpm[later.time <= later.time[0] + SETTLED_S]) - last_bpm)
            if step_bpm <= MAX_RATE_STEP_BPM and later.time[0] - earlier.time[-1] <= LONGEST_OUTAGE_S:
                brevity = sum(max(0, 1 - track.span_s.sum() / SETTLED_S) for track in (earlier, later))
                costs[row, column] = step_bpm + MAX_RATE_STEP_BPM * brevity
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(row, column) for row, column in pairs if costs[row, column] < impossible]
