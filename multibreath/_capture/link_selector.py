"""Follows one link among the senders and layouts of a source, since a public `Recording` holds only one.

The engine takes every link instead, and ranks senders by steadiness in `_signal.senders`. The rule here, by count of
packets, is the documented behaviour of `read` and `stream`.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from multibreath._capture.bundles import DeviceRestarts
from multibreath._capture.link_splitter import PieceBuilder
from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Group, Link, rows_by
from multibreath._recording import Bundle, Recording, epoch_of, powers_dbm_of, radio_states_or_zeros

MAX_COUNTED_LINKS = 64
MAX_HELD_PACKETS = 4096

_MIN_HELD_PACKETS = 8
_SILENCE_TIMEOUT_US = 3e6
_PERIOD_US = 5e6
_PERIODS_TO_WIN = 2
_WINNING_RATIO = 2
_MAX_BACKOFF = 16
_SETTLED_US = 600e6


class LinkSelector:
    """Hands on the packets of one link at a time. It is causal, and the result does not depend on chunking.

    The link with the most packets in the first three seconds is chosen. From then on its packets pass without delay.
    It is left when only others are received for three seconds (what they sent meanwhile is then handed on), or when one
    challenger sends over twice as much for ten. Each return to an earlier link doubles both times, so that links which
    take turns are not chased.
    """

    def __init__(self, origin_us: float | None = None) -> None:
        """Time counts from `origin_us`, or else from the first packet that is handed on."""
        self.link: Link | None = None
        self._held: list[Batch] = []
        self._held_packets = 0
        self._period = 0.0
        self._counts: Counter[Link] = Counter()
        self._challenger: Link | None = None
        self._periods_led = 0
        self._chosen_before: list[Link] = []
        self._backoff = 1
        self._chosen_at_us = 0.0
        self._last: tuple[Link, int] | None = None
        self._builder = PieceBuilder(origin_us)

    def feed(self, batch: Batch) -> list[Bundle]:
        """Take packets whose clock is continuous, and return those of the chosen link."""
        pieces: list[Bundle] = []
        usable = self._usable(batch)
        links, first, done = set(batch.links), 0, 0
        while done < len(batch):
            now_us = batch.clock_us[done]
            winner = self._close_period(now_us) if now_us // _PERIOD_US != self._period else None
            if winner is None:
                # Without a challenger, nothing can happen before the batch's last period.
                alone = len(links) == 1 and self.link in links and self._counts.keys() <= links
                next_period = max(self._period + 1, batch.clock_us[-1] // _PERIOD_US if alone else 0)
                stop = max(done + 1, int(np.searchsorted(batch.clock_us, next_period * _PERIOD_US)))
                taken, lost = self._count_and_hold(batch[done:stop], usable[done:stop])
                done += taken
                if not lost:
                    continue
                now_us = batch.clock_us[done - 1]
            pieces += self._hand_on(batch[first:done][usable[first:done]])
            pieces += self._choose(winner, now_us)
            first, usable = done, self._usable(batch)
        return pieces + self._hand_on(batch[first:] if usable.all() else batch[first:][usable[first:]])

    def finish(self) -> list[Bundle]:
        return self._choose(None, 0.0) if self.link is None and self._held else []

    def _usable(self, batch: Batch) -> np.ndarray:
        return np.array([self.link is not None and link.covers(self.link) for link in batch.links], bool)[batch.group]

    def _count_and_hold(self, batch: Batch, usable: np.ndarray) -> tuple[int, bool]:
        """Count and hold packets up to the one, if any, at which the chosen link is given up for lost."""
        lost = False
        if usable.all():
            self._held, self._held_packets = [], 0
        else:
            index = np.arange(len(batch))
            run_start = np.maximum.accumulate(np.where(usable, index + 1, 0))
            run_packets = index + 1 - run_start
            since_us = batch.clock_us[np.minimum(run_start, index)]
            if self._held:
                run_packets[run_start == 0] += self._held_packets
                since_us[run_start == 0] = self._held[0].clock_us[0]
            overdue = (batch.clock_us - since_us >= _SILENCE_TIMEOUT_US * self._backoff) & (
                run_packets >= _MIN_HELD_PACKETS
            )
            overdue |= run_packets >= MAX_HELD_PACKETS
            if lost := bool(overdue.any()):
                batch = batch[: np.argmax(overdue) + 1]
            last = len(batch) - 1
            if run_start[last]:
                self._held = []
            if not usable[last]:
                self._held.append(batch[run_start[last] :].compact())
            self._held_packets = int(run_packets[last])
        for link, packets in _packets_by_link(batch).items():
            if len(self._counts) < MAX_COUNTED_LINKS or link in self._counts or link == self.link:
                self._counts[link] += packets
        return len(batch), lost

    def _close_period(self, now_us: float) -> Link | None:
        """The challenger that has now led for long enough to take over, if any."""
        counts, self._counts, self._period = self._counts, Counter(), now_us // _PERIOD_US
        if now_us - self._chosen_at_us > _SETTLED_US:
            self._backoff = 1
        if self.link is None or not counts:
            return None
        leader, packets = counts.most_common(1)[0]
        if packets <= max(_WINNING_RATIO * counts[self.link], _MIN_HELD_PACKETS):
            self._challenger = None
            return None
        self._periods_led = self._periods_led + 1 if leader == self._challenger else 1
        self._challenger = leader
        return leader if self._periods_led >= _PERIODS_TO_WIN * self._backoff else None

    def _choose(self, link: Link | None, now_us: float) -> list[Bundle]:
        """Move to `link`, or to the link with the most packets held, and hand on what is held of it."""
        held = Batch.join(self._held)
        link = link or _packets_by_link(held).most_common(1)[0][0]
        if link in self._chosen_before:
            self._backoff = min(2 * self._backoff, _MAX_BACKOFF)
        else:
            self._chosen_before = [*self._chosen_before[-MAX_COUNTED_LINKS:], link]
        self.link, self._chosen_at_us = link, now_us
        self._held, self._held_packets, self._challenger, self._counts = [], 0, None, Counter()
        return self._hand_on(held[self._usable(held)])

    def _hand_on(self, batch: Batch) -> list[Bundle]:
        link = self.link
        if link is None or not len(batch):
            return []
        bundles: list[Bundle] = []
        for run, epoch_s in self._builder.split_by_epoch(batch):
            last_link, last_era = self._last or (link, run.era[0])
            bundles.append([self._builder.build(link, run, last_era if last_link == link else None, epoch_s)])
            self._last = link, run.era[-1]
        return bundles


def _packets_by_link(batch: Batch) -> Counter[Link]:
    """In order of first appearance, which settles ties in the same way for any chunking."""
    if len(set(batch.links)) == 1:
        return Counter({batch.links[0]: len(batch)})
    counts: Counter[Link] = Counter()
    for group, packets in Counter(batch.group.tolist()).items():
        counts[batch.links[group]] += packets
    return counts


def links_in(piece: Recording) -> Iterator[tuple[Link, np.ndarray]]:
    """The links that a decoder would have told apart within this piece, each with the positions of its packets."""
    _, count, antenna_count, streams = piece.csi.shape
    indices_known = piece.subcarriers is not None
    subcarriers = tuple(range(count) if piece.subcarriers is None else piece.subcarriers.tolist())
    for (state,), positions in rows_by(radio_states_or_zeros(piece) & radio_state.LAYOUT_BITS):
        antennas, field = radio_state.layout_of(state, antenna_count)
        yield Link(subcarriers, antennas, streams, piece.sender, piece.carrier_hz, field, indices_known), positions


class Rebatcher:
    """Turns stored bundles back into batches, so that a link is selected from them as from a device's log."""

    def __init__(self) -> None:
        self._era = 0
        self._restarts = DeviceRestarts()

    def feed(self, bundle: Bundle) -> Batch:
        groups: list[Group] = []
        first = 0
        for piece in bundle:
            groups += [(link, first + positions, piece.csi[positions]) for link, positions in links_in(piece)]
            first += len(piece)
        time_s = np.concatenate([piece.time_s for piece in bundle])
        states = np.concatenate([radio_states_or_zeros(piece) for piece in bundle])
        wall_s = np.concatenate([piece.time_s + _epoch_or_nan(piece) for piece in bundle])
        power_dbm = np.concatenate([powers_dbm_of(piece) for piece in bundle])
        era_starts_s = self._restarts.feed(bundle)
        era = self._era + np.searchsorted(era_starts_s, time_s, side="right")
        self._era += len(era_starts_s)
        batch = replace(Batch.of(time_s * 1e6, groups, radio_state=states, wall_s=wall_s, power_dbm=power_dbm), era=era)
        return batch[np.argsort(time_s, kind="stable")]


def _epoch_or_nan(piece: Recording) -> float:
    epoch_s = epoch_of(piece)
    return np.nan if epoch_s is None else epoch_s
