"""Limits a day's messages, so that some are left for what is urgent."""

import threading
import time
from collections import Counter, deque
from collections.abc import Hashable

from multibreath._service.records import Message

DAY_S = 86400.0
# A message is held once this share of the day's has been sent. An urgent one never is.
ORDINARY_SHARE, SHARE_ABOUT_PEOPLE = 0.4, 0.7
_ABOUT_PEOPLE = ("absent", "rate_out_of_range")
# An alert that has ended this often in a day is flapping. Its next end must last before it is told, each time longer.
FLAPPING_AFTER_ENDS, FIRST_HOLD_S, LONGEST_HOLD_S = 2, 120.0, 7200.0


def get_subject_key(message: Message) -> Hashable:
    """Equal for the starts and ends of one alert and of its returns."""
    event = message.event
    return message.output, event.room, event.subject, event.details.get("source"), event.details.get("above")


class RateLimiter:
    """A server counts by the sender's address, so all outputs to it share one.

    Of a flapping alert it is the end that is held, so the last word on a phone is never a false all-clear.
    """

    def __init__(self, daily_messages: int) -> None:
        self.daily_messages = daily_messages
        self._sent: deque[tuple[float, Hashable]] = deque()  # when, and the subject's key if the message ended it
        self._ends: Counter[Hashable] = Counter()
        self._lock = threading.Lock()

    @property
    def is_short(self) -> bool:
        """Whether ordinary messages are being held."""
        return self._sent_in_a_day() >= ORDINARY_SHARE * self.daily_messages

    def note_sent(self, message: Message) -> None:
        ended = get_subject_key(message) if _is_an_end(message) else None
        with self._lock:
            self._sent.append((time.monotonic(), ended))
            self._ends[ended] += 1

    def holds(self, message: Message, waited_s: float) -> bool:
        share = SHARE_ABOUT_PEOPLE if message.event.subject in _ABOUT_PEOPLE else ORDINARY_SHARE
        if self._sent_in_a_day() >= share * self.daily_messages:
            return True
        excess = self._ends[get_subject_key(message)] - FLAPPING_AFTER_ENDS
        return (
            _is_an_end(message) and excess >= 0 and waited_s < min(FIRST_HOLD_S * 2 ** min(excess, 9), LONGEST_HOLD_S)
        )

    def undoes(self, message: Message, earlier: Message) -> bool:
        return _is_an_end(earlier) and not _is_an_end(message) and get_subject_key(message) == get_subject_key(earlier)

    def _sent_in_a_day(self) -> int:
        with self._lock:
            while self._sent and time.monotonic() - self._sent[0][0] >= DAY_S:
                self._ends[self._sent.popleft()[1]] -= 1
            return len(self._sent)


def _is_an_end(message: Message) -> bool:
    return "alert_type" in message.event.details
