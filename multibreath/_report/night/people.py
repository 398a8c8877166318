"""Each person's rates, and who continues whom when the service restarts and numbers people afresh."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from multibreath._engine.roster import Key

# A sleeper is detected within this much scored time before a restart, and again after it.
LONGEST_UNDETECTED_S = 600.0
LONGEST_OUTAGE_S = 6 * 3600.0
MAX_RATE_STEP_BPM = 6.0
# Rates are compared over this long, and a track briefer than this is the last choice.
SETTLED_S = 120.0


@dataclass(frozen=True)
class RateTrack:
    """One person's detections, in time order.

    Attributes:
        index: Of each reading in the night.
        time: When it ended.
        span_s: The time that it stands for.
        interval_ms: The mean breath interval in its window; NaN if that is not known.
        interval_sd_ms: Their standard deviation.
    """

    index: np.ndarray
    time: np.ndarray
    span_s: np.ndarray
    rate_bpm: np.ndarray
    confidence: np.ndarray
    interval_ms: np.ndarray
    interval_sd_ms: np.ndarray

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> "RateTrack":
        """From rows of its fields, in any order."""
        index, *others = rows[rows[:, 0].argsort()].T
        return cls(index.astype(int), *others)


def find_continued(tracks: dict[Key, RateTrack], scored_s: Callable[[float], float]) -> Iterator[tuple[Key, Key]]:
    """Pairs of a track and the one that continues it after a restart.

    Args:
        scored_s: The seconds up to a time in which the room's state was known.
    """
    ended: list[Key] = []
    for run in sorted({key.run for key in tracks}):
        keys = sorted(key for key in tracks if key.run == run)
        pairs = _match_tracks([tracks[key] for key in ended], [tracks[key] for key in keys], scored_s) if ended else []
        continued = {ended[earlier]: keys[later] for earlier, later in pairs}
        yield from continued.items()
        ended = [key for key in ended if key not in continued] + keys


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
            if step_bpm <= MAX_RATE_STEP_BPM and 0 < later.time[0] - earlier.time[-1] <= LONGEST_OUTAGE_S:
                brevity = sum(max(0, 1 - track.span_s.sum() / SETTLED_S) for track in (earlier, later))
                costs[row, column] = step_bpm + MAX_RATE_STEP_BPM * brevity
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(row, column) for row, column in pairs if costs[row, column] < impossible]
