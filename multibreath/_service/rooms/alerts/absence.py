"""The alert of a room that stays empty."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from multibreath._readings import Reading
from multibreath._report.night.rendering import duration
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings

BACK_AFTER_S = 15.0  # somebody who only passes the door has not come back
FORGOTTEN_AFTER_S = 1800.0


@dataclass
class Absence:
    """It is kept over a restart.

    Attributes:
        empty_s: For how long the room has been seen empty within the alert's hours.
        occupied_s: For how long it has now been occupied.
        excused: Somebody has closed the alert by hand, which holds until the room is used or the hours are over.
    """

    empty_s: float = 0.0
    occupied_s: float = 0.0
    excused: bool = False


class AbsenceWatch:
    """Raises `absent`, and ends it when somebody is back. The end of its hours does not: that is no all-clear."""

    def __init__(
        self, book: AlertBook, settings: AlertSettings, absence: Absence, zone: tzinfo | None, speed: float = 1.0
    ) -> None:
        self.settings, self.absence, self.zone = settings, absence, zone
        self._book, self._speed = book, speed

    def note_closed(self) -> None:
        self.absence = Absence(excused=True)

    def note_unwatched(self, span_s: float) -> None:
        if span_s > FORGOTTEN_AFTER_S:
            self.absence = Absence()

    def after_reading(self, time: float, reading: Reading, step_s: float) -> None:
        if (limit_s := self.settings.absent_s) is None:
            return
        absence = self.absence
        if not (in_hours := self._is_in_hours(time)):
            absence.empty_s, absence.excused = 0.0, False
        if reading.occupied:
            absence.occupied_s += step_s
            if absence.occupied_s >= BACK_AFTER_S:
                absence.empty_s, absence.excused = 0.0, False
                for alert in self._book.of_type("absent"):
                    self._book.end(alert.id, time, "Somebody is in the room again")
        elif reading.state == "empty":
            absence.empty_s, absence.occupied_s = absence.empty_s + step_s * in_hours, 0.0
            if absence.empty_s >= limit_s and not absence.excused and not self._book.of_type("absent"):
                news = f"The room has been empty for {duration(absence.empty_s)}"
                self._book.start("absent", time, absence.empty_s / self._speed, "The room is empty", news, {})

    def _is_in_hours(self, time: float) -> bool:
        if self.settings.absent_between is None:
            return True
        (first, last), now = self.settings.absent_between, datetime.fromtimestamp(time, self.zone).time()
        return first <= now < last if first < last else not last <= now < first
