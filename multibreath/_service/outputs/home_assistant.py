"""What Home Assistant is told: the entities of a room, and their state."""

import hashlib
import json
from collections.abc import Collection, Sequence
from typing import Any, get_args

from multibreath._json_form import iso_time
from multibreath._readings import Person, State
from multibreath._report.night.rendering import ALERT_NAMES
from multibreath._service.outputs.directory import RoomDirectory
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.settings import EventType
from multibreath._version import __version__

RATE_SENSORS = 5
EXPIRE_AFTER_S = 60


class RateSlots:
    """Keeps each person on the same rate sensor while they are tracked, whoever else comes or goes."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._holders: list[int | None] = [None] * count

    def people(self, status: RoomStatus) -> list[Person | None]:
        people = {person.id: person for person in status.reading.people}
        if status.reading.state == "empty":
            self._holders = [None] * self.count
        for person_id in people:
            # The lowest sensor not in use, so that a person alone is always on the first unless somebody has left.
            free = [slot for slot, holder in enumerate(self._holders) if holder not in people]
            if person_id not in self._holders and free:
                self._holders[free[0]] = person_id
        return [None if holder is None else people.get(holder) for holder in self._holders]


def build_state_payload(status: RoomStatus, slots: RateSlots) -> dict[str, Any]:
    """The reading, with a flat key for each entity. What is not known is null, which Home Assistant shows as such."""
    reading = status.reading
    payload = {
        **status.to_dict(),
        "occupancy": _format_switch(reading.occupied),
        "motion": _format_switch(reading.motion),
        "people_count": len(reading.people) if reading.state in ("empty", "breathing") else None,
        "connected": _format_switch(status.link.online),
    }
    # Every sensor has its key, since one that is about to be removed still reads this.
    for slot, person in enumerate([*slots.people(status), *[None] * (RATE_SENSORS - slots.count)], 1):
        payload[f"rate_{slot}"] = person and round(person.rate_bpm, 2)
        payload[f"confidence_{slot}"] = person and round(100 * person.confidence)
    rates_bpm = {person.name: round(person.rate_bpm, 2) for person in reading.people}
    return payload | {"resident_rates": {_make_key(name): rates_bpm.get(name) for name in status.residents}}


def build_alerts_payload(status: RoomStatus, directory: RoomDirectory) -> dict[str, Any]:
    """For each type of alert, its problem sensor's state and attributes."""
    payload: dict[str, Any] = {}
    for kind in ALERT_NAMES:
        alerts = [alert for alert in status.alerts if alert.type == kind]
        payload[kind] = _format_switch(bool(alerts))
        payload[f"{kind}_attributes"] = {
            "alert_type": kind,
            "room": status.id,
            "room_name": directory.name(status.id),
            "url": directory.url(status.id),
            "message": "; ".join(alert.message for alert in alerts) or None,
            "since": iso_time(alerts[0].since) if alerts else None,
            "acknowledged": all(alert.acknowledged is not None for alert in alerts) if alerts else None,
        }
    return payload


def build_discovery_payloads(
    room: str,
    directory: RoomDirectory,
    *,
    rate_sensors: int,
    residents: Sequence[str],
    room_topic: str,
    service_topic: str,
    discovery_prefix: str,
) -> dict[str, dict[str, Any]]:
    """Each entity's configuration, by topic."""
    # Alerts and diagnostics must go on when the sensor is gone, so they depend on the service alone.
    with_service = {"availability": [{"topic": service_topic}]}
    with_sensor = {
        "availability": [{"topic": service_topic}, {"topic": f"{room_topic}/status"}],
        "availability_mode": "all",
    }
    entities: dict[tuple[str, str], dict[str, Any]] = {}
    for component, key, name, extra in _describe_reading_entities(rate_sensors, residents):
        entities[component, key] = {
            "name": name,
            "state_topic": f"{room_topic}/state",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "expire_after": EXPIRE_AFTER_S,
            **(with_service if "entity_category" in extra else with_sensor),
            **extra,
        }
    for kind, name in ALERT_NAMES.items():
        entities["binary_sensor", kind] = with_service | {
            "name": name,
            "device_class": "problem",
            "state_topic": f"{room_topic}/alerts",
            "value_template": f"{{{{ value_json.{kind} }}}}",
            "json_attributes_topic": f"{room_topic}/alerts",
            "json_attributes_template": f"{{{{ value_json.{kind}_attributes | tojson }}}}",
        }
    entities["button", "acknowledge"] = with_service | {
        "name": "Acknowledge alerts",
        "command_topic": f"{room_topic}/acknowledge",
        "icon": "mdi:bell-check",
    }
    entities["button", "checked"] = with_service | {
        "name": "I have checked",
        "command_topic": f"{room_topic}/checked",
        "icon": "mdi:account-check",
    }
    # It has no availability: on coming back it would take its last state again, and so repeat an old event.
    entities["event", "event"] = {
        "name": "Event",
        "state_topic": f"{room_topic}/event",
        "event_types": list(get_args(EventType)),
    }
    node = f"multibreath_{room}"
    device = {
        "identifiers": [node],
        "name": directory.name(room),
        "manufacturer": "multibreath",
        "model": "WiFi presence and breathing monitor",
        "sw_version": __version__,
        "configuration_url": directory.url(room),
    }
    return {
        f"{discovery_prefix}/{component}/{node}/{key}/config": config
        | {"unique_id": f"{node}_{key}", "device": device, "origin": {"name": "multibreath"}}
        for (component, key), config in entities.items()
    }


