"""Turns the gate's chance at each step into a steady verdict."""

OCCUPIED_FROM, _OCCUPIED_UNTIL = 0.6, 0.4  # the lower bar also holds while the channel moves as in a walk
# Somebody who has just walked may have lain down: their breathing takes this long to show.
_AFTER_WALKING_S = 25.0
# Nobody leaves without walking, so a breather who fades is waited for. A walker can be too far away to notice.
# The wait is at most twice as long as they were seen for, so that one false step does not linger.
_AFTER_BREATHING_S = 40.0
# Somebody whose breathing stopped while they lay still has not gone anywhere.
_AFTER_STOPPING_S = 600.0
# Nobody appears without walking, so in a room that has long been empty the gate must stay open for a while.
_LONG_EMPTY_S, _APPEARING_S = 60.0, 10.0


class Occupancy:
    def __init__(self) -> None:
        self.occupied = False
        self._held_until_s = self._stopped_until_s = 0.0
        self._breathing_since_s: float | None = None
        self._occupied_s = self._shut_s = 0.0  # when the room last was, and the gate

    def note_long_pause(self, end_s: float) -> None:
        self._stopped_until_s = end_s + _AFTER_STOPPING_S

    def update(self, end_s: float, chance: float, *, walking: bool, breathing: bool) -> bool:
        """Whether the gate is open at this step. The room may stay occupied for a while after it has shut."""
        gate_open = chance > (_OCCUPIED_UNTIL if self.occupied or walking else OCCUPIED_FROM)
        if not gate_open:
            self._shut_s = end_s
        elif not walking and end_s - self._occupied_s > _LONG_EMPTY_S:
            gate_open = end_s - self._shut_s > _APPEARING_S
        if gate_open and walking:
            self._held_until_s, self._stopped_until_s = end_s + _AFTER_WALKING_S, 0.0
        elif gate_open and breathing:
            self._breathing_since_s = self._breathing_since_s or end_s
            wait_s = min(2 * (end_s - self._breathing_since_s), _AFTER_BREATHING_S)
            self._held_until_s = max(self._held_until_s, end_s + wait_s)
        self.occupied = gate_open or end_s < max(self._held_until_s, self._stopped_until_s)
        if self.occupied:
            self._occupied_s = end_s
        else:
            self._breathing_since_s = None
        return gate_open
