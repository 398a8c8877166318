"""Chooses whose packets a device's links are fed with.

The steadiest sender leads the device's main link. Another steady sender gets a link of its own. Any other sender, such
as a phone or a mesh node that takes turns with the leader, is used only while the leader is silent.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multibreath._recording import Recording, selected

MAIN_LINK = ""
_MEMORY_S, _FIRST_CHOICE_S = 20.0, 10.0
_SLOT_S = 0.5
_STEADY_FROM, _STEADY_UNTIL = 0.85, 0.6  # share of slots with a packet
_LEAST_RATE_SHARE = 0.3  # of the leader's; it leaves out a neighbour's beacons
_LEADERS_ADVANTAGE = 1.3
_SILENCE_S = 1.0
_MOST_SENDERS, _MOST_OWN_LINKS = 32, 11


@dataclass
class SenderActivity:
    """Exponential moving averages over about `_MEMORY_S`. `received_share` is the share of slots with a packet."""

    received_share: float = 0.0
    packet_rate_hz: float = 0.0
    own_link: bool = False
    used: bool = False
    layout: tuple[int, ...] = ()
    carrier_hz: float | None = None

    @property
    def merit(self) -> float:
        return self.received_share**2 * math.sqrt(self.packet_rate_hz)


class SenderSelector:
    """`first_choice_wrong` says that the latest step showed the first choice of a leader to be wrong."""

    def __init__(self) -> None:
        self.first_choice_wrong = False
        self.known: dict[str | None, SenderActivity] = {}
        self.leader: str | None = None
        self._elapsed_s = 0.0
        self._fed_s = -math.inf  # the main link's latest packet

    def route(self, pieces: Sequence[Recording], start_s: float, end_s: float) -> dict[str, list[Recording]]:
        """The pieces for each link, by its name: `MAIN_LINK`, or the address of a sender with a link of its own."""
        self.first_choice_wrong = False
        if not pieces:
            return {}
        received: dict[str | None, list[Recording]] = {}
        for piece in pieces:
            received.setdefault(piece.sender, []).append(piece)
        self._update(received, start_s, end_s)
        routes = {MAIN_LINK: received.pop(self.leader, [])}
        for name in sorted(received, key=lambda name: -self.known[name].merit):
            if name and self.known[name].own_link:
                routes[name] = received[name]
            else:
                standing_in = self._select_in_silences(received[name], routes[MAIN_LINK], end_s)
                self.known[name].used = bool(standing_in)
                routes[MAIN_LINK] += standing_in
        self._fed_s = max([self._fed_s, *(piece.time_s[-1] for piece in routes[MAIN_LINK])])
        return routes

    def _update(self, received: dict[str | None, list[Recording]], start_s: float, end_s: float) -> None:
        length_s = min(max(end_s - start_s, _SLOT_S), _MEMORY_S)
        self._elapsed_s = min(self._elapsed_s + length_s, _MEMORY_S)
        share, slots = length_s / self._elapsed_s, max(round(length_s / _SLOT_S), 1)
        for name, pieces in received.items():
            sender = self.known.setdefault(name, SenderActivity())
            sender.layout, sender.carrier_hz = pieces[-1].csi.shape[1:], pieces[-1].carrier_hz
        for name, sender in self.known.items():
            time_s = _times_s(received.get(name, []))
            filled = len(set(((time_s - start_s) * (slots / length_s)).astype(int).tolist()))
            sender.received_share += share * (min(filled / slots, 1) - sender.received_share)
            sender.packet_rate_hz += share * (len(time_s) / length_s - sender.packet_rate_hz)
        ranked = sorted(
            self.known, key=lambda name: -self.known[name].merit * (_LEADERS_ADVANTAGE if name == self.leader else 1)
        )
        # In the first seconds a phone's burst looks as steady as a router.
        young = self._elapsed_s < _MEMORY_S
        self.first_choice_wrong = self.leader not in (None, ranked[0]) and self._elapsed_s <= _FIRST_CHOICE_S
        self.leader = ranked[0]
        least_rate_hz = _LEAST_RATE_SHARE * self.known[self.leader].packet_rate_hz
        for rank, name in enumerate(ranked):
            sender = self.known[name]
            steady = sender.received_share >= (_STEADY_UNTIL if sender.own_link and not young else _STEADY_FROM)
            sender.own_link = 0 < rank <= _MOST_OWN_LINKS and steady and sender.packet_rate_hz >= least_rate_hz
            sender.used = rank == 0 or sender.own_link
            if name not in received and (rank >= _MOST_SENDERS or (rank and sender.packet_rate_hz < 0.01)):
                del self.known[name]

    def _select_in_silences(self, pieces: list[Recording], chosen: list[Recording], end_s: float) -> list[Recording]:
        edges_s = np.concatenate([[self._fed_s], np.sort(_times_s(chosen)), [end_s]])
        silent = np.diff(edges_s) > _SILENCE_S
        kept = [silent[edges_s[1:-1].searchsorted(piece.time_s)] for piece in pieces]
        return [selected(piece, inside) for piece, inside in zip(pieces, kept, strict=True) if inside.any()]


def _times_s(pieces: list[Recording]) -> np.ndarray:
    return np.concatenate([np.empty(0), *(piece.time_s for piece in pieces)])
