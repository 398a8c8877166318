"""The link that a room's model was trained on."""

from dataclasses import dataclass

from multibreath._recording import Recording

_SAME_CHANNEL_HZ = 1e6


@dataclass(frozen=True)
class Device:
    subcarriers: int
    antennas: int
    streams: int
    carrier_hz: float | None
    sender: str | None

    @classmethod
    def of(cls, packets: Recording) -> "Device":
        _, subcarriers, antennas, streams = packets.csi.shape
        return cls(subcarriers, antennas, streams, packets.carrier_hz and float(packets.carrier_hz), packets.sender)

    def differences(self, other: "Device") -> list[str]:
        """How this one differs, in words. What either leaves unsaid does not count."""
        found = []
        # An ESP32's invalid first word costs one subcarrier, which a model from an earlier release may include.
        same_paths = (self.antennas, self.streams) == (other.antennas, other.streams)
        if not same_paths or abs(self.subcarriers - other.subcarriers) > 1:
            found.append(f"layout {self._layout} against {other._layout} (subcarriers x antennas x streams)")
        if self.carrier_hz and other.carrier_hz and abs(self.carrier_hz - other.carrier_hz) > _SAME_CHANNEL_HZ:
            found.append(f"channel at {self.carrier_hz / 1e6:.0f} against {other.carrier_hz / 1e6:.0f} MHz")
        if self.sender and other.sender and self.sender != other.sender:
            found.append(f"sender {self.sender} against {other.sender}")
        return found

    @property
    def _layout(self) -> str:
        return f"{self.subcarriers}x{self.antennas}x{self.streams}"
