"""Lets rooms compute one after another."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

LONGEST_TURN_S = 0.25


class Turns:
    """First come, first served. Fifty threads that fight for the interpreter all finish late, and starve the API.

    It is not a lock: a turn that lasts too long goes on beside the next, so a stuck room holds up nobody for long.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._line: deque[threading.Event] = deque()  # the first has the turn
        self._began_at = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        called = threading.Event()
        with self._lock:
            self._line.append(called)
            if len(self._line) == 1:
                self._call_first()
        while not called.wait(LONGEST_TURN_S):
            with self._lock:
                if not called.is_set() and time.monotonic() - self._began_at >= LONGEST_TURN_S:
                    self._pass_on()
        try:
            yield
        finally:
            with self._lock:
                if self._line and self._line[0] is called:
                    self._pass_on()

    def _pass_on(self) -> None:
        self._line.popleft()
        if self._line:
            self._call_first()

    def _call_first(self) -> None:
        self._began_at = time.monotonic()
        self._line[0].set()
