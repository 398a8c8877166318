"""One of a room's sources, and how its packets have been arriving."""

import time

from multibreath._service.rooms.status import SourceStatus
from multibreath._service.sources.base import Delivery, Source


class Device:
    """Silence is counted up to the last look, so that a service that runs late does not blame the sensor."""

    def __init__(self, kind: str, source: Source) -> None:
        self.source = source
        self.ended = False
        self._kind = kind
        self._packets = 0
        self._heard_at = self._polled_at = time.monotonic()

    @property
    def ever_heard(self) -> bool:
        return self._packets > 0

    @property
    def silent_s(self) -> float:
        """Since the last packet, or else since the room was opened."""
        return max(0.0, self._polled_at - self._heard_at)

    def take(self) -> Delivery:
        delivery, now = self.source.take(), time.monotonic()
        if delivery.bundles:
            self._heard_at = now
            self._packets += sum(map(len, delivery.pieces))
        self._polled_at, self.ended = now, delivery.ended
        return delivery

    def status(self) -> SourceStatus:
        source = self.source
        return SourceStatus(
            type=self._kind,
            description=source.description,
            online=self.ever_heard and self.silent_s < source.patience_s,
            silent_s=round(self.silent_s, 1) if self.ever_heard else None,
            packets=self._packets,
            dropped=source.dropped,
            refused=source.refused,
            problem=source.problem,
        )
