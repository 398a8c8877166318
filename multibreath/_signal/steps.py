"""Cuts the devices' streams into steps at fixed times, so that nothing later depends on how packets were chunked."""

import math
import warnings
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._lru import LruCache
from multibreath._recording import Bundle, Recording, concatenate, link_of, selected

LONGEST_LISTED_GAP_S = 3600.0  # a longer silence gives one step, not one a hop
LONGEST_STEP_S = 5.0
# Packets beyond these rates add nothing but cost, and leaving them out bounds the memory of a step.
_MOST_PACKETS_PER_S, _MOST_BYTES_PER_S = 2000, 8e6
_MOST_LINKS_PER_DEVICE = 64
_LONGEST_USUAL_INTERVAL_S = 60.0
_LATE = "packets from before the time given to `advance` were dropped"


@dataclass(frozen=True, eq=False)
class DevicePackets:
    """One device's packets in a step: a piece for each sender and layout."""

    pieces: tuple[Recording, ...]
    restarted: bool  # they cannot be compared with earlier ones


@dataclass(frozen=True, eq=False)
class Step:
    """What each device received since the previous step. Times count from the room's first packet."""

    start_s: float
    end_s: float
    devices: tuple[DevicePackets, ...]
    reported: bool  # a window ends here


class Stepper:
    """Steps are a whole fraction of the hop and at most `longest_step_s`. One ends where each window ends.

    Attributes:
        origin_s: The time of the room's first packet on the devices' clock; None until all have sent or advanced.
    """

    def __init__(self, window_s: float, hop_s: float, devices: int = 1, longest_step_s: float = LONGEST_STEP_S) -> None:
        self._steps_per_hop = math.ceil(hop_s / longest_step_s)
        self._step_s = hop_s / self._steps_per_hop
        self.end_first_window_at(window_s)
        self._queues = [_Queue() for _ in range(devices)]
        self._closed_s = 0.0
        self.origin_s: float | None = None

    def end_first_window_at(self, time_s: float) -> None:
        """Only before the first packet."""
        self._window_s = time_s
        self._index = 1 - math.ceil(time_s / self._step_s - 1e-9)  # 0 is the end of the first window

    def feed(self, device: int, bundle: Bundle) -> Iterator[Step]:
        self._queues[device].add(bundle, self.origin_s or 0.0)
        return self._complete_steps()

    def advance(self, device: int, time_s: float) -> Iterator[Step]:
        """The device has no packet before `time_s`. Infinity says that it has ended."""
        self._queues[device].reached_s = max(self._queues[device].reached_s, time_s)
        return self._complete_steps()

    def finish(self) -> Iterator[Step]:
        """Close a step that only the next packet would have closed, or the only window of a short stream."""
        for queue in self._queues:
            queue.reached_s = math.inf
        yield from self._complete_steps()
        if self.origin_s is None:
            return
        last = max(self._queues, key=lambda queue: queue.latest_s)
        latest_s, interval_s = last.latest_s - self.origin_s, (last.latest_s - last.first_s) / max(last.packets - 1, 1)
        yield from self._close_until(latest_s + min(max(1.5 * interval_s, 0.1), 1.0))
        if self._index <= 0:
            yield replace(self._close(), end_s=max(latest_s, self._end_s - 2 * self._step_s), reported=True)

    @property
    def _end_s(self) -> float:
        return self._window_s + self._index * self._step_s

    def _complete_steps(self) -> Iterator[Step]:
        reached_s = min(queue.reached_s for queue in self._queues)
        if reached_s == math.inf:
            reached_s = max(queue.latest_s for queue in self._queues)
        if self.origin_s is None and (first_s := min(queue.first_s for queue in self._queues)) <= reached_s:
            self.origin_s = first_s
        if self.origin_s is not None:
            yield from self._close_until(reached_s - self.origin_s)

    def _close_until(self, time_s: float) -> Iterator[Step]:
        while self._end_s <= time_s:
            next_s = min(time_s, min(queue.next_s for queue in self._queues) - (self.origin_s or 0.0))
            if next_s - self._closed_s > LONGEST_LISTED_GAP_S and next_s >= self._window_s:
                hops = int((next_s - self._window_s) / self._step_s) // self._steps_per_hop
                self._index = max(self._index, hops * self._steps_per_hop)
            yield self._close()

    def _close(self) -> Step:
        reported = self._index >= 0 and self._index % self._steps_per_hop == 0
        packets = tuple(queue.take(self.origin_s or 0.0, self._closed_s, self._end_s) for queue in self._queues)
        step = Step(self._closed_s, self._end_s, packets, reported)
        self._closed_s = self._end_s
        self._index += 1
        return step


