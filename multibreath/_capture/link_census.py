"""What each link of a capture holds, and how each sender behaves."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.tally import MAX_LINKS_LISTED
from multibreath._link_advice import LinkProblem
from multibreath._recording import (
    GAIN_BIT,
    LEAST_PACKET_RATE_HZ,
    WEAK_LINK_DBM,
    Bundle,
    Recording,
    link_of,
    powers_dbm_of,
)

_MAX_STATES_LISTED = 64
_MIN_CLIPPED_SHARE = 0.01
# A sender switches often enough to matter if it does so this often, and this share of its packets is affected.
_MIN_SWITCHES, _MIN_SWITCHES_PER_MIN, _MIN_SHARE = 3, 0.5, 0.02
# By the largest size that occurs, the largest positive sample of 8, 10, 12 or 16 bits.
_RAIL_BY_PEAK = {(1 << bits - 1) - lower: (1 << bits - 1) - 1 for bits in (8, 10, 12, 16) for lower in (0, 1)}


class Levels:
    """A histogram of one link's RSSI, and a count of its samples at full scale."""

    def __init__(self) -> None:
        self._packets_by_loss_db = np.zeros(129, np.int64)
        self._parts, self._peak = 0, 0.0
        self._parts_at_rail: Counter[int] = Counter()

    def note(self, piece: Recording) -> None:
        self._packets_by_loss_db += np.bincount(np.maximum(-powers_dbm_of(piece).astype(int), 0), minlength=129)
        sizes = np.abs(np.ascontiguousarray(piece.csi).view(np.float32))
        peak = float(sizes.max())
        self._parts, self._peak = self._parts + sizes.size, max(self._peak, peak)
        if rail := _rail_of(peak):
            self._parts_at_rail[rail] += int(np.count_nonzero(sizes >= rail))

    @property
    def rssi_dbm(self) -> int | None:
        """The median."""
        running = self._packets_by_loss_db[1:].cumsum()
        return -1 - int(np.searchsorted(running, running[-1] / 2)) if running[-1] else None

    @property
    def clipped_share(self) -> float:
        """Of the real and imaginary parts."""
        return self._parts_at_rail[_rail_of(self._peak)] / max(self._parts, 1)


def _rail_of(peak: float) -> int:
    return _RAIL_BY_PEAK.get(int(peak), 0) if peak.is_integer() else 0


@dataclass(frozen=True)
class LinkSummary:
    """Rates count only the seconds that had packets. `radio_states` gives packets by state, without the gain."""

    sender: str | None
    subcarriers: int
    antennas: int
    streams: int
    carrier_hz: float | None
    packets: int
    packet_rate_hz: float
    radio_states: dict[str, int]
    switches_per_min: float
    gain_range: tuple[int, int] | None
    rssi_dbm: int | None
    clipped_share: float

    @property
    def is_weak(self) -> bool:
        return self.rssi_dbm is not None and self.rssi_dbm < WEAK_LINK_DBM

    @property
    def is_clipped(self) -> bool:
        return self.clipped_share >= _MIN_CLIPPED_SHARE


@dataclass
class _Activity:
    """Follows a whole number that labels each packet."""

    packets: Counter[int] = field(default_factory=Counter)
    total: int = 0
    switches: int = 0
    active_s: int = 0
    _last_label: int | None = None
    _last_second: float = -1.0

    def note(self, time_s: np.ndarray, labels: np.ndarray) -> None:
        self.total += len(labels)
        self.switches += int(np.count_nonzero(np.diff(labels))) + (self._last_label not in (None, int(labels[0])))
        self.active_s += int(np.count_nonzero(np.diff(np.floor(time_s), prepend=self._last_second)))
        self._last_label, self._last_second = int(labels[-1]), float(np.floor(time_s[-1]))
        for label, count in zip(*(column.tolist() for column in np.unique(labels, return_counts=True)), strict=True):
            if len(self.packets) < _MAX_STATES_LISTED or label in self.packets:
                self.packets[label] += count

    @property
    def rate_hz(self) -> float:
        return self.total / self.active_s

    @property
    def switches_per_min(self) -> float:
        return 60 * self.switches / self.active_s

    @property
    def keeps_switching(self) -> bool:
        affected = 1 - max(self.packets.values()) / self.total
        return (
            self.switches >= _MIN_SWITCHES
            and self.switches_per_min >= _MIN_SWITCHES_PER_MIN
            and (affected >= _MIN_SHARE)
        )


@dataclass
class _LinkStatistics:
    sender: str | None
    shape: tuple[int, ...]
    carrier_hz: float | None
    states: _Activity = field(default_factory=_Activity)
    gains: set[int] = field(default_factory=set)
    levels: Levels = field(default_factory=Levels)


