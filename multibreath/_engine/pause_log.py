"""Each pause in breathing as one event, whether the readings list it in `stops`, in `pauses` or in both."""

from collections.abc import Collection
from dataclasses import dataclass

from multibreath._engine.roster import Key, Roster
from multibreath._readings import Pause, Reading, State


@dataclass(eq=False)
class LoggedPause:
    """A pause on the clock of the times that the log was given.

    Attributes:
        last_listed: The time of the last reading that had it.
        was_stop: Whether a reading listed it while it lasted.
        followed_by: The person's state after it. None if the readings end, or a restart loses it, while it lasts.
    """

    time: float
    key: Key
    duration_s: float = 0.0
    last_listed: float = 0.0
    was_stop: bool = False
    followed_by: State | None = None


class PauseLog:
    """
    Attributes:
        pauses: In the order in which they became known.
        lasting: Those of the latest reading's `stops`, by id.
    """

    def __init__(self, roster: Roster) -> None:
        self.pauses: list[LoggedPause] = []
        self.lasting: dict[int, LoggedPause] = {}
        self._roster = roster
        self._latest: dict[int, LoggedPause] = {}

    def restart(self, kept_ids: Collection[int]) -> None:
        self.lasting = {id_: pause for id_, pause in self.lasting.items() if id_ in kept_ids}
        self._latest = dict(self.lasting)

    def update(self, time: float, reading: Reading) -> list[tuple[LoggedPause, Pause]]:
        """Take the reading that ended at a time. Returns the event of each of its `pauses`."""
        origin, reported = time - reading.end_s, []
        detected = {person.id for person in reading.people}
        for person_id, logged in self.lasting.items():
            logged.followed_by = "breathing" if person_id in detected else "still" if detected else reading.state
        for pause in reading.pauses:
            logged = self._find_or_add(pause.person_id, origin, pause.start_s)
            logged.time = origin + pause.start_s if pause.start_s >= 0 else logged.time
            logged.duration_s, logged.last_listed, logged.followed_by = pause.duration_s, time, "breathing"
            reported.append((logged, pause))
        # Up to release 0.3, a pause was also reported at 45 s while it went on. Its stop then extends it.
        self.lasting = {}
        for stop in reading.stops:
            logged = self.lasting[stop.person_id] = self._find_or_add(stop.person_id, origin, stop.since_s)
            logged.duration_s, logged.last_listed, logged.followed_by = reading.end_s - stop.since_s, time, None
            logged.was_stop = True
        return reported

    def _find_or_add(self, person_id: int, origin: float, start_s: float) -> LoggedPause:
        """A start is an estimate, which moves a little between readings. So what overlaps is the same pause.

        So is one with a negative start. It began before a restart, whose length the engine does not know.
        """
        latest = self._latest.get(person_id)
        if latest is None or (start_s >= 0 and origin + start_s >= latest.time + latest.duration_s):
            latest = self._latest[person_id] = LoggedPause(origin + start_s, self._roster.key(person_id))
            self.pauses.append(latest)
        return latest
