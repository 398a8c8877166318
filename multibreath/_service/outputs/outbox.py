"""The events that wait for one output."""

import itertools
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from multibreath._service.outputs.rate_limiter import RateLimiter, get_subject_key
from multibreath._service.outputs.status import DeliveryError
from multibreath._service.records import Event, Message

RETRY_DELAYS_S = (1.0, 2.0, 5.0, 15.0, 30.0)  # the last is repeated
MAX_WAITING_MESSAGES = 10_000
LONGEST_WAIT_S = 86400.0
# Retry-After is honoured up to these, so that one mistaken answer cannot silence an output for the night.
LONGEST_PAUSE_S, LONGEST_URGENT_PAUSE_S = 3600.0, 300.0
_LOOK_AGAIN_S = 0.1

log = logging.getLogger(__name__)


class Output(Protocol):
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
    tried_at: float = -math.inf
    attempts: int = 0
    refusals: int = 0


class Outbox:
    """Delivers from a thread of its own, so a slow receiver holds up nothing.

    Urgent messages go first, in order for each room. Reminders and then the others follow, unless rate limited.

    Args:
        output: Takes the messages.
        waiting: Those that were stored and not delivered before.
        forget: Removes messages from the store by their ids.
        limiter: The rate limiter of a receiver that takes only so many a day.
        failure: What is already known of the receiver.

    Attributes:
        failure: Why the last delivery or test failed; None if it succeeded.
        lost: Messages given up on.
    """

    def __init__(
        self,
        output: Output,
        waiting: Iterable[Message],
        forget: Callable[[Sequence[str]], None],
        limiter: RateLimiter | None = None,
        failure: str | None = None,
    ) -> None:
        self.output, self.limiter, self.failure = output, limiter, failure
        self.lost = 0
        self._forget = forget
        self._urgent: deque[_Entry] = deque()
        self._reminders: deque[_Entry] = deque()
        self._others: deque[_Entry] = deque()
        self._queues = self._urgent, self._reminders, self._others
        self._paused_until = 0.0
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
            return [entry.message for entry in itertools.chain(*self._queues)]

    def put(self, message: Message) -> None:
        with self._changed:
            if (undone := self._undone_by(message)) is not None:
                self._remove(undone)
                self._forget([message.id])
                return
            self._queue_of(message).append(_Entry(message, time.monotonic()))
            if sum(map(len, self._queues)) > MAX_WAITING_MESSAGES:
                self._remove((self._others or self._reminders or self._urgent)[0], "Too many are waiting")
            self._changed.notify()

    def withdraw(self, alert_id: str) -> None:
        """Take back the reminder of an alert, if one still waits."""
        with self._changed:
            for entry in [one for one in self._reminders if one.message.event.details["reminder_of"] == alert_id]:
                self._remove(entry)

    def note_outcome(self, error: DeliveryError | None) -> None:
        """Record how a delivery or a test went."""
        with self._changed:
            if error is None:
                self.failure, self._paused_until = None, 0.0
                return
            if str(error) != self.failure:
                log.warning("%s", error)
            self.failure = str(error)
            self._paused_until = max(self._paused_until, time.monotonic() + min(error.retry_after_s, LONGEST_PAUSE_S))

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
        if "reminder_of" in message.event.details:
            return self._reminders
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
                    self._changed.wait(_LOOK_AGAIN_S if any(self._queues) else None)
                self._sending = entry
            self._send(entry)

    def _next(self) -> _Entry | None:
        now = time.monotonic()
        if self._abandoned:
            return None
        for queue in self._queues:
            while queue and now - queue[0].queued_at >= LONGEST_WAIT_S:
                self._remove(queue[0], "It has waited for a day")
        if self._urgent:
            heads = list({entry.message.event.room: entry for entry in reversed(self._urgent)}.values())
        else:
            heads = [entry for entry in self._reminders if not self._is_held(entry)] or self._first_not_held()
        heads = [entry for entry in heads if self._find_due_time(entry) <= now]
        due = min(heads, key=lambda entry: entry.queued_at, default=None)
        return due if due is not None and self.output.ready() else None

    def _find_due_time(self, entry: _Entry) -> float:
        """A pause that the receiver has asked for is shorter for urgent messages, and ends when a new one comes."""
        paused_until = self._paused_until
        if self._queue_of(entry.message) is self._urgent:
            has_news = self._urgent[-1].queued_at > entry.tried_at
            paused_until = 0.0 if has_news else min(paused_until, entry.tried_at + LONGEST_URGENT_PAUSE_S)
        return max(paused_until, entry.tried_at + RETRY_DELAYS_S[min(entry.attempts, len(RETRY_DELAYS_S)) - 1])

    def _first_not_held(self) -> list[_Entry]:
        held = set()  # nothing overtakes a held message about the same thing
        for entry in self._others:
            if (subject := get_subject_key(entry.message)) not in held and not self._is_held(entry):
                return [entry]
            held.add(subject)
        return []

    def _send(self, entry: _Entry) -> None:
        failure = None
        try:
            self.output.deliver(entry.message)
            if self.limiter is not None:
                self.limiter.note_sent(entry.message)
        except DeliveryError as error:
            failure = error
        except Exception as error:  # this thread must outlive any one message
            failure = DeliveryError(f"{entry.message.output}: internal error ({type(error).__name__})", attempts=1)
        with self._changed:
            self._sending = None
            if self._abandoned:
                return
            self.note_outcome(failure)
            entry.tried_at, entry.attempts = time.monotonic(), entry.attempts + 1
            entry.refusals += failure is not None and failure.attempts is not None
            is_settled = failure is None or entry.refusals >= (failure.attempts or math.inf)
            if is_settled and entry in self._queue_of(entry.message):
                self._remove(entry, self.failure)

    def _remove(self, entry: _Entry, failure: str | None = None) -> None:
        message = entry.message
        self._queue_of(message).remove(entry)
        self._forget([message.id])
        if failure is not None:
            self.lost += 1
            event = message.event
            log.warning("%s: gave up on the %s event of room %s. %s", message.output, event.type, event.room, failure)