def _describe_reading_entities(
    rate_sensors: int, residents: Sequence[str]
) -> list[tuple[str, str, str, dict[str, Any]]]:
    measured = {"state_class": "measurement"}
    rate = measured | {"unit_of_measurement": "breaths/min", "suggested_display_precision": 1, "icon": "mdi:lungs"}
    confidence = measured | {"unit_of_measurement": "%", "icon": "mdi:gauge"}
    diagnostic = {"entity_category": "diagnostic"}
    slots = range(1, rate_sensors + 1)
    keys = {_make_key(name): name for name in residents}
    template = "{{{{ value_json.resident_rates.get('{}') }}}}".format
    return [
        ("binary_sensor", "occupancy", "Occupancy", {"device_class": "occupancy"}),
        ("binary_sensor", "motion", "Motion", {"device_class": "motion"}),
        ("sensor", "people_count", "People", measured | {"icon": "mdi:account-multiple"}),
        ("sensor", "state", "State", {"device_class": "enum", "options": list(get_args(State))}),
        *(("sensor", f"rate_{slot}", f"Breathing rate {slot}", rate) for slot in slots),
        *(
            ("sensor", key, f"{name} breathing rate", rate | {"value_template": template(key)})
            for key, name in keys.items()
        ),
        *(("sensor", f"confidence_{slot}", f"Confidence {slot}", confidence) for slot in slots),
        ("binary_sensor", "connected", "Link", diagnostic | {"device_class": "connectivity"}),
        ("sensor", "packet_rate_hz", "Packet rate", diagnostic | measured | {"unit_of_measurement": "packets/s"}),
    ]


def _make_key(name: str) -> str:
    """A name is a user's text, so it stays out of topics and templates."""
    return f"resident_{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def _format_switch(value: bool | None) -> str | None:
    return None if value is None else "ON" if value else "OFF"


class EntityLedger:
    """Goes by what was stored, since a broker may forget, and by what the broker retains, since a store may be new.

    Rooms that another instance has announced since are left alone: a room that moves keeps its entities.

    Args:
        service_topic: This instance's status topic, which its entities name as their availability.
        stored: What `to_store` returned last time, or None.
    """

    def __init__(self, service_topic: str, stored: dict[str, Any] | None) -> None:
        self._service_topic = service_topic
        self._own_names = {service_topic, stored["service_topic"]} if stored else {service_topic}
        self._announced: set[str] = set(stored["topics"] if stored else ())
        self._moved_nodes: set[str] = set()

    def note_announced(self, topics: Collection[str]) -> None:
        self._announced.update(topics)
        self._moved_nodes -= {parse_node(topic) for topic in topics}

    def note_retained(self, topic: str, payload: bytes) -> None:
        if not parse_node(topic).startswith("multibreath_"):
            return
        try:
            owners = {entry["topic"] for entry in json.loads(payload)["availability"]}
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        if owners & self._own_names:
            self._announced.add(topic)
        else:
            self._moved_nodes.add(parse_node(topic))

    def take_stale(self, wanted: Collection[str]) -> list[str]:
        """The discovery topics to clear."""
        stale, self._announced = self._announced - set(wanted), set(wanted)
        moved = self._moved_nodes - {parse_node(topic) for topic in wanted}
        return sorted(topic for topic in stale if parse_node(topic) not in moved)

    def to_store(self) -> dict[str, Any]:
        return {"service_topic": self._service_topic, "topics": sorted(self._announced)}


def parse_node(discovery_topic: str) -> str:
    return discovery_topic.split("/")[-3]
