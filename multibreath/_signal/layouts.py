"""Brings packets of any layout to the one in which their link began, shaped (packet, antenna, stream, subcarrier)."""

from dataclasses import dataclass

import numpy as np

from multibreath._recording import Recording
from multibreath._signal import sanitise


@dataclass(frozen=True, eq=False)
class PacketLayout:
    """Which values of a packet carry the channel.

    Attributes:
        live: Indices of the subcarriers that are not null, from the lowest frequency up.
        positions: Their offsets from the channel's centre, in subcarriers.
        missing: Values that are never there, if any. They count as dead, not as broken packets.
        scale: Keeps squares within single precision.
        chains: Antennas and streams.
    """

    live: np.ndarray
    positions: np.ndarray
    missing: np.ndarray | None
    scale: float
    chains: tuple[int, int]

    @classmethod
    def of(cls, packets: Recording) -> "PacketLayout | None":
        """None if no packet is usable."""
        csi = packets.csi.transpose(0, 2, 3, 1)
        missing = ~np.isfinite(csi).any(axis=0)
        csi = np.where(missing, 0, csi)
        peaks = np.abs(csi).max(axis=(1, 2, 3))
        usable = np.flatnonzero(np.isfinite(peaks) & (peaks > 0))
        if not len(usable):
            return None
        positions = packets.subcarriers
        if positions is None or len(np.unique(positions)) < len(positions):
            positions = np.arange(csi.shape[-1])
        live = np.flatnonzero(sanitise.live_subcarriers(csi[usable[:: max(len(usable) // 100, 1)]]))
        live = live if len(live) else np.arange(csi.shape[-1])
        live = live[np.argsort(positions[live])]
        scale = float(1 / np.median(peaks[usable]))
        return cls(live, positions[live].astype(float), missing if missing.any() else None, scale, csi.shape[1:3])

    def values(self, packets: Recording, target: "PacketLayout") -> np.ndarray:
        """The live values in the target's shape. The band is stretched to fit, and chains are repeated or left out."""
        csi = packets.csi.transpose(0, 2, 3, 1)
        csi = np.take(csi if self.missing is None else np.where(self.missing, 0, csi), self.live, axis=-1)
        csi *= np.float32(self.scale)
        if target is self:
            return csi
        # A timing offset is a straight slope only over the packet's own subcarriers, so it has to go first.
        csi = sanitise.remove_delay(csi, np.ones(csi.shape[1:], csi.dtype), self.positions)
        antennas, streams = (np.arange(want) % have for want, have in zip(target.chains, self.chains, strict=True))
        subcarriers = np.linspace(0, len(self.live) - 1, len(target.live)).round().astype(int)
        return np.ascontiguousarray(csi[:, antennas[:, None, None], streams[:, None], subcarriers])
