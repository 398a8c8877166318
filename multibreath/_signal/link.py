"""Watches whether the packets are fit for sensing, and cleans them into a history while they are."""

from collections import deque

import numpy as np

from multibreath._recording import LEAST_BURST_RATE_HZ, LEAST_PACKET_RATE_HZ, Recording, concatenate
from multibreath._signal.cleaner import Cleaner
from multibreath._signal.history import SHORTEST_SPAN_S, History, RoomSignal
from multibreath._signal.steps import Step

_COMPARED_PACKETS = 8
_SILENT_AFTER_S = 4.0
_RESTART_GAP_S = 8.0
_FIRST_BLOCK_S = 2.0  # the cleaner learns the layout from its first block
_LEAST_HEARD_SHARE = 0.6
_SLACK_S = 0.5  # the first packet after a restart need not come on the dot


class Link:
    """One radio link, step by step.

    Attributes:
        since_s: When the present unbroken run of packets began.
    """

    def __init__(self, *, window_s: float, history_s: float) -> None:
        self._window_s, self._history_s = window_s, history_s
        self._counts: deque[tuple[float, int]] = deque()
        self._end_s = self._heard_s = 0.0
        self._fault = "no packets"
        self._early: Recording | None = None
        self._seen: deque[bytes] = deque(maxlen=_COMPARED_PACKETS)
        self._restart(0.0, "the recording began")

    @property
    def packet_rate_hz(self) -> float:
        """Usable packets a second over the window."""
        return self._rate_hz(since_s=0.0)

    def take(self, step: Step) -> None:
        usable, packets = 0, step.packets
        if packets is None:
            self._fault = self._fault if self._heard_s < self._end_s - _SILENT_AFTER_S else "no packets"
        else:
            if step.restarted:
                self._restart(packets.time_s[0], "the channel, sender or layout changed")
            if self._frozen(packets):
                self._fault = "the sensor has repeated the same values"
            else:
                usable = self._clean(packets)
        self._counts.append((self._end_s, usable))
        self._end_s = step.end_s
        while len(self._counts) > 1 and self._counts[0][0] < step.end_s - self._window_s - 1e-6:
            self._counts.popleft()

    def stretch(self) -> RoomSignal | str:
        """The cleaned history up to the last step, or why nothing can be told from it."""
        if self._end_s - self._heard_s > _SILENT_AFTER_S:
            return f"{self._fault} for {self._end_s - self._heard_s:.0f} s"
        age_s = self._end_s - self.since_s
        if age_s < SHORTEST_SPAN_S - (_SLACK_S if self.since_s else 0):
            return f"only {age_s:.1f} s since {self._cause}; {SHORTEST_SPAN_S:g} s are needed"
        rate_hz = self._rate_hz(self.since_s)
        if rate_hz < LEAST_PACKET_RATE_HZ or not self._history:
            return f"only {rate_hz:.1f} usable packets a second; {LEAST_PACKET_RATE_HZ:g} are needed"
        stretch = self._history.stretch(self._end_s)
        heard_share = stretch.heard[stretch.time_s > self._end_s - self._window_s].mean()
        if heard_share < _LEAST_HEARD_SHARE:
            return f"gaps between packets fill {1 - heard_share:.0%} of the window"
        if stretch.rows_per_s(self._window_s) < LEAST_BURST_RATE_HZ:
            return f"packets come in bursts, fewer than {LEAST_BURST_RATE_HZ:g} a second; send them evenly"
        return stretch

    def _rate_hz(self, since_s: float) -> float:
        counts = [(start_s, count) for start_s, count in self._counts if start_s >= since_s] or [self._counts[-1]]
        return sum(count for _, count in counts) / max(self._end_s - counts[0][0], 1e-3)

    def _frozen(self, packets: Recording) -> bool:
        """Noise makes every real packet differ, but a hung driver hands out its last few buffers again and again."""
        stride = max(len(packets) // _COMPARED_PACKETS, 1)
        self._seen.extend(csi.tobytes() for csi in packets.csi[::stride] if (np.abs(csi) > 0).any())
        return len(self._seen) == _COMPARED_PACKETS and len(set(self._seen)) <= 2

    def _clean(self, packets: Recording) -> int:
        if packets.time_s[0] - max(self._heard_s, self.since_s) >= _RESTART_GAP_S:
            self._restart(packets.time_s[0], "a gap")
        if not self._history:
            packets = packets if self._early is None else concatenate([self._early, packets])
            self._early = packets if packets.duration_s < _FIRST_BLOCK_S else None
            if self._early is not None:
                self._heard_s = float(packets.time_s[-1])
                return 0
        with np.errstate(all="ignore"):
            block = self._cleaner.clean(packets)
        if block is None:
            self._fault = "no packets but empty or broken ones"
            return 0
        self._history.add(block)
        self._heard_s = float(packets.time_s[-1])
        return block.packets

    def _restart(self, time_s: float, cause: str) -> None:
        self._cleaner, self._history = Cleaner(), History(self._history_s)
        self._early = None
        self.since_s, self._cause = float(time_s), cause
