"""Since when a room has been in its state."""

from dataclasses import dataclass

from multibreath._readings import Reading

LONGEST_BREAK_S = 900.0  # a room that reads the same after a restart or a gap of up to this long has stayed so


@dataclass(frozen=True)
class StateDurations:
    """In Unix seconds.

    Attributes:
        known_at: When the latest reading that was not `unknown` ended, or else when the room was first opened.
        state: That reading's.
        state_since: When the first of the consecutive readings with that state ended.
        occupied_since: Likewise for being occupied, or for being empty.
    """

    known_at: float
    state: str = "unknown"
    state_since: float = 0.0
    occupied_since: float = 0.0

    def advance(self, time: float, reading: Reading) -> "StateDurations":
        if reading.state == "unknown":
            return self
        unbroken = self.state != "unknown" and 0 <= time - self.known_at <= LONGEST_BREAK_S
        same_state, same_occupancy = reading.state == self.state, reading.occupied == (self.state != "empty")
        return StateDurations(
            time,
            reading.state,
            self.state_since if unbroken and same_state else time,
            self.occupied_since if unbroken and same_occupancy else time,
        )

    def find_starts(self, shown: Reading) -> tuple[float, float]:
        """Since when the room has had the state of the reading on show, and since when its value of `occupied`."""
        return (self.known_at,) * 2 if shown.state == "unknown" else (self.state_since, self.occupied_since)
