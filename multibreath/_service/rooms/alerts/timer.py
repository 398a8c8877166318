"""The timer behind every alert: a condition that holds for long enough raises one, which ends when that clears."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertType, EventType


@dataclass(eq=False)
class AlertTimer:
    """For how long a condition has held for one subject, and the alert that this has raised.

    Attributes:
        subject: A person's id or a device's index. None is the room itself, or a person whose stop the engine has lost.
        unobserved_s: For how long it has now been impossible to tell whether the condition holds.
        details: Those that its alert gets.
    """

    condition: str
    subject: int | None = None
    elapsed_s: float = 0.0
    unobserved_s: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    alert_id: str | None = None


class Holds(NamedTuple):
    """A timer's condition holds. `message` stays true while its alert lasts, and `news` is the text of the event."""

    timer: AlertTimer
    message: str
    news: str


class Clears(NamedTuple):
    """A timer's condition is over. `news` is the text of the event, if it has an alert to end."""

    timer: AlertTimer
    news: str = ""
    event_type: EventType = "alert_ended"


class Untracked(NamedTuple):
    """The engine has lost the state that a timer followed. That is no all-clear: its alert must be closed by hand."""

    timer: AlertTimer


Verdict = Holds | Clears | Untracked


class AlertTimers:
    """A room's running timers, oldest first. Each alert that is already open in the book gets one."""

    def __init__(self, book: AlertBook) -> None:
        self._book = book
        self._timers = [
            AlertTimer(
                "unusable_packets" if alert.details.get("unusable") else alert.type,
                None if alert.details.get("untracked") else alert.details.get("source", alert.details.get("person_id")),
                details=alert.details,
                alert_id=alert.id,
            )
            for alert in book.open
        ]

    def __iter__(self) -> Iterator[AlertTimer]:
        return iter(self._timers.copy())

    def of(self, condition: str) -> list[AlertTimer]:
        return [timer for timer in self._timers if timer.condition == condition]

    def with_alerts(self, condition: str) -> list[AlertTimer]:
        return [timer for timer in self.of(condition) if timer.alert_id is not None]

    def get(self, condition: str, subject: int | None = None) -> AlertTimer:
        """Return the subject's timer, which starts at zero if there was none."""
        running = (timer for timer in self.of(condition) if timer.subject == subject)
        return next(running, None) or self.add(condition, subject)

    def add(self, condition: str, subject: int | None) -> AlertTimer:
        self._timers.append(AlertTimer(condition, subject))
        return self._timers[-1]

    def remove(self, timer: AlertTimer) -> None:
        self._timers.remove(timer)

    def apply(self, verdict: Verdict, kind: AlertType, limit_s: float | None, time: float, speed: float) -> None:
        """Start or end an alert at a Unix time, if one is due. `speed` is the timer's seconds to a real second."""
        timer = verdict.timer
        if isinstance(verdict, Clears):
            self.remove(timer)
            if timer.alert_id is not None:
                self._book.end(timer.alert_id, time, verdict.news, verdict.event_type)
        elif isinstance(verdict, Untracked):
            (alert,) = (one for one in self._book.open if one.id == timer.alert_id)
            timer.subject, timer.details = None, timer.details | {"untracked": True}
            self._book.amend(
                alert.id, f"{alert.message}. Tracking was lost: check, and close this alert", timer.details
            )
        elif timer.alert_id is None and limit_s is not None and timer.elapsed_s >= limit_s:
            lasted_s = timer.elapsed_s / speed
            timer.alert_id = self._book.start(kind, time, lasted_s, verdict.message, verdict.news, timer.details).id
