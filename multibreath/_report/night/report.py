"""Everything that a night report says, whether it is shown as a page or as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

from multibreath._json_form import iso_time, to_json_dict
from multibreath._report.night.corrections import UserCorrection
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.records import PersonRecord, count_restless_minutes, find_hour_origin, list_records


class ShownAlert(NamedTuple):
    """An alert of the service. `until` is None while it lasts, and equal to `since` if its end was not stored."""

    type: str
    message: str
    since: float
    until: float | None
    acknowledged: float | None = None
    person_id: int | None = None
    acknowledged_by: str | None = None
    closed_by: str | None = None


@dataclass(frozen=True)
class NightReport:
    """
    Attributes:
        night: At least one reading.
        title: The capture's or room's name.
        wall_clock: Whether the night's times are Unix times, shown as local time, or seconds from the first packet.
        zone: Of that local time; None for the machine's.
        notes: Warnings, as from reading the capture.
        alerts: Oldest first.
        corrections: Those that were applied to the readings.
    """

    night: NightFigures
    title: str
    wall_clock: bool = False
    zone: tzinfo | None = None
    simulated: bool = False
    notes: Sequence[str] = ()
    alerts: Sequence[ShownAlert] = ()
    corrections: Sequence[UserCorrection] = ()

    @property
    def hour_origin(self) -> float:
        return find_hour_origin(self.night, self.zone) if self.wall_clock else 0.0

    @property
    def people(self) -> list[PersonRecord]:
        return list_records(self.night, self.hour_origin)

    @property
    def restless_minutes(self) -> int:
        return count_restless_minutes(self.night, self.night.occupied, self.hour_origin)

    def to_dict(self) -> dict[str, Any]:
        night = self.night

        def offset_s(time: float | None) -> float | None:
            return None if time is None else round(time - night.start, 1)

        return {
            "title": self.title,
            "simulated": self.simulated,
            "since": iso_time(night.start) if self.wall_clock else None,
            "duration_s": round(night.duration_s, 1),
            "occupied_s": round(night.occupied_s, 1),
            "rated_s": round(night.state_s["breathing"], 1),
            "unscored_s": round(night.unscored_s, 1),
            "state_s": {state: round(spent_s, 1) for state, spent_s in night.state_s.items()},
            "movements": night.movements,
            "restless_minutes": self.restless_minutes,
            "people": list(map(to_json_dict, self.people)),
            "pauses": [
                {
                    "person_id": night.numbers[pause.key],
                    "start_s": offset_s(pause.time),
                    "duration_s": round(pause.duration_s, 1),
                    "followed_by": pause.followed_by,
                }
                for pause in night.pauses
            ],
            "alerts": [
                {
                    "type": alert.type,
                    "person_id": alert.person_id and night.number_at(alert.since, alert.person_id),
                    "start_s": offset_s(alert.since),
                    "end_s": offset_s(alert.until),
                }
                for alert in self.alerts
            ],
            "corrections": [
                {"label": one.label, "name": one.name, "start_s": offset_s(one.since), "end_s": offset_s(one.until)}
                for one in self.corrections
            ],
            "notes": list(self.notes),
        }
