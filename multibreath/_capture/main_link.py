"""One recording from a stream that may have moved between links."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from multibreath._errors import MultibreathWarning
from multibreath._recording import Recording, epoch_of, link_of, powers_dbm_of, radio_states_or_zeros

_MAX_GROWTH = 64


def without_packets(piece: Recording) -> Recording:
    """A recording that names the piece's link, and keeps none of its memory alive."""
    return Recording(piece.csi[:0].copy(), piece.time_s[:0].copy(), piece.subcarriers, piece.carrier_hz, piece.sender)


class MainLink:
    """Notes pieces as they pass, then names the sender and layout with the most packets. Its channel may change."""

    def __init__(self) -> None:
        self._packets: Counter[Hashable] = Counter()
        self._templates: dict[Hashable, Recording] = {}
        self._restarts_s: defaultdict[Hashable, set[float]] = defaultdict(set)
        self._last_link: Hashable = None

    def note(self, piece: Recording) -> Hashable:
        """Return the key under which the piece is counted."""
        template = without_packets(piece)
        key, link = link_of(replace(template, carrier_hz=None)), link_of(piece)
        if key in self._templates and link != self._last_link and len(piece):
            self._restarts_s[key].add(float(piece.time_s[0]))
        if self._templates.setdefault(key, template).carrier_hz != piece.carrier_hz:
            self._templates[key] = replace(template, carrier_hz=None)
        self._restarts_s[key].update(piece.restarts_s)
        self._packets[key] += len(piece)
        self._last_link = link
        return key

    def choose(self) -> tuple[Hashable, Recording]:
        """The key with the most packets, and a recording without packets that holds everything else about it."""
        key, packets = self._packets.most_common(1)[0]
        if others := self._packets.total() - packets:
            warnings.warn(
                f"the sender or layout changes along the way, and a recording holds only one: kept the busiest "
                f"({packets:,} packets) and left out {others:,}",
                MultibreathWarning,
                stacklevel=3,
            )
        return key, replace(self._templates[key], restarts_s=tuple(self._restarts_s[key]))


class RecordingBuffer:
    """Copies each piece into one growing array, since joining them at the end would take twice the memory."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._csi = np.zeros(0, np.complex64)
        self._times_s: list[np.ndarray] = []
        self._radio_states: list[np.ndarray] = []
        self._powers_dbm: list[np.ndarray] = []
        self._epoch_s: float | None = None
        self._packets = 0

    def add(self, piece: Recording, share_read: float) -> None:
        first, self._packets = self._packets, self._packets + len(piece)
        if not first:
            self._epoch_s = epoch_of(piece)
        if self._packets > len(self._csi):
            growth = min(1.1 / share_read, _MAX_GROWTH) if share_read else 2
            room = min(int(self._packets * growth), self._max_bytes // piece.csi[0].nbytes)
            grown = np.empty((room, *piece.csi.shape[1:]), np.complex64)
            if first:
                grown[:first] = self._csi[:first]
            self._csi = grown
        self._csi[first : self._packets] = piece.csi
        self._times_s.append(piece.time_s)
        self._powers_dbm.append(powers_dbm_of(piece))
        self._radio_states.append(radio_states_or_zeros(piece))

    def as_recording(self, template: Recording) -> Recording:
        states = np.concatenate(self._radio_states)
        return replace(
            template,
            csi=self._csi[: self._packets],
            time_s=np.concatenate(self._times_s),
            radio_states=states if states.any() else None,
            powers_dbm=np.concatenate(self._powers_dbm),
            epoch_s=self._epoch_s,
        )
