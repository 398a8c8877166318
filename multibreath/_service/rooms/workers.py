"""The rooms' workers: this process alone for a home, and a process for each core for many rooms."""

import math
import os
import threading
import time
from typing import Any

from multibreath._service.child_process import ChildProcess
from multibreath._service.rooms.engine import Engine, EngineState
from multibreath._service.rooms.remote_engine import open_remote_engine, start_engine_process
from multibreath._service.rooms.scheduler import Scheduler, Visit

ROOMS_A_WORKER = 32
WINDOWS_A_SECOND = 32  # that one worker can finish in about a second


class _Worker:
    """A thread that visits its share of the rooms, and the process that it hands their packets to, if any."""

    def __init__(self, stopping: threading.Event, process: ChildProcess | None) -> None:
        self.process = process
        self.scheduler = Scheduler(stopping)
        self.thread = threading.Thread(target=self.scheduler.run, name="scheduler", daemon=True)
        self.window_ends: dict[str, float] = {}  # when each room's first window ends, on the monotonic clock


class WorkerPool:
    """Their number follows from the rooms that there are at the start. Rooms added later join the least busy."""

    def __init__(self, rooms: int, stopping: threading.Event) -> None:
        count = min(math.ceil(rooms / ROOMS_A_WORKER), _count_cores())
        processes = [start_engine_process() for _ in range(count)] if count > 1 else [None]
        self._workers = [_Worker(stopping, process) for process in processes]
        self._of_room: dict[str, _Worker] = {}
        self._replacing = threading.Lock()

    def open_engine(self, room: str, options: dict[str, Any], state: EngineState | None) -> Engine:
        """A process that has died, or was killed because it hung, is replaced first."""
        worker = self._find_worker(room)
        if worker.process is None:
            return Engine(options, state)
        with self._replacing:
            if not worker.process.is_alive:
                worker.process.close()
                worker.process = start_engine_process()
        return open_remote_engine(worker.process, options, state)

    def add(self, room: str, visit: Visit) -> None:
        self._find_worker(room).scheduler.add(visit)

    def remove(self, room: str, visit: Visit) -> None:
        worker = self._of_room.pop(room)
        worker.scheduler.remove(visit)
        worker.window_ends.pop(room, None)

    def stagger_windows(self, room: str, first_end_at: float, hop_s: float) -> int:
        """By how many seconds a room should postpone its windows, so that not too many end together.

        In a home, none does. Once there are rooms enough for several workers, they are spread evenly.
        """
        together = WINDOWS_A_SECOND if len(self._workers) == 1 else 1
        ends = self._find_worker(room).window_ends
        others = [end_at for other, end_at in ends.copy().items() if other != room]

        def count_coinciding(delay_s: int) -> int:
            return sum(abs(math.remainder(first_end_at + delay_s - end_at, hop_s)) < 0.5 for end_at in others)

        delay_s = min(range(min(int(hop_s), 5)), key=lambda delay_s: count_coinciding(delay_s) // together)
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
                worker.process.close()

    def _find_worker(self, room: str) -> _Worker:
        if room not in self._of_room:
            self._of_room[room] = min(self._workers, key=list(self._of_room.values()).count)
        return self._of_room[room]


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
