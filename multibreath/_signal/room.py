"""A room is a set of links: feeds each its packets, and puts those that are fit side by side."""

from collections.abc import Hashable

import numpy as np

from multibreath._signal.link import LinkFault, SensingLink
from multibreath._signal.link_report import LinkReport, report_link
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.senders import MAIN_LINK, SenderSelector
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._signal.steps import Step

_LOST_AFTER_S = 10.0


class RoomLinks:
    """The links of all of a room's devices."""

    def __init__(self, devices: int, *, window_s: float, history_s: float) -> None:
        self._window_s, self._history_s = window_s, history_s
        self._senders = [SenderSelector() for _ in range(devices)]
        self._links = {
            (device, MAIN_LINK): SensingLink(window_s=window_s, history_s=history_s) for device in range(devices)
        }
        self._end_s = 0.0

    @property
    def packet_rate_hz(self) -> float:
        """Usable packets a second over the window, on all links together."""
        return sum(link.packet_rate_hz for link in self._links.values())

    @property
    def lost_devices(self) -> tuple[int, ...]:
        """Of several devices, those that have given no usable packet for ten seconds."""
        alive = {
            device for (device, _), link in self._links.items() if self._end_s - link.last_packet_s < _LOST_AFTER_S
        }
        return tuple(sorted(set(range(len(self._senders))) - alive)) if len(self._senders) > 1 else ()

    def take(self, step: Step) -> RoomSignal | LinkFault:
        """The room's signal up to the end of the step, or why nothing can be told."""
        routes = {
            (device, name): pieces
            for device, packets in enumerate(step.devices)
            for name, pieces in self._senders[device].route(packets.pieces, step.start_s, step.end_s).items()
        }
        for key in sorted(routes.keys() - self._links.keys()):
            self._links[key] = SensingLink(window_s=self._window_s, history_s=self._history_s, start_s=step.start_s)
        for (device, name), link in list(self._links.items()):
            pieces = routes.get((device, name), [])
            if step.devices[device].restarted:
                first_s = min((piece.time_s[0] for piece in pieces), default=step.end_s)
                link.restart(first_s, link.restart_cause(pieces, first_s))
            elif name == MAIN_LINK and self._senders[device].first_choice_wrong:
                link.restart(step.start_s, "the steadiest sender was found")
            link.take(pieces, step.end_s)
            if name != MAIN_LINK and step.end_s - link.last_packet_s > self._window_s:
                del self._links[device, name]
        self._end_s = step.end_s
        return self._signal()

    def reports(self) -> list[LinkReport]:
        """One for each sender that each device has received lately."""
        return [
            report_link(
                device, name, sender, self._links.get((device, MAIN_LINK if name == senders.leader else name or "-"))
            )
            for device, senders in enumerate(self._senders)
            for name, sender in sorted(senders.known.items(), key=lambda item: -item[1].merit)
        ]

    def _name(self, device: int, link: str) -> str:
        senders = self._senders[device]
        name = senders.leader if link == MAIN_LINK else link
        return f"{device} {name} {senders.known[name].carrier_hz if name in senders.known else None}"

    def _signal(self) -> RoomSignal | LinkFault:
        faults = {key: fault for key, link in self._links.items() if (fault := link.fault())}
        fit = {key: link for key, link in self._links.items() if key not in faults}
        signals: dict[Hashable, LinkSignal] = {}
        if fit:
            length_s = min(self._history_s, self._end_s - min(link.blocks[0].time_s[0] for link in fit.values()) + 0.1)
            time_s = self._end_s - (np.arange(max(samples_in(length_s), 8))[::-1] + 0.5) / SAMPLE_RATE_HZ
            for key, link in fit.items():
                if isinstance(signal := link.signal(time_s, self._name(*key)), LinkFault):
                    faults[key] = signal
                else:
                    signals[*key, link.since_s] = signal
        if signals:
            return RoomSignal(signals, time_s, self._end_s)
        return faults[max(self._links, key=lambda key: self._links[key].last_packet_s)]
