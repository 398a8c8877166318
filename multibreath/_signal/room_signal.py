"""The links of a room side by side, on one grid of time."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from multibreath._dsp.smoothing import moving_mean
from multibreath._dsp.timing import runs
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.signal import SHORTEST_SPAN_S, RoomSpan, samples_in

# A walk is a movement of at least the first length, with at least the second at a walker's level.
# A single step change of the channel gives 0.6 s at that level.
SHORTEST_WALK_S, LEAST_WALKING_S = 4.5, 0.7

# Where each link's channels lie among the room's. A link that starts afresh has a new key.
Columns = dict[Hashable, slice]


class RoomSignal:
    """The last minute or two of the links that are fit for sensing.

    Attributes:
        time_s: Of each sample. The last lies half a sample before `end_s`.
        received: For each sample, whether packets arrived near it on any link.
    """

    def __init__(self, links: dict[Hashable, LinkSignal], time_s: np.ndarray, end_s: float) -> None:
        self.links, self.time_s, self.end_s = links, time_s, end_s
        self.received = np.logical_or.reduce([link.received for link in links.values()])

    def since(self, start_s: float) -> "RoomSignal":
        """The signal as if it had begun at that time. A link that has received nothing since is left out."""
        if not (first := int(self.time_s.searchsorted(start_s))):
            return self
        links = {key: link.crop(first) for key, link in self.links.items() if link.received[first:].any()}
        return RoomSignal(links, self.time_s[first:], self.end_s) if links else self

    @cached_property
    def values(self) -> np.ndarray:
        """Shaped (sample, channel)."""
        return np.concatenate([link.values for link in self.links.values()], axis=1)

    @cached_property
    def columns(self) -> Columns:
        edges = np.cumsum([0, *(link.values.shape[1] for link in self.links.values())]).tolist()
        return dict(zip(self.links, map(slice, edges, edges[1:]), strict=True))

    @cached_property
    def walking(self) -> np.ndarray:
        return np.logical_or.reduce([link.walking for link in self.links.values()])

    @cached_property
    def movement(self) -> np.ndarray:
        return np.maximum.reduce([link.movement for link in self.links.values()])

    def first_after_walks(self, longest_s: float) -> int:
        """The first sample of a separation pass: after the last walk, if that leaves enough."""
        first = max(len(self.time_s) - samples_in(longest_s), 0)
        if self.walking.any():
            for start, stop in runs(moving_mean(self.walking | (self.movement > 1), samples_in(2.0)) > 0.5):
                large = self.walking[start:stop].sum() > samples_in(LEAST_WALKING_S)
                over = stop <= len(self.time_s) - samples_in(SHORTEST_SPAN_S)
                if large and over and stop - start >= samples_in(SHORTEST_WALK_S):
                    first = max(first, stop)
        return first

    def span(self, first: int) -> RoomSpan:
        """Everything from sample `first` on."""
        return RoomSpan(tuple(link.span(first) for link in self.links.values()), self.received[first:])


def remap_channels(vector: np.ndarray, old: Columns, new: Columns) -> np.ndarray:
    """One value for each channel, moved to where the channels are now. Channels that are new get zero."""
    if old == new:
        return vector
    moved = np.zeros(max(where.stop for where in new.values()), vector.dtype)
    for link in old.keys() & new.keys():
        moved[new[link]] = vector[old[link]]
    return moved
