"""How a link is doing, and what to change if it is doing badly."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from multibreath._recording import LEAST_PACKET_RATE_HZ
from multibreath._signal.link import SensingLink
from multibreath._signal.senders import Sender

_GOOD_PACKET_RATE_HZ = 10.0
_LEAST_STATE_SHARE = 0.02
_MANY_SWITCHES_PER_MIN, _MANY_BAD = 6.0, 0.1


@dataclass(frozen=True)
class LinkReport:
    """One sender as one device has heard it over about the last minute.

    Attributes:
        device: Index of the device in the room.
        sender: Its address, if the packets give one.
        layout: Subcarriers, antennas and streams of its latest packet.
        used: Whether its packets feed the room's signal.
        radio_states: How many states, named or found, have a fiftieth of the packets or more.
        switches_per_min: How often the state changes.
        bad_share: Share of packets that were left out or weighted down.
        advice: What is wrong and what to change, in plain words; None if all is well.
    """

    device: int
    sender: str | None
    layout: tuple[int, ...]
    carrier_hz: float | None
    packet_rate_hz: float
    used: bool
    radio_states: int
    switches_per_min: float
    bad_share: float
    advice: str | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"layout": list(self.layout)}


def report_link(device: int, name: str | None, sender: Sender, link: SensingLink | None) -> LinkReport:
    """`link` is the one that the sender leads, if any."""
    blocks = list(link.blocks) if link else []
    rows: Counter[int] = Counter()
    for block in blocks:
        rows.update({number: shares.sum() for (kind, number), shares in block.shares.items() if kind == "state"})
    states = sum(count >= _LEAST_STATE_SHARE * rows.total() for count in rows.values())
    minutes = max(blocks[-1].time_s[-1] - blocks[0].time_s[0], 1) / 60 if blocks else 1
    switches_per_min = float(sum(block.switches for block in blocks) / minutes)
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
        radio_states=max(int(states), 1),
        switches_per_min=round(switches_per_min, 1),
        bad_share=round(bad_share, 3),
        advice=_advice(sender, rate_hz, switches_per_min if states > 1 else 0, bad_share, leads=link is not None),
    )


def _advice(sender: Sender, rate_hz: float, switches_per_min: float, bad_share: float, *, leads: bool) -> str | None:
    if not leads:
        return "This sender is not steady, so it is heard only while the main one is silent."
    if rate_hz < LEAST_PACKET_RATE_HZ:
        return "Too few packets arrive. Have the board ping the router 20 to 100 times a second."
    if bad_share > _MANY_BAD:
        return (
            "Many packets are noisy or broken. Try another WiFi channel, and keep the board away from microwave ovens "
            "and at least a metre from the router."
        )
    if switches_per_min > _MANY_SWITCHES_PER_MIN:
        return (
            "The router keeps changing how it sends, which is corrected but hides faint breathing. Fix its data rate "
            "and channel width, and turn off beamforming and band steering; or let a second board do the sending."
        )
    if sender.heard_share < 0.8:
        return "Packets come with gaps. Turn off power saving on the board and the router."
    if rate_hz < _GOOD_PACKET_RATE_HZ:
        return "Few packets arrive, so faint breathing may be missed. Send 20 to 100 a second."
    return None
