"""How a link is doing, and what to change if it is doing badly."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any

from multibreath._json_form import Json, to_json_dict
from multibreath._link_advice import (
    MAX_BAD_SHARE,
    MAX_SWITCHES_PER_MIN,
    MIN_GOOD_RATE_HZ,
    MIN_RECEIVED_SHARE,
    LinkProblem,
)
from multibreath._recording import LEAST_PACKET_RATE_HZ
from multibreath._signal.cleaner import CleanBlock
from multibreath._signal.link import SensingLink
from multibreath._signal.senders import SenderActivity

_LEAST_STATE_SHARE = 0.02
# In simulation, about one in twenty of the jumps between shapes that noise made up is significant, and most real ones.
_MIN_SIGNIFICANT_JUMPS, _MIN_SIGNIFICANT_SHARE = 5, 0.25


@dataclass(frozen=True)
class LinkReport:
    """One sender as one device has received it over about the last minute.

    Attributes:
        sender: Its address, if the packets give one.
        layout: That of its latest packet.
        used: Whether its packets feed the room's signal.
        radio_states: How many states, named or found, have a fiftieth of the packets or more.
        switches_per_min: How often the state changes.
        bad_share: Share of packets that were left out or weighted down.
        advice: What is wrong and what to change, in plain words; None if all is well.
    """

    device: Annotated[int, Json("Index into sources")]
    sender: str | None
    layout: Annotated[tuple[int, ...], Json("Subcarriers, antennas and streams")]
    carrier_hz: float | None
    packet_rate_hz: float
    used: bool
    radio_states: int
    switches_per_min: float
    bad_share: float
    advice: str | None

    def to_dict(self) -> dict[str, Any]:
        return to_json_dict(self)


def report_link(device: int, name: str | None, sender: SenderActivity, link: SensingLink | None) -> LinkReport:
    """`link` is the one that the sender leads, if any."""
    blocks = list(link.blocks) if link else []
    states, switches = _count_states(blocks)
    minutes = max(blocks[-1].time_s[-1] - blocks[0].time_s[0], 1) / 60 if blocks else 1
    switches_per_min = float(switches / minutes)
    bad = sum(block.bad_packets for block in blocks)
    bad_share = min(bad / max(bad + sum(block.packets for block in blocks), 1), 1)
    rate_hz = min(sender.packet_rate_hz, link.packet_rate_hz) if link and link.fault() else sender.packet_rate_hz
    return LinkReport(
        device=device,
        sender=name,
        layout=sender.layout,
        carrier_hz=sender.carrier_hz,
        packet_rate_hz=round(rate_hz, 1),
        used=sender.used,
        radio_states=states,
        switches_per_min=round(switches_per_min, 1),
        bad_share=round(bad_share, 3),
        advice=_advice(sender, rate_hz, switches_per_min if states > 1 else 0, bad_share, leads=link is not None),
    )


def _count_states(blocks: list[CleanBlock]) -> tuple[int, int]:
    """How many radio states the link has, and how many switches between them.

    One outlier of the noise can found a shape, between which and the true one packets then flicker. That is no fault
    of the router, so detected shapes count only if enough of their jumps are significant.
    """
    switches = sum(block.switching.switches for block in blocks)
    named_switches = sum(block.switching.named_switches for block in blocks)
    significant = sum(block.switching.significant_jumps for block in blocks)
    confirmed = significant >= max(_MIN_SIGNIFICANT_JUMPS, _MIN_SIGNIFICANT_SHARE * (switches - named_switches))
    packets: Counter[int] = Counter()
    for block in blocks:
        packets.update(block.switching.packets if confirmed else block.switching.named_packets)
    states = sum(count >= _LEAST_STATE_SHARE * packets.total() for count in packets.values())
    return max(states, 1), switches if confirmed else named_switches


def _advice(
    sender: SenderActivity, rate_hz: float, switches_per_min: float, bad_share: float, *, leads: bool
) -> str | None:
    """On the worst problem."""
    checks = {
        LinkProblem.UNSTEADY_SENDER: not leads,
        LinkProblem.TOO_FEW_PACKETS: rate_hz < LEAST_PACKET_RATE_HZ,
        LinkProblem.BAD_PACKETS: bad_share > MAX_BAD_SHARE,
        LinkProblem.SWITCHING: switches_per_min > MAX_SWITCHES_PER_MIN,
        LinkProblem.GAPS: sender.received_share < MIN_RECEIVED_SHARE,
        LinkProblem.FEW_PACKETS: rate_hz < MIN_GOOD_RATE_HZ,
    }
    return next((problem.advise() for problem, applies in checks.items() if applies), None)
