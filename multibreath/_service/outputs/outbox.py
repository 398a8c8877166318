"""The events that wait for one output."""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from multibreath._service.outputs.failures import Undelivered
from multibreath._service.records import Event, Message

RETRY_DELAYS_S = (1.0, 2.0, 5.0, 15.0, 30.0)  # the last is repeated
MAX_WAITING_MESSAGES = 10_000
LONGEST_WAIT_S = 86400.0

log = logging.getLogger(__name__)


class Output(Protocol):
    """`problem` says why it is failing, and is None while all is well."""

    problem: str | None

    def wants(self, event: Event) -> bool: ...

    def ready(self) -> bool:
        """Whether a message sent now has a chance to be heard."""

    def deliver(self, message: Message) -> str:
        """Return the answer in words, or raise `Undelivered`."""

    def close(self) -> None: ...


class Outbox:
    """Delivers in order from a thread of its own, so a slow receiver holds up nothing.

    Args:
        output: Takes the messages.
        waiting: Those that were stored and not delivered before.
        forget: Removes messages from the store by their ids.

    Attributes:
        lost: Messages given up on.
    """

    def __init__(self, output: Output, waiting: Iterable[Message], forget: Callable[[Sequence[str]], None]) -> None:
        self.output = output
        self.lost = 0
        self._forget = forget
        # Waiting is timed from here, not from the event, so that a jump of the wall clock discards nothing.
        self._waiting = deque((message, time.monotonic()) for message in waiting)
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._abandoned = False
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> list[Message]:
        with self._changed:
            return [message for message, _ in self._waiting]

    def put(self, message: Message) -> None:
        with self._changed:
            self._waiting.append((message, time.monotonic()))
            if len(self._waiting) > MAX_WAITING_MESSAGES:
                self._remove(self._waiting[0][0], "Too many are waiting")
            self._changed.notify()

    def stop(self) -> None:
        """Close the output. What still waits stays in the store."""
        with self._changed:
            self._stopping.set()
            self._changed.notify()
        self._thread.join(2)
        with self._changed:
            self._abandoned = True
        self.output.close()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopping.is_set())
                if not self._waiting:
                    return
                message, queued_at = self._waiting[0]
            if not self._settle(message, queued_at + LONGEST_WAIT_S):
                return

    def _settle(self, message: Message, deadline: float) -> bool:
        """Deliver a message or give it up. False if the service stops first."""
        delays_s, refusals = itertools.chain(RETRY_DELAYS_S, itertools.repeat(RETRY_DELAYS_S[-1])), 0
        failure: str | None = "It has waited for a day"
        while time.monotonic() < deadline and not self._abandoned:
            delay_s = 0.1
            if self.output.ready():
                try:
                    self.output.deliver(message)
                    failure = None
                    break
                except Undelivered as error:
                    refusals += error.attempts is not None
                    if error.attempts is not None and refusals >= error.attempts:
                        failure = str(error)
                        break
                except Exception as error:  # this thread must outlive any one message
                    failure = f"Internal error ({type(error).__name__})"
                    break
                delay_s = next(delays_s)
            if self._stopping.wait(delay_s):
                return False
        with self._changed:
            if not self._abandoned and self._waiting[0][0] is message:
                self._remove(message, failure)
            return not self._abandoned

    def _remove(self, message: Message, failure: str | None) -> None:
        self._waiting.popleft()
        self._forget([message.id])
        if failure is not None:
            self.lost += 1
            event = message.event
            log.warning("%s: gave up on the %s event of room %s. %s", message.output, event.type, event.room, failure)
