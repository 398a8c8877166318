"""Puts a log's readings on one time axis: across wraps, across nodes with their own clocks, and within ticks."""

from typing import Generic, TypeVar

from multibreath._formats.homemade.clock_column import ClockColumn
from multibreath._formats.homemade.link_columns import MAX_NODES
from multibreath._lru import LruCache

Item = TypeVar("Item")

_MAX_WRAP_STEP_US = 300e6
_MAX_DISAGREEMENT_US = 2e6
_MAX_JITTER_US = 50e3
# Crystals drift apart, so each packet moves its node's clock this share of the way to the first node's.
_STEERING = 0.01
_MAX_PACKETS_IN_TICK = 5000


class LogClock(Generic[Item]):
    """Rows are in order of arrival, which is all that ties one node's clock to another's."""

    def __init__(self, clock: ClockColumn, *, has_nodes: bool) -> None:
        self._wrap_us, self._tick_us, self._own_clocks = clock.wrap_us, clock.tick_us, clock.by_node
        # A clock that starts near zero may be the computer's or each node's. It is one clock until two nodes disagree.
        self._follows_nodes = clock.by_node or (has_nodes and not clock.is_shared)
        self._clocks = LruCache[str | None, tuple[float, float]](4 * MAX_NODES)  # last reading and offset, by node
        self._leader: str | None = None
        self._leader_was_last = False
        self._latest_us = 0.0
        self._held: list[Item] = []
        self._held_us, self._usual_step_us, self._is_first_tick = 0.0, clock.step_us, True

    def add(self, reading_us: float, node: str | None, item: Item) -> list[tuple[float, Item]]:
        """The items whose times are now known."""
        time_us = self._make_continuous(reading_us, node if self._follows_nodes else None)
        if not self._tick_us:
            return [(time_us, item)]
        is_over = time_us != self._held_us or len(self._held) >= _MAX_PACKETS_IN_TICK
        timed = self._release(is_last=False) if is_over else []
        self._held.append(item)
        self._held_us = time_us
        return timed

    def finish(self) -> list[tuple[float, Item]]:
        return self._release(is_last=True)

    def _release(self, *, is_last: bool) -> list[tuple[float, Item]]:
        """The packets that share a reading, spread through its tick. A log starts and ends within a tick."""
        held, self._held = self._held, []
        if not held:
            return []
        step_us = self._tick_us / len(held) if len(held) < _MAX_PACKETS_IN_TICK else 0.0
        if is_last or self._is_first_tick:
            step_us = min(step_us, self._usual_step_us)
        start_us = self._held_us + (self._tick_us - step_us * len(held)) * self._is_first_tick
        self._is_first_tick = False
        return [(start_us + round(step_us * at), item) for at, item in enumerate(held)]

    def _make_continuous(self, reading_us: float, node: str | None) -> float:
        if not self._clocks:
            self._leader, self._latest_us = node, reading_us
        if not self._own_clocks and self._clocks and node != (previous := next(reversed(self._clocks))):
            ahead_us = reading_us - self._clocks[previous][0]
            if self._wrap_us and ahead_us < -self._wrap_us / 2:
                ahead_us += self._wrap_us
            self._own_clocks = not -_MAX_JITTER_US <= ahead_us <= _MAX_DISAGREEMENT_US
            if not self._own_clocks:
                self._clocks[node] = self._clocks[previous]
        last_us, offset_us = self._clocks.get(node, (reading_us, self._latest_us - reading_us))
        if self._wrap_us and abs(reading_us - last_us) > self._wrap_us - _MAX_WRAP_STEP_US:
            wraps = round((last_us - reading_us) / self._wrap_us)
            offset_us += wraps * self._wrap_us if abs(wraps) == 1 else 0
        behind_us = self._latest_us - reading_us - offset_us
        if self._own_clocks and node != self._leader:
            if behind_us > _MAX_DISAGREEMENT_US or (self._leader_was_last and -behind_us > _MAX_DISAGREEMENT_US):
                offset_us += behind_us
            elif self._leader_was_last:
                offset_us += _STEERING * behind_us
        self._clocks[node], self._leader_was_last = (reading_us, offset_us), node == self._leader
        overtaken = self._own_clocks and 0 < self._latest_us - reading_us - offset_us <= _MAX_DISAGREEMENT_US
        self._latest_us = self._latest_us if overtaken else round(reading_us + offset_us)
        return self._latest_us
