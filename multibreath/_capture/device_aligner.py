"""Puts the devices that send to one port on one time line, by when their packets arrive."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multibreath._capture.bundles import as_bundle, span_of
from multibreath._capture.clock import MAX_GAP_S, RESTART_STEP_S
from multibreath._recording import Bundle, Recording, link_of, selected

MAX_DEVICES = 16
SILENCE_S = 3.0

# Crystals drift apart by seconds a day, so a following clock is steered to the leading one over about this long.
_STEERING_S = 60.0
_MAX_ERROR_S = 10.0
_MAX_RESTARTED_LINKS = 256


class Arrival(NamedTuple):
    """Bundles on the clock of `origin`, whose last packet arrived at `arrival_s`."""

    origin: Hashable
    address: str
    bundles: list[Bundle]
    arrival_s: float


@dataclass
class _Device:
    offset_s: float
    arrival_s: float
    prefix: str
    restart: bool
    restarted_links: set[Hashable] = field(default_factory=set)


class DeviceAligner:
    """The first device leads, and its times pass unchanged. The others follow it until it falls silent.

    Two receivers may hear the same sender, so the senders of a device that joins another get its address in front.
    """

    def __init__(self) -> None:
        self._devices: dict[Hashable, _Device] = {}
        self._leader: Hashable = None
        self._line_minus_arrival_s = 0.0
        self.end_s: float | None = None

    def feed(self, arrivals: Sequence[Arrival]) -> list[Bundle]:
        """Take what has come from each device since the last call."""
        floor_s = self.end_s or 0.0
        bundles = [bundle for arrival in arrivals for bundle in self._align(arrival, floor_s)]
        return bundles if len(arrivals) <= 1 else [as_bundle(piece for bundle in bundles for piece in bundle)]

    def _align(self, arrival: Arrival, floor_s: float) -> list[Bundle]:
        origin, _, bundles, arrival_s = arrival
        own_end_s = span_of(bundles[-1])[1]
        wanted_offset_s = arrival_s + self._line_minus_arrival_s - own_end_s
        device = self._devices.pop(origin, None) or self._join(arrival, wanted_offset_s)
        leader = self._devices.get(self._leader)
        if leader is None or arrival_s - leader.arrival_s >= SILENCE_S:
            self._leader = origin
        error_s = wanted_offset_s - device.offset_s
        behind_s = (self.end_s or 0.0) - own_end_s - device.offset_s
        if abs(error_s) > _MAX_ERROR_S and (origin != self._leader or behind_s > _MAX_ERROR_S):
            device.offset_s, device.restart, device.restarted_links = wanted_offset_s, True, set()
        elif origin != self._leader:
            device.offset_s += error_s * min(1.0, (arrival_s - device.arrival_s) / _STEERING_S)
        if origin == self._leader:
            self._line_minus_arrival_s = own_end_s + device.offset_s - arrival_s
        device.arrival_s = arrival_s
        self._devices[origin] = device
        moved: list[Bundle] = [[_moved(piece, device, floor_s) for piece in bundle] for bundle in bundles]
        self.end_s = max(self.end_s or 0.0, span_of(moved[-1])[1])
        return moved

    def _join(self, arrival: Arrival, offset_s: float) -> _Device:
        _, address, bundles, arrival_s = arrival
        start_s, end_s = span_of(bundles[0])[0], span_of(bundles[-1])[1]
        if self.end_s is None:
            return _Device(-start_s, arrival_s, "", restart=False)
        if len(self._devices) >= MAX_DEVICES:
            del self._devices[next(iter(self._devices))]
        first_arrival_s = arrival_s - (end_s - start_s)
        if any(first_arrival_s - device.arrival_s < SILENCE_S for device in self._devices.values()):
            return _Device(offset_s, arrival_s, f"{address or 'other'}/", restart=False)
        # Alone, this is most likely the same device under a new address.
        self._devices.clear()
        pause_s = min(max(start_s + offset_s - self.end_s, RESTART_STEP_S), MAX_GAP_S)
        return _Device(self.end_s + pause_s - start_s, arrival_s, "", restart=True)


def _moved(piece: Recording, device: _Device, floor_s: float) -> Recording:
    if not (device.offset_s or device.prefix or device.restart) and piece.time_s[0] >= floor_s:
        return piece
    # A packet that another device's has overtaken takes that one's time, since time never runs backwards.
    time_s = np.maximum(piece.time_s + device.offset_s, floor_s)
    restarts_s = {max(at_s + device.offset_s, floor_s) for at_s in piece.restarts_s}
    if device.restart and link_of(piece) not in device.restarted_links:
        device.restarted_links.add(link_of(piece))
        device.restart = len(device.restarted_links) < _MAX_RESTARTED_LINKS
        restarts_s.add(float(time_s[0]))
    sender = f"{device.prefix}{piece.sender or ''}".rstrip("/") or None
    changes = {"time_s": time_s, "restarts_s": tuple(restarts_s), "sender": sender}
    return selected(piece, slice(None), shift_s=device.offset_s, **changes)
