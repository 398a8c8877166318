"""Who breathed in one window, by all the searches whose spans held it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from multibreath._engine.hindsight.backward import Passed
from multibreath._engine.hindsight.tape import Filter
from multibreath._tracking.tracks import MOST_TRACKS, Track

_SAME_WITHIN_BPM = 2.0
_MOST_ODDS = 4.0  # so that no search decides alone
_LEAST_ODDS = -4.0
_RATE_LAG_S, _RATE_REACH_S = 15.0, 30.0
_BEFORE_S = 90.0  # a search counts for less the longer before the window it ran
_COVERED_FROM_S = 30.0

Key = tuple[float, int]  # of a track


class Candidate(NamedTuple):
    """One breather over several searches. `track` is the one that hears the window best, with the window's rate."""

    track: Track
    filter: Filter
    odds: float
    keys: frozenset[Key]


class _Vote(NamedTuple):
    track: Track
    odds: float
    weight: float
    search: Passed


@dataclass
class _Group:
    votes: list[_Vote] = field(default_factory=list)

    def distance_bpm(self, vote: _Vote) -> float:
        """Below zero for a track that it has already."""
        if any(one.search is vote.search for one in self.votes):
            return np.inf
        if any(one.track.key == vote.track.key for one in self.votes):
            return -1.0
        return abs(self.votes[0].track.rate_bpm - vote.track.rate_bpm)


def candidates_at(step: Passed, searches: Sequence[Passed]) -> list[Candidate]:
    """The likeliest first. `searches` are the steps of the same stay in which one ran."""
    end_s, ends_s = step.reading.end_s, np.array([search.reading.end_s for search in searches])
    spans_s = np.array([search.span_s for search in searches])
    ahead_s = ends_s - end_s
    weights = spans_s * np.clip(1 + ahead_s / _BEFORE_S, 0, 1) * np.clip((spans_s - ahead_s) / _COVERED_FROM_S, 0, 1)
    if not weights.any():
        return []
    votes = [
        _Vote(track, min(max(odds, _LEAST_ODDS), _MOST_ODDS), weight, search)
        for search, weight in zip(searches, (weights / weights.sum()).tolist(), strict=True)
        for track, odds in zip(search.belief.tracks, search.belief.odds.tolist(), strict=False)
        if weight > 0 and odds > _LEAST_ODDS
    ]
    groups: list[_Group] = []
    for vote in sorted(votes, key=lambda vote: -vote.weight * (vote.odds - _LEAST_ODDS)):
        distances_bpm = [group.distance_bpm(vote) for group in groups]
        if min(distances_bpm, default=np.inf) < _SAME_WITHIN_BPM:
            groups[int(np.argmin(distances_bpm))].votes.append(vote)
        else:
            groups.append(_Group([vote]))
    return sorted((_candidate_of(group.votes, end_s) for group in groups), key=lambda one: -one.odds)[:MOST_TRACKS]


def _candidate_of(votes: list[_Vote], end_s: float) -> Candidate:
    """A search that had no such track counts against it."""
    odds = _LEAST_ODDS + sum(vote.weight * (vote.odds - _LEAST_ODDS) for vote in votes)
    lags = np.array([vote.search.reading.end_s - end_s - _RATE_LAG_S for vote in votes]) / _RATE_REACH_S
    merits = np.array([vote.weight * (vote.track.mass + 0.01) ** 2 for vote in votes]) / (1 + lags**2) ** 2
    best, rate_bpm = votes[int(merits.argmax())], np.average([vote.track.rate_bpm for vote in votes], weights=merits)
    through = Filter(best.track.filter, best.search.belief.columns)
    return Candidate(
        replace(best.track, rate_bpm=float(rate_bpm)), through, odds, frozenset(one.track.key for one in votes)
    )
