"""Visits each room when it is due, the longest overdue first."""

import heapq
import itertools
import logging
import threading
import time
from collections.abc import Callable

LONGEST_VISIT_S = 0.25
MAX_THREADS = 8  # on a starved machine every visit is slow, and more threads would only hold more packets
_AFTER_FAILURE_S = 1.0

Visit = Callable[[], float]  # returns when the next is due, on the monotonic clock

log = logging.getLogger(__name__)


class Scheduler:
    """One thread does the work, since fifty would spend their time fighting for the interpreter and starve the API.

    While a visit lasts too long, another thread takes over, so a stuck room stalls no other. The first takes the work
    back afterwards: each thread has its own heap, and moving every room to a new one would make the process grow.
    """

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._changed = threading.Condition()
        self._visits: set[Visit] = set()
        self._queue: list[tuple[float, int, Visit]] = []  # a room is out of this heap during its visit
        self._tickets = itertools.count()
        self._threads: list[threading.Thread] = []
        self._active: threading.Thread | None = None
        self._visit_began_at: float | None = None

    def add(self, visit: Visit) -> None:
        with self._changed:
            self._visits.add(visit)
            self._enqueue(visit, time.monotonic())

    def remove(self, visit: Visit) -> None:
        with self._changed:
            self._visits.discard(visit)

    def run(self) -> None:
        """Work until told to stop, and then wait for the visits that are under way."""
        self._hand_over()
        while not self._stopping.wait(LONGEST_VISIT_S / 2):
            began_at = self._visit_began_at
            if began_at is not None and time.monotonic() - began_at > LONGEST_VISIT_S:
                self._hand_over()
        with self._changed:
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _enqueue(self, visit: Visit, due_at: float) -> None:
        heapq.heappush(self._queue, (due_at, next(self._tickets), visit))
        self._changed.notify_all()

    def _hand_over(self) -> None:
        with self._changed:
            self._threads = [thread for thread in self._threads if thread.is_alive()]
            if len(self._threads) < MAX_THREADS:
                self._active = threading.Thread(target=self._work, name="rooms", daemon=True)
                self._visit_began_at = None
                self._threads.append(self._active)
                self._active.start()

    def _work(self) -> None:
        me = threading.current_thread()
        while (visit := self._next_visit(me)) is not None:
            try:
                due_at = visit()
            except Exception:
                log.exception("a room could not be visited")
                due_at = time.monotonic() + _AFTER_FAILURE_S
            with self._changed:
                self._enqueue(visit, due_at)
                if me in (self._active, self._threads[0]):
                    self._active, self._visit_began_at = me, None

    def _next_visit(self, me: threading.Thread) -> Visit | None:
        with self._changed:
            while self._active is me and not self._stopping.is_set():
                wait_s = self._queue[0][0] - time.monotonic() if self._queue else None
                if wait_s is None or wait_s > 0:
                    self._changed.wait(wait_s)
                elif (visit := heapq.heappop(self._queue)[2]) in self._visits:
                    self._visit_began_at = time.monotonic()
                    return visit
        return None
