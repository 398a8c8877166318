"""What Home Assistant is told: the entities of a room, and their state."""

from importlib.metadata import version
from typing import Any, get_args

from multibreath._readings import State
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.settings import EventType

RATE_SENSORS = 5
EXPIRE_AFTER_S = 60


class RateSlots:
    """Keeps each person on the same rate sensor while they are followed, whoever else comes or goes."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._holders: list[int | None] = [None] * count

    def rates(self, status: RoomStatus) -> list[float | None]:
        rates = {person.id: round(person.rate_bpm, 2) for person in status.reading.people}
        if status.reading.state == "empty":
            self._holders = [None] * self.count
        for person_id in rates:
            # The lowest sensor not in use, so that a person alone is always on the first unless somebody has left.
            free = [slot for slot, holder in enumerate(self._holders) if holder not in rates]
            if person_id not in self._holders and free:
                self._holders[free[0]] = person_id
        return [None if holder is None else rates.get(holder) for holder in self._holders]


def state_payload(status: RoomStatus, slots: RateSlots) -> dict[str, Any]:
    """The reading, with a flat key for each entity. What is not known is null, which Home Assistant shows as such."""
    reading = status.reading
    known = reading.state != "unknown"
    return {
        **status.to_dict(),
        "occupancy": _switch(reading.occupied),
        "motion": _switch(reading.state == "moving" if known else None),
        "people_count": len(reading.people) if reading.state in ("empty", "breathing") else None,
        "connected": _switch(status.link.online),
        **{f"rate_{slot}": rate for slot, rate in enumerate(slots.rates(status), 1)},
    }


def discovery_payloads(
    status: RoomStatus, *, rate_sensors: int, room_topic: str, service_topic: str, discovery_prefix: str
) -> dict[str, dict[str, Any]]:
    """Each entity's configuration, by topic."""
    measured = {"state_class": "measurement"}
    rate = measured | {"unit_of_measurement": "breaths/min", "suggested_display_precision": 1, "icon": "mdi:lungs"}
    # These two must go on reporting when the sensor is gone, so they depend on the service alone.
    diagnostic = {"entity_category": "diagnostic", "availability": [{"topic": service_topic}]}
    entities: list[tuple[str, str, str, dict[str, Any]]] = [
        ("binary_sensor", "occupancy", "Occupancy", {"device_class": "occupancy"}),
        ("binary_sensor", "motion", "Motion", {"device_class": "motion"}),
        ("sensor", "people_count", "People", measured | {"icon": "mdi:account-multiple"}),
        ("sensor", "state", "State", {"device_class": "enum", "options": list(get_args(State))}),
        *(("sensor", f"rate_{slot}", f"Breathing rate {slot}", rate) for slot in range(1, rate_sensors + 1)),
        ("binary_sensor", "connected", "Link", diagnostic | {"device_class": "connectivity"}),
        ("sensor", "packet_rate_hz", "Packet rate", diagnostic | measured | {"unit_of_measurement": "packets/s"}),
    ]
    node = f"multibreath_{status.id}"
    common = {
        "availability": [{"topic": service_topic}, {"topic": f"{room_topic}/status"}],
        "availability_mode": "all",
        "device": {
            "identifiers": [node],
            "name": f"{status.name} (simulated)" if status.simulated else status.name,
            "manufacturer": "multibreath",
            "model": "WiFi presence and breathing monitor",
            "sw_version": version("multibreath"),
        },
        "origin": {"name": "multibreath"},
    }
    payloads = {
        f"{discovery_prefix}/{component}/{node}/{key}/config": {
            **common,
            "name": name,
            "unique_id": f"{node}_{key}",
            "state_topic": f"{room_topic}/state",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "expire_after": EXPIRE_AFTER_S,
            **extra,
        }
        for component, key, name, extra in entities
    }
    payloads[f"{discovery_prefix}/event/{node}/event/config"] = {
        **common,
        "name": "Event",
        "unique_id": f"{node}_event",
        "state_topic": f"{room_topic}/event",
        "event_types": list(get_args(EventType)),
        "availability": [{"topic": service_topic}],
    }
    return payloads


def _switch(value: bool | None) -> str | None:
    return None if value is None else "ON" if value else "OFF"
