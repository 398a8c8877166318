"""The alert of somebody who is no longer heard."""

from dataclasses import dataclass

from multibreath._readings import Reading
from multibreath._report.night.rendering import duration
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings

HEARD_FOR_S = 60.0  # a false rate in an empty room seldom lasts so long
FORGOTTEN_AFTER_S = 1800.0


@dataclass
class Hearing:
    """What has been heard since the room was last empty. It is kept over a restart.

    Attributes:
        heard_s: For how long somebody had a rate.
        unheard_s: For how long the room has since been watched with neither breathing nor movement.
        unwatched_s: For how long nothing has been known.
    """

    heard_s: float = 0.0
    unheard_s: float = 0.0
    unwatched_s: float = 0.0


class UnheardWatch:
    """Raises `not_heard` when somebody was breathing, nobody has left, and no breathing has been heard for long.

    The engine keeps a room `still` for many minutes unless it has seen somebody go, so `empty` counts as leaving. It
    ends no alert, since in the end the engine also gives up on somebody who is there.
    """

    def __init__(self, book: AlertBook, settings: AlertSettings, hearing: Hearing, speed: float = 1.0) -> None:
        self.settings, self.hearing = settings, hearing
        self._book, self._speed = book, speed

    def note_closed(self) -> None:
        """Somebody has checked the room, so only new breathing can go unheard."""
        self.hearing = Hearing()

    def note_unwatched(self, span_s: float) -> None:
        self.hearing.unwatched_s += span_s
        if self.hearing.unwatched_s > FORGOTTEN_AFTER_S:
            self.hearing = Hearing()

    def after_reading(self, time: float, reading: Reading, step_s: float) -> None:
        if reading.state == "unknown":
            self.note_unwatched(step_s)
            return
        hearing = self.hearing
        hearing.unwatched_s = 0.0
        if reading.people:
            hearing.heard_s, hearing.unheard_s = hearing.heard_s + step_s, 0.0
            self._end(time, "Breathing is heard again")
        elif reading.state == "moving":
            hearing.unheard_s = 0.0
            self._end(time, "Movement is detected, after no breathing was heard")
        elif reading.state == "empty":
            self.hearing = Hearing()
        elif hearing.heard_s >= HEARD_FOR_S:
            hearing.unheard_s += step_s
            told = self._book.of_type("not_heard") or self._book.of_type("no_breathing")
            if 0 < self.settings.not_heard_s <= hearing.unheard_s and not told:
                message = "No breathing is heard, and nobody was seen to leave"
                news = f"No breathing has been heard for {duration(hearing.unheard_s)}, and nobody was seen to leave"
                self._book.start("not_heard", time, hearing.unheard_s / self._speed, message, news, {})

    def _end(self, time: float, news: str) -> None:
        for alert in self._book.of_type("not_heard"):
            self._book.end(alert.id, time, news)
