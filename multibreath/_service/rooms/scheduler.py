"""Visits every room in turn, five times a second."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

ROUND_S = 0.2
LONGEST_VISIT_S = 0.25

Visit = Callable[[], bool]  # returns whether more work is waiting already


class Scheduler:
    """One thread does the work, since fifty would spend their time fighting for the interpreter and starve the API.

    While a visit lasts too long, another thread stands in, so a stuck room stalls no other. The first takes the work
    back afterwards: each thread has its own heap, and moving every room to a new one would make the process grow.
    """

    def __init__(self, visits: Sequence[Visit], stopping: threading.Event) -> None:
        self._stopping = stopping
        self._lock = threading.Lock()
        self._visits = set(visits)
        self._waiting = deque(visits)  # a room is out of this line during its visit
        self._workers: list[threading.Thread] = []
        self._on_duty: threading.Thread | None = None
        self._visit_began_at: float | None = None

    def add(self, visit: Visit) -> None:
        with self._lock:
            self._visits.add(visit)
            self._waiting.append(visit)

    def remove(self, visit: Visit) -> None:
        with self._lock:
            self._visits.discard(visit)
            if visit in self._waiting:
                self._waiting.remove(visit)

    def run(self) -> None:
        """Work until told to stop, and then wait for the visits that are under way."""
        self._hand_over()
        while not self._stopping.wait(LONGEST_VISIT_S / 2):
            began_at = self._visit_began_at
            if began_at is not None and time.monotonic() - began_at > LONGEST_VISIT_S:
                self._hand_over()
        for worker in self._workers:
            worker.join()

    def _hand_over(self) -> None:
        with self._lock:
            self._workers = [worker for worker in self._workers if worker.is_alive()]
            self._on_duty, self._visit_began_at = threading.Thread(target=self._work, name="rooms", daemon=True), None
            self._workers.append(self._on_duty)
            self._on_duty.start()

    def _work(self) -> None:
        me, rest_s = threading.current_thread(), 0.0
        while not self._stopping.wait(rest_s):
            next_round_at, behind = time.monotonic() + ROUND_S, False
            for _ in range(len(self._waiting)):
                with self._lock:
                    if self._stopping.is_set() or self._on_duty is not me:
                        return
                    if not self._waiting:
                        break
                    visit, self._visit_began_at = self._waiting.popleft(), time.monotonic()
                behind |= visit()
                with self._lock:
                    if visit in self._visits:
                        self._waiting.append(visit)
                    if me not in (self._on_duty, self._workers[0]):
                        return
                    self._on_duty, self._visit_began_at = me, None
            rest_s = 0.001 if behind else max(0.001, next_round_at - time.monotonic())
