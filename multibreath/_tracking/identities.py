"""Gives each person an id, and the same one again when their track was lost and a new one is found.

Nobody comes or goes without walking, so until somebody walks, a track that is new is a person who had gone unseen.
"""

import math
from collections import Counter

from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.tracks import Track, closeness

_LEAST_KINSHIP = 0.3
_ESTABLISHED_REPORTS = 12
_MOST_REMEMBERED = 2 * MAX_PEOPLE


class Identities:
    """With `people` given, ids never pass that number."""

    def __init__(self, people: int | None) -> None:
        self._people = people
        self._named: dict[Track, float] = {}  # with when each was last reported
        self._reports: Counter[int | None] = Counter()  # by id
        self._walked_s = -math.inf
        self._given = 0

    def note_walking(self, time_s: float) -> None:
        self._walked_s = time_s

    def name(self, tracks: list[Track], time_s: float) -> None:
        """Set the id of each track that is about to be reported."""
        for track in tracks:
            if track.id is None:
                track.id = self._id_for(track, [known for known in self._named if known not in tracks])
            self._named[track] = time_s
            self._reports[track.id] += 1
        while len(self._named) > _MOST_REMEMBERED:
            del self._reports[self._release(min(self._named, key=self._named.__getitem__))]

    def forget(self) -> None:
        """The room is empty, so whoever comes next is new."""
        for track in list(self._named):
            self._release(track)
        self._reports.clear()

    def _id_for(self, track: Track, unseen: list[Track]) -> int | None:
        # Of two who fit, one who was only glimpsed may have been a ghost.
        known = max(unseen, key=lambda other: self._kinship(track, other) + self._standing(other), default=None)
        if known is not None and (self._kinship(track, known) > _LEAST_KINSHIP or self._given == self._people):
            return self._release(known)
        self._given += 1
        return self._given

    def _release(self, track: Track) -> int | None:
        del self._named[track]
        person_id, track.id = track.id, None
        return person_id

    def _standing(self, known: Track) -> float:
        return 0.5 * min(self._reports[known.id] / _ESTABLISHED_REPORTS, 1)

    def _kinship(self, track: Track, known: Track) -> float:
        comparable = len(track.signature) == len(known.signature)
        same_place = abs(track.signature @ known.signature) if comparable else 0.0
        nobody_came = self._walked_s <= self._named[known]
        return float(closeness(track.rate_bpm, known.rate_bpm, widths=2) + same_place**2 + 0.5 * nobody_came)
