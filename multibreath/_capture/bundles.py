"""Cutting, joining and retiming bundles, the pieces of a device's links over one span of time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from multibreath._lru import LruCache
from multibreath._recording import Bundle, Recording, concatenate, epoch_of, link_of, selected

# A steered clock moves a link's epoch by milliseconds, which is no reason to keep its pieces apart.
_SAME_EPOCH_S = 1.0
MAX_REMEMBERED_LINKS = 1024


def span_of(bundle: Bundle) -> tuple[float, float]:
    """The times of the first and the last packet."""
    return min(float(piece.time_s[0]) for piece in bundle), max(float(piece.time_s[-1]) for piece in bundle)


def times_of(bundle: Bundle) -> np.ndarray:
    """The times of all packets, ascending."""
    return bundle[0].time_s if len(bundle) == 1 else np.sort(np.concatenate([piece.time_s for piece in bundle]))


def between(bundle: Bundle, start_s: float, end_s: float) -> Bundle:
    """The packets with `start_s <= time_s < end_s`. Links that have none are left out."""
    return [part for piece in bundle if len(part := piece.between(start_s, end_s))]


def cut_at(bundle: Bundle, times_s: Sequence[float]) -> list[Bundle]:
    """Consecutive bundles, with a new one starting at each of the ascending times."""
    if not times_s:
        return [bundle]
    return [part for span in pairwise([-np.inf, *times_s, np.inf]) if (part := between(bundle, *span))]


def retime(
    piece: Recording, convert: Callable[[np.ndarray], np.ndarray], *, shift_s: float, restarted: bool
) -> Recording:
    """Put a piece on another clock, which is `shift_s` ahead. If `restarted`, mark a restart at its first packet."""
    time_s, restarts_s = convert(piece.time_s), convert(np.array(piece.restarts_s))
    if restarted:
        restarts_s = np.append(time_s[0], restarts_s[restarts_s > time_s[0]])
    return selected(piece, slice(None), shift_s=shift_s, time_s=time_s, restarts_s=tuple(restarts_s))


def interleave(links: Sequence[Iterator[Recording]]) -> Iterator[Bundle]:
    """Bundles from links that are read separately. One piece of each is held at a time."""
    held = {link: piece for link in links if (piece := next(link, None)) is not None}
    while held:
        end_s = float(np.nextafter(min(piece.time_s[-1] for piece in held.values()), np.inf))
        yield between(list(held.values()), -np.inf, end_s)
        for link, piece in list(held.items()):
            rest = piece.between(end_s, np.inf) or next(link, None)
            if rest is None:
                del held[link]
            else:
                held[link] = rest


def merge_pieces(pieces: Iterable[Recording]) -> Iterator[Recording]:
    """Join neighbours of one link, since each piece has a fixed cost downstream."""
    return (concatenate(list(run)) for _, run in groupby(pieces, lambda piece: (link_of(piece), epoch_of(piece))))


def merge_bundles(bundles: Sequence[Bundle]) -> list[Bundle]:
    """Join consecutive bundles into as few as their wall clocks allow."""
    if len(bundles) <= 1:
        return list(bundles)
    runs: list[list[Recording]] = []
    epochs_s: dict[Hashable, float | None] = {}
    for bundle in bundles:
        own_s = {link_of(piece): epoch_of(piece) for piece in bundle}
        if not runs or not all(same_epoch(epochs_s.get(link, epoch_s), epoch_s) for link, epoch_s in own_s.items()):
            runs.append([])
            epochs_s = {}
        runs[-1] += bundle
        epochs_s = own_s | epochs_s
    return [as_bundle(pieces) for pieces in runs]


def as_bundle(pieces: Iterable[Recording]) -> Bundle:
    """One piece for each link, from pieces that are in time order within each link."""
    links: dict[Hashable, list[Recording]] = {}
    for piece in pieces:
        links.setdefault(link_of(piece), []).append(piece)
    return [concatenate(run) for run in links.values()]


def same_epoch(first_s: float | None, second_s: float | None) -> bool:
    if first_s is None or second_s is None:
        return first_s is second_s
    return abs(first_s - second_s) < _SAME_EPOCH_S


class DeviceRestarts:
    """Each link marks a restart of its device at its own next packet. This finds the first mark of each restart."""

    def __init__(self) -> None:
        self._last_restart_s = -np.inf
        self._last_packet_s = LruCache[Hashable, float](MAX_REMEMBERED_LINKS)

    def feed(self, bundle: Bundle) -> list[float]:
        """The times at which the device restarted within this bundle."""
        marks = []
        for piece in bundle:
            time_s = np.concatenate([[self._last_packet_s.get(link_of(piece), -np.inf)], piece.time_s])
            marks += [(at_s, time_s[np.searchsorted(piece.time_s, at_s)]) for at_s in piece.restarts_s]
            self._last_packet_s[link_of(piece)] = time_s[-1]
        restarts_s = []
        for at_s, previous_packet_s in sorted(marks):
            if previous_packet_s >= self._last_restart_s:
                restarts_s.append(at_s)
                self._last_restart_s = at_s
        return restarts_s
