"""A room's engine, behind few and coarse calls, so that it can also run in another process."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from multibreath._engine.monitor import Monitor
from multibreath._presence.model import PresenceModel
from multibreath._readings import Reading
from multibreath._service.sources.base import Delivery


@dataclass(frozen=True)
class Findings:
    """What the engine made of a delivery from each device.

    Attributes:
        origin_s: The time on the sources' clock from which readings count; None before the first packet.
        links: Each link's report, or None if they were not looked at this time.
    """

    readings: list[Reading] = field(default_factory=list)
    origin_s: float | None = None
    clarity: float | None = None
    links: list[dict[str, Any]] | None = None


class Engine:
    def __init__(self, options: dict[str, Any]) -> None:
        self._monitor = Monitor(**{key: value for key, value in options.items() if key not in ("devices", "memory")})
        self._origin_s: float | None = None

    def take(self, deliveries: Sequence[Delivery]) -> Findings:
        delivery = deliveries[0]
        if delivery.pieces and self._origin_s is None:
            self._origin_s = float(delivery.pieces[0].time_s[0])
        readings = [reading for bundle in delivery.bundles for reading in self._monitor.feed(max(bundle, key=len))]
        if delivery.quiet_until_s is not None:
            readings += self._monitor.advance(delivery.quiet_until_s)
        return Findings(readings + self._monitor.finish() if delivery.ended else readings, self._origin_s)

    def use_model(self, model: PresenceModel) -> None:
        self._monitor.use_model(model)

    def memory(self) -> dict[str, Any] | None:
        return None
