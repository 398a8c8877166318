"""Who slept in a room, as opposed to passing through it, and which of the report's people each of them is."""

import numpy as np

from multibreath._report.night.figures import NightFigures

SHORTEST_REST_S = 300.0
# So many sleepers were detected together for this share of the time with a rate. A visitor or a false rate falls short.
SLEEPERS_SHARE = 0.25
MAX_OVERLAP_SHARE = 0.2


def find_sleepers(night: NightFigures) -> list[list[int]]:
    """The numbers of each sleeper, longest tracked first. Somebody with no name may have come back under a new one."""
    by_length = night.longest_tracked(len(night.tracks))
    residents = [one for one in by_length if one in night.names and night.tracks[one].span_s.sum() >= SHORTEST_REST_S]
    others = [number for number in by_length if number not in night.names]
    usual_bpm = _rank_rates_bpm(night, others)
    sleepers: list[list[int]] = [[] for _ in usual_bpm]
    taken = np.zeros((len(usual_bpm), night.readings), bool)
    for number in others:
        track = night.tracks[number]
        free = np.flatnonzero(taken[:, track.index].mean(axis=1) <= MAX_OVERLAP_SHARE)
        if len(free):
            nearest = free[np.abs(usual_bpm[free] - np.median(track.rate_bpm)).argmin()]
            sleepers[nearest].append(number)
            taken[nearest, track.index] = True
    return [[number] for number in residents] + [numbers for numbers in sleepers if numbers]


def count_together(night: NightFigures) -> int:
    """The most people who had rates at once, for long enough to be at rest."""
    spans_s = np.bincount(night.people_counts.astype(int), night.span_s)
    return int(np.flatnonzero(spans_s >= SHORTEST_REST_S).max(initial=0))


def _rank_rates_bpm(night: NightFigures, numbers: list[int]) -> np.ndarray:
    """The median of the slowest rate, of the next and so on, over the readings with a rate for every sleeper."""
    track = night.join_tracks(numbers)
    counts = np.bincount(track.index, minlength=night.readings)
    spans_s = np.bincount(counts, night.span_s, minlength=1)
    at_least_s = np.cumsum(spans_s[::-1])[::-1]
    enough = (spans_s >= SHORTEST_REST_S) & (at_least_s >= SLEEPERS_SHARE * night.state_s["breathing"])
    if not (sleepers := int(np.flatnonzero(enough).max(initial=0))):
        return np.empty(0)
    return np.median(np.sort(track.rate_bpm[counts[track.index] == sleepers].reshape(-1, sleepers)), axis=0)
