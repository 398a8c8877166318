"""Watches whether one link's packets are fit for sensing, and cleans them into a history while they are."""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from multibreath._lru import LruCache
from multibreath._readings import Why
from multibreath._recording import (
    LEAST_BURST_RATE_HZ,
    LEAST_PACKET_RATE_HZ,
    Recording,
    concatenate,
    link_of,
    rssi_dbm_of,
)
from multibreath._signal.cleaner import CleanBlock, Cleaner
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.signal import SHORTEST_SPAN_S

_COMPARED_PACKETS = 8
_MAX_SENDERS = 8
_SILENT_AFTER_S = 4.0
_RESTART_GAP_S = 15.0
_FIRST_BLOCK_S = 2.0  # the cleaner learns the layout from its first block
_MIN_RECEIVED_SHARE = 0.6
_SLACK_S = 0.5  # the first packet after a restart may come a little late


class LinkFault(NamedTuple):
    """Why there is no signal to look at: as a fixed word, and in a sentence."""

    why: Why
    reason: str


class SensingLink:
    """One sender as one device receives it, in all its radio states.

    Attributes:
        since_s: When the present unbroken run of packets began.
        last_packet_s: When the latest usable packet came.
        blocks: The cleaned history.
    """

    def __init__(self, *, window_s: float, history_s: float, start_s: float = 0.0) -> None:
        self._window_s, self._history_s = window_s, history_s
        self._counts: deque[tuple[float, int]] = deque()
        self._end_s = self.last_packet_s = start_s
        self._fault = "no packets"
        self._rssi_dbm: float | None = None
        self._seen: deque[bytes] = deque(maxlen=_COMPARED_PACKETS)
        self._carriers_hz = LruCache[str | None, set[float | None]](_MAX_SENDERS)
        self.restart(start_s, "the recording began" if start_s == 0 else "the sender came")

    @property
    def packet_rate_hz(self) -> float:
        """Usable packets a second over the window."""
        return self._rate_hz(since_s=0.0)

    def take(self, pieces: Sequence[Recording], end_s: float) -> None:
        usable = 0
        if not pieces:
            self._fault = self._fault if self.last_packet_s < self._end_s - _SILENT_AFTER_S else "no packets"
        elif self._is_frozen(max(pieces, key=len)):
            self._fault = "the sensor has repeated the same values"
        else:
            usable, self._rssi_dbm = (
                self._clean(self._restart_on_new_channel(pieces)),
                rssi_dbm_of(max(pieces, key=len)),
            )
        self._counts.append((self._end_s, usable))
        self._end_s = end_s
        while len(self._counts) > 1 and self._counts[0][0] < end_s - self._window_s - 1e-6:
            self._counts.popleft()

    def restart(self, time_s: float, cause: str) -> None:
        self._cleaner = Cleaner()
        self.blocks: deque[CleanBlock] = deque()
        self._early: dict[Hashable, Recording] = {}
        self.since_s, self._cause = float(time_s), cause

    def restart_cause(self, pieces: Sequence[Recording], time_s: float) -> str:
        """Why the capture says that these packets cannot be compared with earlier ones."""
        if time_s - self.last_packet_s >= _RESTART_GAP_S:
            return "a gap"
        if pieces and not any(self._cleaner.knows(piece) for piece in pieces):
            return "the channel, sender or layout changed"
        return "the device restarted or its clock changed"

    def fault(self) -> LinkFault | None:
        if self._end_s - self.last_packet_s > _SILENT_AFTER_S:
            return LinkFault("no_packets", f"{self._fault} for {self._end_s - self.last_packet_s:.0f} s")
        age_s = self._end_s - self.since_s
        if age_s < SHORTEST_SPAN_S - (_SLACK_S if self.since_s else 0):
            return LinkFault("starting", f"only {age_s:.1f} s since {self._cause}; {SHORTEST_SPAN_S:g} s are needed")
        rate_hz = self._rate_hz(self.since_s)
        if rate_hz < LEAST_PACKET_RATE_HZ or not self.blocks:
            reason = f"only {rate_hz:.1f} usable packets a second; {LEAST_PACKET_RATE_HZ:g} are needed"
            return LinkFault("too_few_packets", reason)
        return None

    def signal(self, time_s: np.ndarray, name: str) -> LinkSignal | LinkFault:
        """The cleaned history at those times, or why its packets are too uneven."""
        signal = LinkSignal(tuple(self.blocks), time_s, f"{name} {self.blocks[-1].shape}", self._rssi_dbm)
        received_share = signal.received[time_s > max(self._end_s - self._window_s, self.since_s)].mean()
        if received_share < _MIN_RECEIVED_SHARE:
            return gaps_fault(received_share)
        if signal.rows_per_s(self._window_s) < LEAST_BURST_RATE_HZ:
            reason = f"packets come in bursts, fewer than {LEAST_BURST_RATE_HZ:g} a second; send them evenly"
            return LinkFault("too_few_packets", reason)
        return signal

    def _rate_hz(self, since_s: float) -> float:
        counts = [(start_s, count) for start_s, count in self._counts if start_s >= since_s] or [self._counts[-1]]
        return sum(count for _, count in counts) / max(self._end_s - counts[0][0], 1e-3)

    def _is_frozen(self, packets: Recording) -> bool:
        """Noise makes every real packet differ, but a hung driver hands out its last few buffers again and again."""
        sample = packets.csi[:: max(len(packets) // _COMPARED_PACKETS, 1)]
        self._seen.extend(csi.tobytes() for csi in sample[(np.abs(sample) > 0).any(axis=(1, 2, 3))])
        return len(self._seen) == _COMPARED_PACKETS and len(set(self._seen)) <= 2

    def _restart_on_new_channel(self, pieces: Sequence[Recording]) -> Sequence[Recording]:
        """Restart if a sender moves to a channel that it has never used. Return the packets since the restart."""
        for piece in pieces:
            known = self._carriers_hz.get(piece.sender, {piece.carrier_hz})
            self._carriers_hz[piece.sender] = known | {piece.carrier_hz}
            if piece.carrier_hz not in known:
                self.restart(piece.time_s[0], "the channel changed")
        return [later for piece in pieces if len(later := _packets_since(piece, self.since_s))]

    def _clean(self, pieces: Sequence[Recording]) -> int:
        if not pieces:
            return 0
        first_s, last_s = min(piece.time_s[0] for piece in pieces), max(piece.time_s[-1] for piece in pieces)
        if first_s - max(self.last_packet_s, self.since_s) >= _RESTART_GAP_S:
            self.restart(first_s, "a gap")
        if not self.blocks:
            for piece in pieces:
                earlier = self._early.get(link_of(piece))
                self._early[link_of(piece)] = piece if earlier is None else concatenate([earlier, piece])
            if last_s - min(piece.time_s[0] for piece in self._early.values()) < _FIRST_BLOCK_S:
                self.last_packet_s = float(last_s)
                return 0
            pieces, self._early = list(self._early.values()), {}
        with np.errstate(all="ignore"):
            block = self._cleaner.clean(pieces)
        if block is None:
            self._fault = "no packets but empty or broken ones"
            return 0
        self.blocks.append(block)
        while self.blocks[0].time_s[-1] < last_s - self._history_s:
            self.blocks.popleft()
        self.last_packet_s = float(last_s)
        return block.packets


def gaps_fault(received_share: float) -> LinkFault:
    return LinkFault("too_few_packets", f"gaps between packets fill {1 - received_share:.0%} of the window")


def _packets_since(piece: Recording, time_s: float) -> Recording:
    return piece if piece.time_s[0] >= time_s else piece.between(time_s, np.inf)
