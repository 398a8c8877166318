"""A room's engine, behind few and coarse calls, so that it can also run in another process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from multibreath._engine.gate_view import GateView
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._presence.model import PresenceModel
from multibreath._readings import Reading
from multibreath._service.sources.base import Delivery
from multibreath._settings import Settings


@dataclass(frozen=True)
class EngineOutput:
    """What the engine made of a delivery from each device.

    Attributes:
        origin_s: The time on the sources' clock from which readings count; None until it is known.
        links: Each link's report, or None if they are as before.
        views: What the gate saw at each search.
    """

    readings: list[Reading] = field(default_factory=list)
    origin_s: float | None = None
    links: list[dict[str, Any]] | None = None
    views: list[GateView] = field(default_factory=list)


class Engine(Protocol):
    def take(self, deliveries: Sequence[Delivery]) -> EngineOutput: ...

    def postpone(self, delay_s: float) -> None: ...

    def recall_breathing(self, ago_s: float) -> None: ...

    def recall_belief(self, memory: dict[str, Any], ago_s: float) -> bool: ...

    def end_stops(self) -> None: ...

    def use_model(self, model: PresenceModel) -> None: ...

    def clarity(self) -> float | None: ...

    def memory(self) -> dict[str, Any]: ...

    def close(self) -> None: ...


def check_options(options: dict[str, Any]) -> None:
    """Raise if no engine could be made with a room's options."""
    Settings(**options)


class LocalEngine:
    """`options` are those of `RoomMonitor`, and its `alignment`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._monitor = RoomMonitor(**{key: value for key, value in options.items() if key != "alignment"})
        self._monitor.alignment = options["alignment"]
        self._first_window = True

    def take(self, deliveries: Sequence[Delivery]) -> EngineOutput:
        monitor, readings, views = self._monitor, [], list[GateView]()
        monitor.listen_to_gate(views.append)
        for device, delivery in enumerate(deliveries):
            for bundle in delivery.bundles:
                readings += monitor.feed(device, bundle)
            if delivery.quiet_until_s is not None:
                readings += monitor.advance(device, delivery.quiet_until_s)
            if delivery.ended:
                readings += monitor.advance(device, math.inf)
        if all(delivery.ended for delivery in deliveries):
            readings += monitor.finish()
        # Whoever has just plugged a board in should not wait for the first reading to learn what it hears.
        links = [link.to_dict() for link in monitor.links()] if readings or self._first_window else None
        self._first_window &= not readings
        return EngineOutput(readings, monitor.origin_s, links, views)

    def postpone(self, delay_s: float) -> None:
        self._monitor.postpone(delay_s)

    def recall_breathing(self, ago_s: float) -> None:
        self._monitor.recall_breathing(ago_s)

    def recall_belief(self, memory: dict[str, Any], ago_s: float) -> bool:
        return self._monitor.recall_belief(memory, ago_s)

    def end_stops(self) -> None:
        self._monitor.end_stops()

    def use_model(self, model: PresenceModel) -> None:
        self._monitor.use_model(model)

    def clarity(self) -> float | None:
        return self._monitor.clarity()

    def memory(self) -> dict[str, Any]:
        return self._monitor.memory()

    def close(self) -> None:
        pass
