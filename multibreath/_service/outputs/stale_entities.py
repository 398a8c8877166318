"""Finding the entities that this instance once announced to Home Assistant and no longer has."""

import json
from collections.abc import Collection
from typing import Any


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
        self._moved_nodes -= {node_of(topic) for topic in topics}

    def note_retained(self, topic: str, payload: bytes) -> None:
        if not node_of(topic).startswith("multibreath_"):
            return
        try:
            owners = {entry["topic"] for entry in json.loads(payload)["availability"]}
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        if owners & self._own_names:
            self._announced.add(topic)
        else:
            self._moved_nodes.add(node_of(topic))

    def take_stale(self, wanted: Collection[str]) -> list[str]:
        """The discovery topics to clear."""
        stale, self._announced = self._announced - set(wanted), set(wanted)
        moved = self._moved_nodes - {node_of(topic) for topic in wanted}
        return sorted(topic for topic in stale if node_of(topic) not in moved)

    def to_store(self) -> dict[str, Any]:
        return {"service_topic": self._service_topic, "topics": sorted(self._announced)}


def node_of(discovery_topic: str) -> str:
    return discovery_topic.split("/")[-3]
