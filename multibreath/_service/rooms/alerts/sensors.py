"""The alert of a lost sensor."""

from collections.abc import Sequence
from typing import Any

from multibreath._readings import Reading
from multibreath._service.records import Alert
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.settings import AlertSettings


class SensorWatch:
    """Raises `sensor_lost` for each device that has fallen silent, or whose packets have been of no use for long."""

    def __init__(
        self, book: AlertBook, settings: AlertSettings, time: float, devices: Sequence[str], window_s: float
    ) -> None:
        self._book, self._devices = book, devices
        self._lost_s, self._window_s = settings.sensor_lost_s, window_s
        self._unusable_since_s: dict[int, float] = {}
        current, alerts = list(enumerate(devices)), book.of_type("sensor_lost")
        gone = [alert for alert in alerts if (alert.details["source"], alert.details["name"]) not in current]
        book.end_all(gone, time, "The room's sensors were changed")

    def interrupt(self) -> None:
        self._unusable_since_s.clear()

    def after_silence(self, time: float, device: int, silent_s: float, *, has_received: bool) -> None:
        """`silent_s` counts from the device's last packet, or else from the opening of the room."""
        alert = self._alert_of(device)
        if silent_s >= self._lost_s:
            self._unusable_since_s.pop(device, None)
            if alert is None:
                self._start(time, device, silent_s, "No packets", {"silent_s": round(silent_s)})
        elif alert is not None and has_received and not alert.details.get("unusable"):
            self._book.end(alert.id, time, f"Packets are arriving again{self._from(device)}", "sensor_restored")

    def after_reading(self, time: float, reading: Reading, silences_s: Sequence[float], speed: float = 1.0) -> None:
        for device, silent_s in enumerate(silences_s):
            alert = self._alert_of(device)
            if reading.state != "unknown" and device not in reading.lost_devices:
                self._unusable_since_s.pop(device, None)
                if alert is not None and alert.details.get("unusable"):
                    self._book.end(alert.id, time, f"Packets are usable again{self._from(device)}", "sensor_restored")
            elif alert is None:
                lasted_s = reading.end_s - self._unusable_since_s.setdefault(device, reading.end_s)
                # A sensor that has just come back is of no use until it has filled a window.
                if lasted_s >= self._lost_s + self._window_s:
                    details = {"silent_s": round(silent_s), "unusable": True}
                    self._start(time, device, lasted_s / speed, "Too few usable packets", details)

    def _alert_of(self, device: int) -> Alert | None:
        return next((alert for alert in self._book.of_type("sensor_lost") if alert.details["source"] == device), None)

    def _from(self, device: int) -> str:
        return f" from {self._devices[device]}" if len(self._devices) > 1 else ""

    def _start(self, time: float, device: int, lasted_s: float, what: str, details: dict[str, Any]) -> None:
        message = what + (self._from(device) or " from the sensor")
        news = f"{what}{self._from(device)} for {lasted_s:.0f} s"
        details |= {"source": device, "name": self._devices[device]}
        self._book.start("sensor_lost", time, lasted_s, message, news, details)
