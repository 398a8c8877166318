"""The running account of a source: what it is, what it held, and what was left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from multibreath._formats.batch import Batch, Link
from multibreath._formats.second_clock import SecondClock
from multibreath._recording import Bundle

MAX_LINKS_LISTED = 256


@dataclass
class Tally:
    """Counts that stay small however long the source runs.

    Attributes:
        packets: Frames with CSI, over all senders and layouts.
        used: How many of them were handed on.
        links: Packets by link, for the first `MAX_LINKS_LISTED` links.
        skipped: What was wrong with the input, as counts by a phrase such as "lines cut or spliced".
        ignored: Likewise for what is normal and holds no CSI, such as boot messages.
        clock_steps_back: Packets whose clock reads less than the one before.
        clock_restarts: How often the clock started again or leapt ahead for good.
        longest_closed_gap_s: The longest leap that was taken for a clock being set, and left out of the times.
        clock_fault: Why the packets have no times, for a reader that was told not to need them.
        columns: What each column of a home-made log was taken for, by role, such as "time".
        notes: Anything else that the user should be told.
    """

    format: str | None = None
    packets: int = 0
    used: int = 0
    duration_s: float = 0.0
    links: Counter[Link] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    ignored: Counter[str] = field(default_factory=Counter)
    clock_steps_back: int = 0
    clock_restarts: int = 0
    longest_closed_gap_s: float = 0.0
    clock_fault: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    second_clock: SecondClock = field(default_factory=SecondClock, compare=False)

    def count(self, link: Link, packets: int) -> None:
        self.packets += packets
        if packets and (len(self.links) < MAX_LINKS_LISTED or link in self.links):
            self.links[link] += packets

    def count_batch(self, batch: Batch) -> None:
        for link, packets in zip(batch.links, np.bincount(batch.group).tolist(), strict=False):
            self.count(link, packets)

    def count_used(self, bundles: Iterable[Bundle]) -> None:
        self.used += sum(len(piece) for bundle in bundles for piece in bundle)

    def note_restart(self, *, closed_gap_s: float = 0.0) -> None:
        self.clock_restarts += 1
        self.longest_closed_gap_s = max(self.longest_closed_gap_s, closed_gap_s)

    def skip(self, what: str, count: int = 1) -> None:
        if count:
            self.skipped[what] += int(count)

    def ignore(self, what: str, count: int = 1) -> None:
        if count:
            self.ignored[what] += int(count)

    @property
    def lines_skipped(self) -> int:
        return sum(count for what, count in self.skipped.items() if what.startswith("lines"))

    @property
    def senders(self) -> Counter[str]:
        senders: Counter[str] = Counter()
        for link, packets in self.links.items():
            if link.sender is not None:
                senders[link.sender] += packets
        return senders


def format_counts(counts: Counter[str], most: int = 6) -> str:
    """The largest counts, as "lines cut or spliced (3), ..."."""
    return ", ".join(f"{what} ({count:,})" for what, count in counts.most_common(most))
