"""Cuts a stream into steps at fixed times, so that nothing later depends on how the packets were chunked."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._recording import Recording, concatenate, link_of

_LONGEST_STEP_S = 5.0
# Packets beyond these rates add nothing but cost, and leaving them out bounds the memory of a step.
_MOST_PACKETS_PER_S, _MOST_BYTES_PER_S = 2000, 8e6
# A clock that leaps by years must not give a reading for every hop between.
_MOST_SILENT_STEPS = 20_000
_LONGEST_USUAL_INTERVAL_S = 60.0
_LATE = "packets from before the time given to `advance` were dropped"


@dataclass(frozen=True, eq=False)
class Step:
    """The packets since the previous step. Times count from the stream's first packet."""

    end_s: float
    packets: Recording | None
    restarted: bool  # these packets cannot be compared with earlier ones
    reported: bool  # a window ends here


class Stepper:
    """Steps are a whole fraction of the hop and at most five seconds. One ends where each window ends."""

    def __init__(self, window_s: float, hop_s: float) -> None:
        self._window_s = window_s
        self._steps_per_hop = math.ceil(hop_s / _LONGEST_STEP_S)
        self._step_s = hop_s / self._steps_per_hop
        self._index = 1 - math.ceil(window_s / self._step_s - 1e-9)  # 0 is the end of the first window
        self._origin_s: float | None = None
        self._latest_s = self._closed_s = 0.0
        self._slot = -1.0
        self._packets = 0
        self._link: Hashable = None
        self._waiting: list[Recording] = []
        self._restarted = False

    def feed(self, piece: Recording) -> Iterator[Step]:
        if not len(piece):
            return
        if self._origin_s is None:
            self._origin_s, self._link = float(piece.time_s[0]), link_of(piece)
        time_s = piece.time_s - self._origin_s
        if time_s[0] < self._latest_s:
            raise MultibreathError(
                f"packets must come in time order, but one at {time_s[0]:.3f} s follows one at {self._latest_s:.3f} s"
            )
        if len(piece) > 4 and np.median(np.diff(time_s)) > _LONGEST_USUAL_INTERVAL_S:
            raise MultibreathError("most packets are over a minute apart: are their times in seconds?")
        self._latest_s, self._packets = float(time_s[-1]), self._packets + len(piece)
        restarts = set(np.searchsorted(piece.time_s, piece.restarts_s).tolist())
        if link_of(piece) != self._link:
            self._link = link_of(piece)
            restarts.add(0)
        first = int(np.searchsorted(time_s, self._closed_s))  # too late: `advance` has closed their step
        if first:
            warnings.warn(_LATE, MultibreathWarning, stacklevel=4)
        if any(at < first for at in restarts):
            self._restart()
        while first < len(piece):
            yield from self._close_until(float(time_s[first]))
            if first in restarts:
                self._restart()
            stop = min([int(np.searchsorted(time_s, self._end_s)), *(at for at in restarts if at > first)])
            self._wait(replace(piece, csi=piece.csi[first:stop], time_s=time_s[first:stop], restarts_s=()))
            first = stop

    def advance(self, time_s: float) -> Iterator[Step]:
        if not math.isfinite(time_s):
            raise MultibreathError(f"cannot advance to {time_s}")
        if self._origin_s is not None:
            yield from self._close_until(time_s - self._origin_s)

    def finish(self) -> Iterator[Step]:
        """Close a step that only the next packet would have closed, or the only window of a short stream."""
        if self._origin_s is None:
            return
        interval_s = self._latest_s / max(self._packets - 1, 1)
        yield from self._close_until(self._latest_s + min(max(1.5 * interval_s, 0.1), 1.0))
        if self._index <= 0:
            yield replace(self._close(), end_s=max(self._latest_s, self._end_s - 2 * self._step_s), reported=True)

    def steps_of(self, pieces: Iterable[Recording]) -> Iterator[Step]:
        """Every step of a whole stream."""
        for piece in pieces:
            yield from self.feed(piece)
        yield from self.finish()

    @property
    def _end_s(self) -> float:
        return self._window_s + self._index * self._step_s

    def _close_until(self, time_s: float) -> Iterator[Step]:
        closed = 0
        while self._end_s <= time_s:
            yield self._close()
            closed += 1
            if closed == _MOST_SILENT_STEPS:
                self._index = max(self._index, int((time_s - self._window_s) / self._step_s))

    def _close(self) -> Step:
        reported = self._index >= 0 and self._index % self._steps_per_hop == 0
        step = Step(self._end_s, concatenate(self._waiting) if self._waiting else None, self._restarted, reported)
        self._restarted = self._restarted and not self._waiting  # it is news until it has gone out with packets
        self._waiting, self._closed_s = [], self._end_s
        self._index += 1
        return step

    def _restart(self) -> None:
        self._waiting, self._restarted, self._slot = [], True, -1.0

    def _wait(self, packets: Recording) -> None:
        slots = np.floor(packets.time_s * min(_MOST_PACKETS_PER_S, _MOST_BYTES_PER_S / packets.csi[0].nbytes))
        kept = np.diff(slots, prepend=self._slot) > 0
        self._slot = slots[-1]
        if kept.any():
            # Indexing copies, so the caller may reuse its arrays.
            self._waiting.append(replace(packets, csi=packets.csi[kept], time_s=packets.time_s[kept]))
