"""Who does the rooms' work: this process alone for a home, and a process for each core for many rooms."""

import math
import os
import threading
import time
from typing import Any

from multibreath._service.rooms.engine import Engine, LocalEngine
from multibreath._service.rooms.engine_process import EngineProcess
from multibreath._service.rooms.scheduler import Scheduler, Visit

ROOMS_A_WORKER = 32
WINDOWS_A_SECOND = 32  # that one worker can finish in about a second


class _Worker:
    """A thread that visits its share of the rooms, and the process that it hands their packets to, if any."""

    def __init__(self, stopping: threading.Event, process: EngineProcess | None) -> None:
        self.process = process
        self.scheduler = Scheduler(stopping)
        self.thread = threading.Thread(target=self.scheduler.run, name="scheduler", daemon=True)
        self.window_ends: dict[str, float] = {}  # when each room's first window ends, on the monotonic clock


class WorkerPool:
    """Their number follows from the rooms that there are at the start. Rooms added later join the least busy."""

    def __init__(self, rooms: int, stopping: threading.Event) -> None:
        count = min(math.ceil(rooms / ROOMS_A_WORKER), _usable_cores())
        processes = [EngineProcess() for _ in range(count)] if count > 1 else [None]
        self._workers = [_Worker(stopping, process) for process in processes]
        self._of_room: dict[str, _Worker] = {}

    def new_engine(self, room: str, options: dict[str, Any]) -> Engine:
        process = self._worker_of(room).process
        return LocalEngine(options) if process is None else process.new_engine(options)

    def add(self, room: str, visit: Visit) -> None:
        self._worker_of(room).scheduler.add(visit)

    def remove(self, room: str, visit: Visit) -> None:
        worker = self._of_room.pop(room)
        worker.scheduler.remove(visit)
        worker.window_ends.pop(room, None)

    def book_windows(self, room: str, first_end_at: float, hop_s: float) -> int:
        """By how many seconds a room should postpone its windows, lest too many end together.

        In a home, none does. Once there are rooms enough for several workers, they are spread evenly.
        """
        together = WINDOWS_A_SECOND if len(self._workers) == 1 else 1
        ends = self._worker_of(room).window_ends
        others = [end_at for other, end_at in ends.copy().items() if other != room]

        def crowd(delay_s: int) -> int:
            return sum(abs(math.remainder(first_end_at + delay_s - end_at, hop_s)) < 0.5 for end_at in others)

        delay_s = min(range(min(int(hop_s), 5)), key=lambda delay_s: crowd(delay_s) // together)
        ends[room] = first_end_at + delay_s
        return delay_s

    def start(self) -> None:
        for worker in self._workers:
            worker.thread.start()

    def join(self, timeout_s: float) -> None:
        """Wait for the visits that are under way, once the service is stopping."""
        deadline = time.monotonic() + timeout_s
        for worker in self._workers:
            if worker.thread.is_alive():
                worker.thread.join(max(0.0, deadline - time.monotonic()))

    def close(self) -> None:
        for worker in self._workers:
            if worker.process is not None:
                worker.process.stop()

    def _worker_of(self, room: str) -> _Worker:
        if room not in self._of_room:
            self._of_room[room] = min(self._workers, key=list(self._of_room.values()).count)
        return self._of_room[room]


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
