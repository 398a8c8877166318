"""Limits a day's messages, so that some are left for the start of an urgent alert."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable
from typing import Any

from multibreath._service.records import Message

DAY_S = 86400.0
# A message is held once this share of the day's has been sent. The rest is kept for urgent alerts' starts and ends.
ORDINARY_SHARE, LATE_REMINDER_SHARE, SHARE_ABOUT_PEOPLE, EARLY_REMINDER_SHARE = 0.4, 0.6, 0.7, 0.8
EARLY_REMINDERS = 3
_ABOUT_PEOPLE = ("absent", "rate_out_of_range")
# An alert that has ended this often in a day is flapping. Its next end must last before it is told, each time longer.
FLAPPING_AFTER_ENDS, FIRST_HOLD_S, LONGEST_HOLD_S = 2, 120.0, 7200.0
_STORED_VERSION, _HOUR_S = 1, 3600


def get_subject_key(message: Message) -> Hashable:
    """Equal for the starts and ends of one alert and of its returns."""
    event = message.event
    return message.output, event.room, event.subject, event.details.get("source"), event.details.get("above")


class RateLimiter:
    """A server counts by the sender's address, so all outputs to it share one.

    Of a flapping alert it is the end that is held, so the last word on a phone is never a false all-clear.

    Args:
        daily_messages: What the server takes in a day.
        stored: What `save` was last given, so that a restart does not forget the day's messages.
        save: Is given the count after each message.
    """

    def __init__(self, daily_messages: int, stored: Any = None, save: Callable[[Any], None] = lambda _: None) -> None:
        self.daily_messages, self._save = daily_messages, save
        self._sent: deque[tuple[float, Hashable]] = deque()  # when, and the subject's key if the message ended it
        self._ends: Counter[Hashable] = Counter()
        self._lock = threading.Lock()
        match stored:
            case {"version": version, "sent_by_hour": list(hours)} if version == _STORED_VERSION:
                self._restore(hours)

    @property
    def is_short(self) -> bool:
        """Whether ordinary messages are being held."""
        return self._sent_in_a_day() >= ORDINARY_SHARE * self.daily_messages

    def note_sent(self, message: Message) -> None:
        ended = get_subject_key(message) if _is_an_end(message) else None
        with self._lock:
            self._sent.append((time.monotonic(), ended))
            self._ends[ended] += 1
            epoch_s = time.time() - time.monotonic()
            hours = Counter(int((epoch_s + sent_at) // _HOUR_S) for sent_at, _ in self._sent)
        self._save({"version": _STORED_VERSION, "sent_by_hour": sorted(hours.items())})

    def holds(self, message: Message, waited_s: float) -> bool:
        if self._sent_in_a_day() >= _get_share(message) * self.daily_messages:
            return True
        excess = self._ends[get_subject_key(message)] - FLAPPING_AFTER_ENDS
        return (
            _is_an_end(message) and excess >= 0 and waited_s < min(FIRST_HOLD_S * 2 ** min(excess, 9), LONGEST_HOLD_S)
        )

    def undoes(self, message: Message, earlier: Message) -> bool:
        return _is_an_end(earlier) and not _is_an_end(message) and get_subject_key(message) == get_subject_key(earlier)

    def _restore(self, hours: list[Any]) -> None:
        """Each message counts as sent at the end of its hour."""
        for entry in hours:
            match entry:
                case [int(hour), int(count)]:
                    age_s = max(0.0, time.time() - (hour + 1) * _HOUR_S)
                    self._sent.extend([(time.monotonic() - age_s, None)] * min(count, self.daily_messages))

    def _sent_in_a_day(self) -> int:
        with self._lock:
            while self._sent and time.monotonic() - self._sent[0][0] >= DAY_S:
                self._ends[self._sent.popleft()[1]] -= 1
            return len(self._sent)


def _get_share(message: Message) -> float:
    if (reminder := message.event.details.get("reminder")) is not None:
        return EARLY_REMINDER_SHARE if reminder <= EARLY_REMINDERS else LATE_REMINDER_SHARE
    return SHARE_ABOUT_PEOPLE if message.event.subject in _ABOUT_PEOPLE else ORDINARY_SHARE


def _is_an_end(message: Message) -> bool:
    return "alert_type" in message.event.details