class _Queue:
    """One device's packets that wait for their step to close, on the devices' own clock."""

    def __init__(self) -> None:
        self.first_s, self.latest_s, self.reached_s = math.inf, -math.inf, -math.inf
        self.packets = 0
        self._waiting: dict[Hashable, deque[Recording]] = {}
        self._slots = LruCache[Hashable, float](_MOST_LINKS_PER_DEVICE)
        self._restarts_s: list[float] = []

    @property
    def next_s(self) -> float:
        return min((float(pieces[0].time_s[0]) for pieces in self._waiting.values()), default=math.inf)

    def add(self, bundle: Bundle, origin_s: float) -> None:
        pieces = [piece for piece in bundle if len(piece)]
        for piece in pieces:
            if piece.time_s[0] < self.latest_s:
                early_s, late_s = piece.time_s[0] - origin_s, self.latest_s - origin_s
                raise MultibreathError(
                    f"packets must come in time order, but one at {early_s:.3f} s follows one at {late_s:.3f} s"
                )
        if len(pieces) == 1 and len(pieces[0]) > 4 and pieces[0].duration_s > _LONGEST_USUAL_INTERVAL_S:
            _require_seconds(pieces[0].time_s)
        for piece in pieces:
            self.first_s = min(self.first_s, float(piece.time_s[0]))
            self.latest_s = max(self.latest_s, float(piece.time_s[-1]))
            self.packets += len(piece)
            self._restarts_s += [at_s for at_s in piece.restarts_s if at_s <= piece.time_s[-1]]
            self._wait(piece)
        self.reached_s = max(self.reached_s, self.latest_s)

    def take(self, origin_s: float, start_s: float, end_s: float) -> DevicePackets:
        restarts_s = [at_s - origin_s for at_s in self._restarts_s if at_s - origin_s < end_s]
        self._restarts_s = [at_s for at_s in self._restarts_s if at_s - origin_s >= end_s]
        pieces = []
        for link in list(self._waiting):
            if (due := self._due(link, origin_s, end_s)) is None:
                continue
            time_s = due.time_s - origin_s
            if time_s[0] < start_s:
                warnings.warn(_LATE, MultibreathWarning, stacklevel=4)
            first = int(time_s.searchsorted(max([start_s, *restarts_s])))
            if first < len(due):
                pieces.append(selected(due, slice(first, None), shift_s=-origin_s))
        # The order in which links were first fed depends on chunking; the order of their packets does not.
        pieces.sort(key=lambda piece: (piece.time_s[0], piece.sender or "", piece.csi.shape[1:]))
        return DevicePackets(tuple(pieces), bool(restarts_s))

    def _due(self, link: Hashable, origin_s: float, end_s: float) -> Recording | None:
        waiting, due = self._waiting[link], []
        while waiting and waiting[0].time_s[0] - origin_s < end_s:
            piece = waiting.popleft()
            if piece.time_s[-1] - origin_s >= end_s:
                stop = int((piece.time_s - origin_s).searchsorted(end_s))
                waiting.appendleft(piece[stop:])
                piece = piece[:stop]
            due.append(piece)
        if not waiting:
            del self._waiting[link]
        return concatenate(due) if due else None

    def _wait(self, piece: Recording) -> None:
        link = link_of(piece)
        slots = np.floor(piece.time_s * min(_MOST_PACKETS_PER_S, _MOST_BYTES_PER_S / piece.csi[0].nbytes))
        kept = slots > np.concatenate([[self._slots.get(link, -math.inf)], slots[:-1]])
        self._slots[link] = slots[-1]
        if kept.any():
            # Indexing copies, so the caller may reuse its arrays.
            self._waiting.setdefault(link, deque()).append(selected(piece, kept, restarts_s=()))


def _require_seconds(time_s: np.ndarray) -> None:
    if np.median(np.diff(time_s)) > _LONGEST_USUAL_INTERVAL_S:
        raise MultibreathError("most packets are over a minute apart: are their times in seconds?")
