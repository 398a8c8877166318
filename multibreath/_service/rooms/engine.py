"""A room's engine, behind few and coarse calls, so that it can also run in another process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from multibreath._engine.moments import Moment
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._presence.model import PresenceModel
from multibreath._presence.view import PresenceView
from multibreath._readings import Person, Reading
from multibreath._service.sources.base import Delivery
from multibreath._settings import Settings

EngineState = dict[str, Any]  # fit for JSON, and read by the engine alone


class WindowReading(NamedTuple):
    """A reading, and the people whom it leaves out because their rate is outside the band."""

    reading: Reading
    out_of_band: tuple[Person, ...]


@dataclass(frozen=True)
class EngineOutput:
    """What the engine made of a delivery from each device.

    Attributes:
        step: What the latest step found, whether or not a window ended there; None if there was no step.
        origin_s: The time on the sources' clock from which readings count; None until it is known.
        links: Each link's report, or None if they are as before.
        views: What the presence model saw at each separation pass.
    """

    windows: list[WindowReading] = field(default_factory=list)
    step: Reading | None = None
    origin_s: float | None = None
    links: list[dict[str, Any]] | None = None
    views: list[PresenceView] = field(default_factory=list)


def check_options(options: dict[str, Any]) -> None:
    """Raise if no engine could be made with a room's options."""
    Settings(**options)


class Engine:
    """`options` are those of `RoomMonitor`, and its `alignment`. `state` is what an earlier engine exported."""

    def __init__(self, options: dict[str, Any], state: EngineState | None) -> None:
        monitor_options = {key: value for key, value in options.items() if key != "alignment"}
        self._monitor = RoomMonitor(**monitor_options, memory=state)
        self._monitor.alignment = options["alignment"]
        self._first_window = True

    def start(self, delay_s: float, state_age_s: float | None) -> float:
        """Just before the first packets: postpone the windows, and resume from a state that is so much older.

        Returns when the first reading comes.
        """
        return self._monitor.start(delay_s, state_age_s)

    def take(self, deliveries: Sequence[Delivery]) -> EngineOutput:
        monitor, readings, views, steps = self._monitor, [], list[PresenceView](), list[WindowReading]()
        monitor.listen_to_presence(views.append)
        monitor.watcher = lambda moment: steps.append(WindowReading(moment.reading, _find_out_of_band(moment)))
        for device, delivery in enumerate(deliveries):
            for bundle in delivery.bundles:
                readings += monitor.feed(device, bundle)
            if delivery.quiet_until_s is not None:
                readings += monitor.advance(device, delivery.quiet_until_s)
            if delivery.ended:
                readings += monitor.advance(device, math.inf)
        if all(delivery.ended for delivery in deliveries):
            readings += monitor.finish()
        # Whoever has just plugged a board in should not wait for the first reading to learn what it receives.
        links = [link.to_dict() for link in monitor.links()] if readings or self._first_window else None
        self._first_window &= not readings
        out_of_band = {step.reading.end_s: step.out_of_band for step in steps}
        windows = [WindowReading(reading, out_of_band[reading.end_s]) for reading in readings]
        return EngineOutput(windows, steps[-1].reading if steps else None, monitor.origin_s, links, views)

    def end_stops(self, person_ids: frozenset[int]) -> None:
        self._monitor.end_stops(person_ids)

    def use_model(self, model: PresenceModel | None) -> None:
        """None is the default model, which is not sent, so that the rooms in a process share one copy."""
        self._monitor.use_model(model or PresenceModel.default())

    def measure_clarity(self) -> float | None:
        return self._monitor.clarity()

    def export_state(self) -> EngineState:
        return self._monitor.memory()

    def close(self) -> None:
        """Only an engine in another process has anything to free."""


def _find_out_of_band(moment: Moment) -> tuple[Person, ...]:
    detections = moment.working.result.detections if moment.working else {}
    return tuple(
        Person(person_id, detection.rate_bpm, detection.confidence)
        for person_id, detection in detections.items()
        if not moment.setup.settings.is_in_band(detection.rate_bpm)
    )
