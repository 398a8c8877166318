"""The events that wait for one output."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from multibreath._service.outputs.failures import DeliveryError
from multibreath._service.outputs.rate_limiter import RateLimiter, get_subject_key
from multibreath._service.records import Event, Message

RETRY_DELAYS_S = (1.0, 2.0, 5.0, 15.0, 30.0)  # the last is repeated
MAX_WAITING_MESSAGES = 10_000
LONGEST_WAIT_S = 86400.0
_LOOK_AGAIN_S = 0.1

log = logging.getLogger(__name__)


class Output(Protocol):
    """`problem` says why it is failing, and is None while all is well."""

    problem: str | None

    def wants(self, event: Event) -> bool: ...

    def ready(self) -> bool:
        """Whether a message sent now can be received."""

    def deliver(self, message: Message) -> str:
        """Return the answer in words, or raise `DeliveryError`."""

    def close(self) -> None: ...


@dataclass(eq=False)
class _Entry:
    message: Message
    # Waiting is timed from here, not from the event, so that a jump of the wall clock discards nothing.
    queued_at: float
    retry_at: float = 0.0
    attempts: int = 0
    refusals: int = 0


class Outbox:
    """Delivers from a thread of its own, so a slow receiver holds up nothing.

    Urgent messages go first, in order for each room. The others follow in order, unless rate limited.

    Args:
        output: Takes the messages.
        waiting: Those that were stored and not delivered before.
        forget: Removes messages from the store by their ids.
        limiter: The rate limiter of a receiver that takes only so many a day.

    Attributes:
        lost: Messages given up on.
    """

    def __init__(
        self,
        output: Output,
        waiting: Iterable[Message],
        forget: Callable[[Sequence[str]], None],
        limiter: RateLimiter | None = None,
    ) -> None:
        self.output, self.limiter = output, limiter
        self.lost = 0
        self._forget = forget
        self._urgent: deque[_Entry] = deque()
        self._others: deque[_Entry] = deque()
        for message in waiting:
            self._queue_of(message).append(_Entry(message, time.monotonic()))
        self._changed = threading.Condition()
        self._stopping = self._abandoned = False
        self._sending: _Entry | None = None
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> list[Message]:
        with self._changed:
            return [entry.message for entry in (*self._urgent, *self._others)]

    def put(self, message: Message) -> None:
        with self._changed:
            if (undone := self._undone_by(message)) is not None:
                self._remove(undone)
                self._forget([message.id])
                return
            self._queue_of(message).append(_Entry(message, time.monotonic()))
            if len(self._urgent) + len(self._others) > MAX_WAITING_MESSAGES:
                self._remove((self._others or self._urgent)[0], "Too many are waiting")
            self._changed.notify()

    def withdraw(self, alert_id: str) -> None:
        """Take back the reminder of an alert, if one still waits."""
        with self._changed:
            for entry in [one for one in self._urgent if one.message.event.details.get("reminder_of") == alert_id]:
                self._remove(entry)

    def stop(self) -> None:
        """Close the output. What still waits stays in the store."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join(2)
        with self._changed:
            self._abandoned = True
        self.output.close()

    def _queue_of(self, message: Message) -> deque[_Entry]:
        return self._urgent if message.event.urgent else self._others

    def _undone_by(self, message: Message) -> _Entry | None:
        """The held end of an alert that this message starts again: the receiver needs neither."""
        if self.limiter is None:
            return None
        undone = (one for one in reversed(self._others) if self.limiter.undoes(message, one.message))
        return next((one for one in undone if one is not self._sending and self._is_held(one)), None)

    def _is_held(self, entry: _Entry) -> bool:
        return self.limiter is not None and self.limiter.holds(entry.message, time.monotonic() - entry.queued_at)

    def _run(self) -> None:
        while True:
            with self._changed:
                while (entry := self._next()) is None:
                    if self._stopping:
                        return
                    self._changed.wait(_LOOK_AGAIN_S if self._urgent or self._others else None)
                self._sending = entry
            self._send(entry)

    def _next(self) -> _Entry | None:
        now = time.monotonic()
        if self._abandoned:
            return None
        for queue in (self._urgent, self._others):
            while queue and now - queue[0].queued_at >= LONGEST_WAIT_S:
                self._remove(queue[0], "It has waited for a day")
        if self._urgent:
            heads = list({entry.message.event.room: entry for entry in reversed(self._urgent)}.values())
        else:
            heads = self._first_not_held()
        due = min((entry for entry in heads if entry.retry_at <= now), key=lambda one: one.queued_at, default=None)
        return due if due is not None and self.output.ready() else None

    def _first_not_held(self) -> list[_Entry]:
        held = set()  # nothing overtakes a held message about the same thing
        for entry in self._others:
            if (subject := get_subject_key(entry.message)) not in held and not self._is_held(entry):
                return [entry]
            held.add(subject)
        return []

    def _send(self, entry: _Entry) -> None:
        failure, again = None, False
        try:
            self.output.deliver(entry.message)
            if self.limiter is not None:
                self.limiter.note_sent(entry.message)
        except DeliveryError as error:
            entry.refusals += error.attempts is not None
            failure, again = str(error), error.attempts is None or entry.refusals < error.attempts
        except Exception as error:  # this thread must outlive any one message
            failure = f"Internal error ({type(error).__name__})"
        with self._changed:
            self._sending = None
            if again:
                entry.retry_at = time.monotonic() + RETRY_DELAYS_S[min(entry.attempts, len(RETRY_DELAYS_S) - 1)]
                entry.attempts += 1
            elif not self._abandoned and entry in self._queue_of(entry.message):
                self._remove(entry, failure)

    def _remove(self, entry: _Entry, failure: str | None = None) -> None:
        message = entry.message
        self._queue_of(message).remove(entry)
        self._forget([message.id])
        if failure is not None:
            self.lost += 1
            event = message.event
            log.warning("%s: gave up on the %s event of room %s. %s", message.output, event.type, event.room, failure)
