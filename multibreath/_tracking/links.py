"""Carries spatial filters over a gap or a restart, after which a link's cleaned channel has another phase."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._tracking.arrays import Array

_STATIC_SPAN_S = 8.0


@dataclass(frozen=True, eq=False)
class KnownLink:
    """A link whose channels the filters weigh.

    Attributes:
        name: As in `LinkSignal`.
        run: Tells one unbroken run of the link from the next; empty after a restart of the engine.
        static: The mean of its channels lately.
        size: How many complex values they hold: real parts, then imaginary parts, then gains.
    """

    name: str
    run: str
    static: Array
    size: int

    @property
    def channel(self) -> np.ndarray:
        return self.static[: self.size] + 1j * self.static[self.size : 2 * self.size]


class _Move(NamedTuple):
    old: slice
    new: slice
    ratios: np.ndarray  # of the new static channel to the old


class LinkChange:
    """How to move vectors from the channels of the `old` links to those of the `new`.

    Attributes:
        shift: By how much the amplitudes of a link that began again have changed, as a share of the channel.
    """

    def __init__(self, old: tuple[KnownLink, ...], new: tuple[KnownLink, ...]) -> None:
        self._channels, self._moves, self.shift = sum(len(link.static) for link in new), list[_Move](), 0.0
        for link, where in zip(new, _columns(new), strict=True):
            for before, was in zip(old, _columns(old), strict=True):
                if before.run == link.run:
                    self._moves.append(_Move(was, where, np.ones(link.size)))
                elif before.name == link.name and len(before.static) == len(link.static):
                    turns = link.channel * before.channel.conj()
                    self._moves.append(_Move(was, where, turns / (np.abs(turns) + 1e-12)))
                    self.shift = max(self.shift, float(np.std(np.abs(link.channel) - np.abs(before.channel))))

    def move(self, vector: np.ndarray) -> np.ndarray:
        """A filter or a signature. Channels of new links get zero."""
        moved = np.zeros(self._channels, np.float32)
        for old, new, ratios in self._moves:
            part, size = vector[old], len(ratios)
            turned = (part[:size] + 1j * part[size : 2 * size]) * ratios
            moved[new] = np.concatenate([turned.real, turned.imag, part[2 * size :]])
        return moved


def describe_links(signal: RoomSignal) -> tuple[KnownLink, ...]:
    last = slice(-samples_in(_STATIC_SPAN_S), None)
    return tuple(
        KnownLink(link.name, _name_run(key), link.values[last].mean(axis=0), int(np.prod(link.shape)))
        for key, link in signal.links.items()
    )


def are_same_runs(links: tuple[KnownLink, ...], signal: RoomSignal) -> bool:
    return [link.run for link in links] == list(map(_name_run, signal.links))


def _name_run(key: Hashable) -> str:
    return repr(key)


def _columns(links: tuple[KnownLink, ...]) -> list[slice]:
    edges = np.cumsum([0, *(len(link.static) for link in links)]).tolist()
    return list(map(slice, edges, edges[1:]))
