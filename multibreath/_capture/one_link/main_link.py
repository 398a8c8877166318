"""One recording from a stream that may have moved between links."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

from multibreath._errors import MultibreathWarning
from multibreath._recording import Recording, link_of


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
