"""One of a room's sources, and how its packets have been arriving."""

import time
from collections.abc import Sequence
from dataclasses import replace

from multibreath._capture.bundles import span_of
from multibreath._service.rooms.status import SourceStatus
from multibreath._service.sources.base import Delivery, PacketSource

_RETURN_MARGIN_S = 0.5  # by how much the first packets of a device that returns may lag the others


class PolledSource:
    """Silence is counted up to the last poll, so that a service that runs late does not blame the sensor."""

    def __init__(self, kind: str, source: PacketSource) -> None:
        self.source = source
        self.ended = False
        self._kind = kind
        self._packets = 0
        self._received_at = self._polled_at = time.monotonic()

    @property
    def description(self) -> str:
        return self.source.description

    @property
    def has_received(self) -> bool:
        return self._packets > 0

    @property
    def silent_s(self) -> float:
        """Since the last packet, or else since the room was opened."""
        return max(0.0, self._polled_at - self._received_at)

    def take(self) -> Delivery:
        delivery, now = self.source.take(), time.monotonic()
        if delivery.bundles:
            self._received_at = now
            self._packets += sum(map(len, delivery.pieces))
        self._polled_at, self.ended = now, delivery.ended
        return delivery

    def status(self) -> SourceStatus:
        source = self.source
        return SourceStatus(
            type=self._kind,
            description=source.description,
            online=self.has_received and self.silent_s < source.patience_s,
            silent_s=round(self.silent_s, 1) if self.has_received else None,
            packets=self._packets,
            dropped=source.dropped,
            refused=source.refused,
            problem=source.problem,
        )


def advance_silent_devices(deliveries: Sequence[Delivery]) -> Sequence[Delivery]:
    """Have devices that are already silent keep up with the others, or every reading would wait for them."""
    reached_s = max((span_of(delivery.bundles[-1])[1] for delivery in deliveries if delivery.bundles), default=0.0)
    return [
        delivery
        if delivery.quiet_until_s is None
        else replace(delivery, quiet_until_s=max(delivery.quiet_until_s, reached_s - _RETURN_MARGIN_S))
        for delivery in deliveries
    ]
