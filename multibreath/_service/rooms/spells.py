"""Since when a room has been as it is."""

from dataclasses import dataclass

from multibreath._readings import Reading

LONGEST_BREAK_S = 900.0  # a room that reads the same after a restart or a gap of up to this long has stayed so


@dataclass(frozen=True)
class Spells:
    """In Unix seconds. It is kept over a restart.

    Attributes:
        known_at: When the latest reading that was not `unknown` ended, or else when the room was first opened.
        state: That reading's.
        state_since: When the first of the readings in a row with that state ended.
        occupied_since: Likewise for being occupied, or for being empty.
    """

    known_at: float
    state: str = "unknown"
    state_since: float = 0.0
    occupied_since: float = 0.0

    def after(self, time: float, reading: Reading) -> "Spells":
        if reading.state == "unknown":
            return self
        goes_on = self.state != "unknown" and 0 <= time - self.known_at <= LONGEST_BREAK_S
        same_state, as_occupied = reading.state == self.state, reading.occupied == (self.state != "empty")
        return Spells(
            time,
            reading.state,
            self.state_since if goes_on and same_state else time,
            self.occupied_since if goes_on and as_occupied else time,
        )

    def of(self, shown: Reading) -> tuple[float, float]:
        """Since when the room has had the state of the reading on show, and since when its value of `occupied`."""
        return (self.known_at,) * 2 if shown.state == "unknown" else (self.state_since, self.occupied_since)
