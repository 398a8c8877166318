"""One number for each person in a series of readings, which every offline output shares.

An id is not yet a person: a resident who returns gets a new id, and two ids can change places.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from multibreath._readings import Reading


class Key(NamedTuple):
    """The part of an id's readings, in one run of the engine, that belongs to one person."""

    run: int
    id: int
    part: int


class Roster:
    """Gives each detection a key as the readings pass, and afterwards numbers the keys.

    Attributes:
        names: Of the keys that have one. A name also holds for the readings before it became clear.
    """

    def __init__(self) -> None:
        self.names: dict[Key, str] = {}
        self._run, self._time = 0, 0.0
        self._current: dict[int, Key] = {}
        self._history: defaultdict[int, list[tuple[float, Key]]] = defaultdict(list)
        self._company: dict[Key, set[Key]] = {}  # who was detected at the same time, and so is somebody else

    def restart(self, kept_ids: Collection[int]) -> None:
        """The engine has started again, and all other ids mean somebody new."""
        self._run += 1
        self._current = {id_: key for id_, key in self._current.items() if id_ in kept_ids}

    def update(self, time: float, reading: Reading) -> None:
        self._time, taken = time, set()
        for person in sorted(reading.people, key=lambda person: person.name is None):
            key = self.key(person.id)
            name = self.names.get(key)
            if person.name and person.name != name:
                if name or person.name in map(self.names.get, self._company[key]):
                    key = self._start_part(person.id)
                self.names[key] = person.name
            elif name and name in taken:
                key = self._start_part(person.id)
            taken.add(self.names.get(key))
        for one, other in itertools.permutations([self.key(person.id) for person in reading.people], 2):
            self._company[one].add(other)

    def key(self, person_id: int) -> Key:
        """At the latest reading."""
        return self._current.get(person_id) or self._start_part(person_id)

    def key_at(self, time: float, person_id: int) -> Key | None:
        history = self._history.get(person_id)
        return history[max(bisect.bisect_right(history, time, key=lambda one: one[0]) - 1, 0)][1] if history else None

    def number_keys(self, continued: Iterable[tuple[Key, Key]] = ()) -> dict[Key, int]:
        """Keys with one name share a number. In the first run, a person's number is their lowest id.

        Args:
            continued: Pairs that seem to be one person across a restart. Names and company overrule them.
        """
        alike: defaultdict[object, set[Key]] = defaultdict(set)
        for key in self._company:
            alike[self.names.get(key) or (key.run, key.id)].add(key)
        groups = {key: group for group in alike.values() for key in group}
        for earlier, later in continued:
            joined = groups[earlier] | groups[later]
            names = {self.names[key] for key in joined if key in self.names}
            if len(names) < 2 and not any(self._company[key] & joined for key in joined):
                groups |= dict.fromkeys(joined, joined)
        firsts = sorted({min(group) for group in groups.values()}, key=lambda key: (key.run, key.part, key.id))
        numbers: dict[Key, int] = {}
        for first in firsts:
            keeps_id = first.run == firsts[0].run and first.id not in numbers.values()
            numbers |= dict.fromkeys(groups[first], first.id if keeps_id else max(numbers.values()) + 1)
        return numbers

    def _start_part(self, person_id: int) -> Key:
        key = self._current[person_id] = Key(self._run, person_id, len(self._history[person_id]))
        self._history[person_id].append((self._time, key))
        self._company[key] = set()
        return key