class LinkCensus:
    """Follows the first `MAX_LINKS_LISTED` links."""

    def __init__(self) -> None:
        self._links: dict[Hashable, _LinkStatistics] = {}
        # A sender's packets are labelled with the number of their layout, above the sender's bits of their state.
        self._senders: dict[str | None, _Activity] = {}
        self._layouts: dict[tuple[int, int], int] = {}

    def note(self, bundle: Bundle) -> None:
        sent: dict[str | None, list[tuple[np.ndarray, np.ndarray]]] = {}
        for piece in bundle:
            if link_of(piece) in self._links or len(self._links) < MAX_LINKS_LISTED:
                sent.setdefault(piece.sender, []).append((piece.time_s, self._note_link(piece)))
        for sender, parts in sent.items():
            time_s, labels = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(time_s, kind="stable")
            self._senders.setdefault(sender, _Activity()).note(time_s[order], labels[order])

    def summaries(self) -> list[LinkSummary]:
        """The link with the most packets comes first."""
        return [_summary(link) for link in sorted(self._links.values(), key=lambda link: -link.states.total)]

    @property
    def best_sender_rate_hz(self) -> float:
        return max((sender.rate_hz for sender in self._senders.values()), default=0.0)

    @property
    def all_are_weak(self) -> bool:
        """Among the links that matter."""
        links = self._leading_links()
        return bool(links) and all(link.is_weak for link in links)

    def level_advice(self) -> list[str]:
        links = self._leading_links()[::-1]  # so that a sender's busiest link speaks for it
        weak = {
            link.sender: LinkProblem.WEAK.advise(sender=sender_in_words(link.sender), rssi_dbm=link.rssi_dbm)
            for link in links
            if link.is_weak
        }
        clipped = {
            link.sender: LinkProblem.CLIPPED.advise(sender=sender_in_words(link.sender), share=link.clipped_share)
            for link in links
            if link.is_clipped
        }
        return [*list(weak.values())[-4:], *list(clipped.values())[-4:]]

    def advice(self) -> list[str]:
        """What to change about the senders that matter: those with a tenth or more of the leading one's packets."""
        most = max((sender.total for sender in self._senders.values()), default=0)
        leading = {name: sender for name, sender in self._senders.items() if 10 * sender.total >= most}
        sentences = [self._switching(name, sender) for name, sender in leading.items() if sender.keeps_switching][:4]
        for name in list(leading)[:4]:
            carriers_hz = {link.carrier_hz for link in self._links.values() if link.sender == name} - {None}
            # The centre of one primary channel moves by 10 MHz when its width doubles.
            if carriers_hz and np.ptp(list(carriers_hz)) not in (0, 10e6):
                sentences.append(LinkProblem.CHANNEL_CHANGES.advise(sender=sender_in_words(name)))
        if any(map(_is_node, leading)) and self.best_sender_rate_hz < LEAST_PACKET_RATE_HZ:
            sentences.append(LinkProblem.STARVED_NODE.advise())
        if sparse := sum(sender.rate_hz < LEAST_PACKET_RATE_HZ for sender in self._senders.values()):
            steadiest = max(self._senders, key=lambda name: self._senders[name].total)
            if steadiest and self._senders[steadiest].rate_hz >= LEAST_PACKET_RATE_HZ:
                sentences.append(LinkProblem.RARE_SENDERS.advise(count=sparse, steadiest=steadiest))
        return sentences

    def _leading_links(self) -> list[LinkSummary]:
        links = self.summaries()
        return [link for link in links if 10 * link.packets >= links[0].packets]

    def _note_link(self, piece: Recording) -> np.ndarray:
        """Return the packets' labels for their sender."""
        shape, states = piece.csi.shape[1:], piece.radio_states
        states = np.zeros(len(piece), np.int64) if states is None else states.astype(np.int64)
        link = self._links.setdefault(link_of(piece), _LinkStatistics(piece.sender, shape, piece.carrier_hz))
        link.states.note(piece.time_s, states & radio_state.WITHOUT_GAIN)
        link.levels.note(piece)
        link.gains.update(np.unique(states >> GAIN_BIT).tolist())
        layout = self._layouts.setdefault((shape[0], shape[2]), len(self._layouts))
        return layout << 32 | states & radio_state.SENDER_BITS

    def _switching(self, name: str | None, sender: _Activity) -> str:
        layouts = [list(self._layouts)[label >> 32] for label in sender.packets]
        changes = radio_state.differences([label & radio_state.SENDER_BITS for label in sender.packets])
        if len({streams for _, streams in layouts}) > 1:
            changes.append("number of streams")
        detail = f" ({', '.join(changes) or 'bandwidth'}), {sender.switches_per_min:,.0f} times a minute"
        advice = LinkProblem.SWITCHING.advise(sender=sender_in_words(name), detail=detail)
        return f"{advice} {LinkProblem.MIXED_SENDERS.advise()}" if _is_node(name) else advice


def _is_node(sender: str | None) -> bool:
    """A RuView node names itself, not the router that it receives."""
    return sender is not None and sender.startswith("node-")


def sender_in_words(sender: str | None) -> str:
    if _is_node(sender) or (sender or "").startswith("espectre-"):
        return f"the sender heard by {sender}"
    return f"the sender {sender}" if sender else "the sender"


def _summary(link: _LinkStatistics) -> LinkSummary:
    subcarriers, antennas, streams = link.shape
    states: Counter[str] = Counter()
    for state, packets in link.states.packets.items():
        states[radio_state.describe(state)] += packets
    return LinkSummary(
        link.sender,
        subcarriers,
        antennas,
        streams,
        link.carrier_hz,
        link.states.total,
        round(link.states.rate_hz, 1),
        dict(states.most_common()),
        round(link.states.switches_per_min, 1),
        (min(link.gains), max(link.gains)) if any(link.gains) else None,
        link.levels.rssi_dbm,
        round(link.levels.clipped_share, 3),
    )
