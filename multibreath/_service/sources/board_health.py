"""Faults of an ESPectre board that show only over time: a stream that holds too few packets, and restarts."""

import itertools
from collections import deque
from dataclasses import dataclass

from multibreath._recording import LEAST_PACKET_RATE_HZ

REVIEW_S = 8.0  # longer than the time-out of a read, so that silence is reported as silence
_RECORD_BYTES = 252  # with the usual 64 bins
_LONGEST_SHORT_RUN_S = 7200.0
_ESPHOME_RUN_RANGE_S = (14 * 60.0, 17 * 60.0)  # its `api: reboot_timeout` is 15 minutes

GARBLED = "What the board sends is unreadable, so its stream is opened again. If this goes on, restart the board"
_TOO_SLOW = (
    f"The board sends under {LEAST_PACKET_RATE_HZ:g} packets a second, so its stream is opened again. Check that its "
    "WiFi is good, and that the router answers pings at 802.11n rates"
)
_ESPHOME_RESTARTS = (
    "The board restarts every 15 minutes, as ESPHome does unless Home Assistant has adopted it. Flash ESPectre's "
    "Native image, or add the board to Home Assistant"
)


@dataclass
class Throughput:
    """What one connection has given since a time on the monotonic clock, and the fault for which it was ended."""

    since: float
    stream_bytes: int = 0
    packets: int = 0
    fault: str | None = None

    @property
    def is_enough(self) -> bool:
        return self.packets >= LEAST_PACKET_RATE_HZ * REVIEW_S

    def reset(self, now: float) -> None:
        self.since, self.stream_bytes, self.packets = now, 0, 0

    def find_fault(self, now: float) -> str | None:
        if self.is_enough or now - self.since < REVIEW_S:
            return None
        # Two records' worth of slack, for those that the period cuts.
        return GARBLED if self.stream_bytes > 2 * _RECORD_BYTES * (self.packets + 2) else _TOO_SLOW


class RestartLog:
    """Tells restarts from other breaks by the board's uptime. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self._boots: deque[float] = deque(maxlen=3)
        self._seen_at: float | None = None

    def note_uptime(self, uptime_s: float, now: float) -> None:
        # Compared with when it was last seen and not with its last start, so that drift of its clock is no restart.
        if self._seen_at is None or now - uptime_s > self._seen_at:
            self._boots.append(now - uptime_s)
        self._seen_at = now

    def find_fault(self, now: float) -> str | None:
        """After two short runs in a row, and until the board has run for twice as long."""
        boots = tuple(self._boots)
        runs_s = [later - earlier for earlier, later in itertools.pairwise(boots)]
        if len(runs_s) < 2 or max(runs_s) > _LONGEST_SHORT_RUN_S or now - boots[-1] > 2 * max(runs_s):
            return None
        if _ESPHOME_RUN_RANGE_S[0] <= min(runs_s) and max(runs_s) <= _ESPHOME_RUN_RANGE_S[1]:
            return _ESPHOME_RESTARTS
        return (
            f"The board keeps restarting, most recently after {max(1, round(runs_s[-1] / 60))} min. "
            "Try another power supply or a shorter cable"
        )
