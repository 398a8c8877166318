"""The service in Prometheus's format."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from multibreath._report.night.figures import STATES
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.service import Service
from multibreath._service.settings import ALERT_TYPES
from multibreath._service.viewers import Viewer

_Family = type[GaugeMetricFamily] | type[CounterMetricFamily]
_BY_ROOM: list[tuple[_Family, str, str, Callable[[RoomStatus], float | None]]] = [
    (GaugeMetricFamily, "occupied", "1 if somebody is there; absent if unknown", lambda room: room.reading.occupied),
    (GaugeMetricFamily, "simulated", "1 for a simulated room", lambda room: room.simulated),
    (GaugeMetricFamily, "reading_timestamp_seconds", "When the latest window ended", lambda room: room.time),
    (GaugeMetricFamily, "link_online", "1 while packets arrive", lambda room: room.link.online),
    (GaugeMetricFamily, "packet_rate_hz", "Usable packets a second", lambda room: room.reading.packet_rate_hz),
    (CounterMetricFamily, "packets", "Packets given to the engine", lambda room: room.link.packets),
    (CounterMetricFamily, "dropped", "Datagrams or reads lost to overload", lambda room: room.link.dropped),
    (CounterMetricFamily, "refused", "Datagrams from addresses not allowed", lambda room: room.link.refused),
    (GaugeMetricFamily, "late_seconds", "By how much the service is behind", lambda room: room.late_s),
]


class _ServiceCollector(Collector):
    def __init__(self, service: Service, viewer: Viewer) -> None:
        self._service, self._viewer = service, viewer

    def collect(self) -> Iterator[Metric]:
        service, statuses = self._service, self._service.statuses(self._viewer.rooms)
        for family, name, meaning, value_of in _BY_ROOM:
            metric = family(f"multibreath_{name}", meaning, labels=["room"])
            for status in statuses:
                # On a shared port, what one room refuses is what the others get.
                if (value := value_of(status)) is not None and (name != "refused" or self._viewer.is_owner):
                    metric.add_metric([status.id], float(value))
            yield metric

        states = GaugeMetricFamily("multibreath_state", "1 for the room's present state", labels=["room", "state"])
        # Labelled by rank, since person ids never repeat and would make ever more series.
        rates = GaugeMetricFamily("multibreath_rate_bpm", "Breaths a minute, slowest first", labels=["room", "rank"])
        for status in statuses:
            for state in STATES:
                states.add_metric([status.id, state], float(status.reading.state == state))
            for rank, rate_bpm in enumerate(sorted(person.rate_bpm for person in status.reading.people), 1):
                rates.add_metric([status.id, str(rank)], rate_bpm)

        yield from (states, rates, *_collect_alerts(statuses), _collect_sources(statuses))
        if self._viewer.is_owner:
            yield from _collect_outputs(service)


def _collect_alerts(statuses: list[RoomStatus]) -> tuple[Metric, ...]:
    labels = ["room", "type"]
    count = GaugeMetricFamily("multibreath_alert", "1 while an alert of this type is open", labels=labels)
    unseen = GaugeMetricFamily("multibreath_alert_unacknowledged", "1 until it is acknowledged", labels=labels)
    since = GaugeMetricFamily("multibreath_alert_since_timestamp_seconds", "When it began", labels=labels)
    for status in statuses:
        for kind in ALERT_TYPES:
            alerts = [alert for alert in status.alerts if alert.type == kind]
            count.add_metric([status.id, kind], bool(alerts))
            unseen.add_metric([status.id, kind], any(alert.acknowledged is None for alert in alerts))
            if alerts:
                since.add_metric([status.id, kind], alerts[0].since)
    return count, unseen, since


def _collect_sources(statuses: list[RoomStatus]) -> Metric:
    online = GaugeMetricFamily("multibreath_source_online", "1 while a device sends", labels=["room", "source"])
    for status in statuses:
        for index, source in enumerate(status.sources):
            online.add_metric([status.id, str(index)], source.online)
    return online


def _collect_outputs(service: Service) -> tuple[Metric, ...]:
    up = GaugeMetricFamily("multibreath_output_up", "0 while an output is failing", labels=["output"])
    lost = CounterMetricFamily("multibreath_output_lost", "Rows or events given up on", labels=["output"])
    waiting = GaugeMetricFamily("multibreath_output_waiting", "Events in the outbox", labels=["output"])
    up.add_metric(["store"], service.store.problem is None)
    lost.add_metric(["store"], service.store.lost)
    for name, status in service.outputs.statuses().items():
        up.add_metric([name], status.delivers)
        lost.add_metric([name], status.lost)
        waiting.add_metric([name], status.waiting)
    return up, lost, waiting


def format_metrics(service: Service, viewer: Viewer) -> bytes:
    registry = CollectorRegistry()
    registry.register(_ServiceCollector(service, viewer))
    if viewer.is_owner:
        ProcessCollector(registry=registry)
    return generate_latest(registry)
