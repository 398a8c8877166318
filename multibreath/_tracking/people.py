"""The people who have been heard: their ids, and whether each is breathing, unheard or has stopped.

Nobody comes or goes without walking, so until somebody walks, a track that is new is a person who had gone unheard.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from multibreath._readings import Pause
from multibreath._separation.phasors import half_width_bpm
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.tracks import Track

_LEAST_KINSHIP = 0.3
_ESTABLISHED_AFTER_S = 60.0
_MOST_REMEMBERED = 2 * MAX_PEOPLE


@dataclass(frozen=True)
class Stopped:
    """A stop in breathing that has not ended.

    Attributes:
        usual: The power of their shallower breaths before it.
        company: How many were heard breathing before it, with them.
        reported: Whether it has grown long, and was reported as a pause.
        searches_with_all: How many searches in a row have since heard that many again.
        ended: The pause that it was, while their filter hears breathing again and no search has agreed yet.
    """

    since_s: float
    usual: float
    company: int
    reported: bool = False
    searches_with_all: int = 0
    ended: Pause | None = None


@dataclass(frozen=True, eq=False)
class Sleeper:
    """Anybody who was heard at rest.

    Attributes:
        heard_s: When they were last heard breathing.
        heard_for_s: For how long in all.
        track: The key of the track that has them, or had them last.
        filter: As it was when it last gave their breathing and nobody else's; None once it cannot be trusted.
        tuned_s: When that was.
        odds: Their track's log odds then.
        fresh_s: No pause that starts earlier is news.
    """

    id: int
    rate_bpm: float
    heard_s: float
    heard_for_s: float = 0.0
    track: tuple[float, int] | None = None
    filter: np.ndarray | None = None
    tuned_s: float = -math.inf
    odds: float = 0.0
    fresh_s: float = -math.inf
    stopped: Stopped | None = None


def named(
    people: tuple[Sleeper, ...], tracks: list[Track], ids_given: int, most_ids: int | None, moved_s: float, end_s: float
) -> tuple[tuple[Sleeper, ...], int]:
    """The people once each of the tracks has one, and how many ids have been given."""
    known, keys = {person.id: person for person in people}, {track.key for track in tracks}
    for track in tracks:
        if any(person.track == track.key and not person.stopped for person in known.values()):
            continue
        unheard = [person for person in known.values() if person.track not in keys and not person.stopped]
        # Of two who fit, one who was only glimpsed may have been a ghost.
        best = max(unheard, key=lambda one: _kinship(track, one, moved_s) + _standing(one), default=None)
        if best is None or (_kinship(track, best, moved_s) < _LEAST_KINSHIP and ids_given != most_ids):
            ids_given += 1
            best = Sleeper(ids_given, track.rate_bpm, end_s)
        known[best.id] = replace(best, track=track.key)
    latest = sorted(known.values(), key=lambda person: (not person.stopped, -person.heard_s))[:_MOST_REMEMBERED]
    return tuple(sorted(latest, key=lambda person: person.id)), ids_given


def tracks_like(person: Sleeper, others: list[Sleeper], tracks: tuple[Track, ...]) -> list[Track]:
    """Those that none of the others has, at a rate that could be theirs. It is often quicker after a pause."""
    taken, reach_bpm = {other.track for other in others}, 1.5 * half_width_bpm(person.rate_bpm)
    return [one for one in tracks if one.key not in taken and abs(one.rate_bpm - person.rate_bpm) < reach_bpm]


def _standing(person: Sleeper) -> float:
    return 0.5 * min(person.heard_for_s / _ESTABLISHED_AFTER_S, 1)


def _kinship(track: Track, person: Sleeper, moved_s: float) -> float:
    gap = (track.rate_bpm - person.rate_bpm) / half_width_bpm(person.rate_bpm)
    return math.exp(-0.5 * gap**2) + 0.5 * (moved_s <= person.heard_s)
