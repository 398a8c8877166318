"""Why a live source gives no packets, or damaged ones, and what to try."""

from collections import Counter
from collections.abc import Mapping

from multibreath._formats.esp32.lines import SPLICED
from multibreath._formats.tally import Tally, format_counts
from multibreath._link_advice import LinkProblem
from multibreath._recording import LEAST_PACKET_RATE_HZ, Bundle
from multibreath._service.source_settings import SerialSettings, SourceSettings, UdpSettings

RUVIEW = "ruview"
SAMPLE_BYTES = 4096
_RATE_OVER_S = 5
MAX_CUT_SHARE = 0.05
_LEAST_TEXT_SHARE = 0.9
_TEXT_BYTES = bytes(range(32, 127)) + b"\t\r\n\x1b"
_UNKNOWN = "Data arrives, but it holds no CSI in a known format"
# What an ESP32 prints in place of CSI, and what that means.
_ESP32_MESSAGES = {
    b"waiting for download": "The board is waiting to be flashed. Press its reset button, and try --no-reset "
    "(dtr = false and rts = false in the configuration) if that keeps happening",
    b"Brownout": "The board restarts for lack of power. Try a shorter cable or another USB port",
    b"csi_send": "This board runs csi_send, which only transmits. Plug in the one that runs csi_recv",
    b"Wi-Fi disconnected": "The board cannot join the WiFi network. Check its name and password in menuconfig",
}


class NodeRates:
    """Each node's packets a second, over the last few seconds in which it sent any. An outage does not lower it."""

    def __init__(self) -> None:
        self.rates_hz: dict[str, float] = {}
        self._by_second: dict[str, Counter[int]] = {}

    def note(self, bundles: list[Bundle]) -> None:
        for piece in (piece for bundle in bundles for piece in bundle):
            node = node_of(piece.sender or "")
            seconds = self._by_second.setdefault(node, Counter())
            seconds.update(piece.time_s.astype(int).tolist())
            for second in sorted(seconds)[: -_RATE_OVER_S - 1]:
                del seconds[second]
            if len(seconds) > _RATE_OVER_S:  # the latest second is not over
                self.rates_hz[node] = (seconds.total() - seconds[max(seconds)]) / _RATE_OVER_S


def node_of(sender: str) -> str:
    return sender.partition("/")[0]


def why_starved(rates_hz: Mapping[str, float]) -> str | None:
    """For RuView nodes with these packets a second."""
    starved = sorted(node for node, rate_hz in rates_hz.items() if rate_hz < LEAST_PACKET_RATE_HZ)
    if not starved:
        return None
    detail = f"Under {LEAST_PACKET_RATE_HZ:g} packets a second come from {', '.join(starved[:4])}. "
    return LinkProblem.STARVED_NODE.advise(detail=detail).removesuffix(".")  # like a source's other problems


def is_text(sample: bytes) -> bool:
    """Bytes read at the wrong baud rate are mostly not."""
    return len(sample.translate(None, _TEXT_BYTES)) <= (1 - _LEAST_TEXT_SHARE) * len(sample)


def why_silent(settings: SourceSettings, refused: int = 0) -> str | None:
    """For a source from which not a byte has come."""
    if isinstance(settings, SerialSettings):
        return (
            f"Nothing arrives on {settings.device}. Check that this is the receiving board and that its transmitter "
            "is on. If the board has two USB sockets, try the other one"
        )
    if settings.type == "espectre":
        return "The board has sent nothing yet. Check its power and its address"
    if not isinstance(settings, UdpSettings):
        return "Nothing is being written to it. Check that the logger is running" if settings.type == "file" else None
    if refused:
        return "Datagrams arrive, but only from addresses that are not in `allow`"
    silence = f"Nothing arrives on UDP port {settings.port}"
    if settings.feitcsi is not None:
        return f"{silence}. Check that `feitcsi --udp-socket` runs on {settings.feitcsi.host}, on the right channel"
    if settings.host.is_loopback:
        return f"{silence}, which listens to this machine only. For a sensor on the network, set the host to 0.0.0.0"
    return (
        f"{silence}. Check that the sensor sends to this machine's address and this port, and that no firewall "
        "blocks it. Nexmon's datagrams need `multibreath forward`"
    )


def why_no_packets(
    settings: SourceSettings, sample: bytes, tally: Tally, before: Counter[str] | None = None
) -> str | None:
    """For a source whose latest bytes, `sample`, gave no packets. `before` is the tally's senders before those."""
    others = tally.senders - (before or Counter())
    if settings.sender is not None and (others or (tally.packets and not tally.used)):
        return f"No packets from {settings.sender}; heard {format_counts(others, 4) or 'only unnamed senders'}"
    if isinstance(settings, SerialSettings):
        if not is_text(sample):
            return (
                f"What arrives is unreadable, so {settings.baud} is probably the wrong baud rate. "
                "esp-csi uses 921600, and other firmware often 115200 or 2000000"
            )
        if SPLICED in tally.skipped and b"CSI_DATA" in sample:
            return why_lines_are_cut(settings)
        if tally.format is not None and not (tally.packets or tally.skipped):
            return "Lines that look like CSI arrive, but too few so far to tell their layout"
        return next(
            (meaning for message, meaning in _ESP32_MESSAGES.items() if message in sample),
            "Text arrives, but it holds no CSI. Check that the board runs CSI firmware and that its transmitter is on",
        )
    if not tally.packets:
        return f"{_UNKNOWN}; only {format_counts(tally.ignored, 2)}" if tally.ignored else _UNKNOWN
    return f"Skipped {format_counts(tally.skipped, 3)}" if tally.skipped else None


def why_undecodable(error: Exception) -> str:
    hint = ". A source in the configuration takes such options as keys, like time_unit" if " --" in str(error) else ""
    return f"Cannot decode the data: {error}{hint}"


def why_lines_are_cut(settings: SourceSettings) -> str:
    if not isinstance(settings, SerialSettings):
        return "Many lines arrive cut or spliced. The serial link that they came over is probably overloaded"
    return (
        f"Many lines arrive cut or spliced. Either the board prints more than {settings.baud} baud can carry, so lower "
        "its send rate or raise the baud rate, or another program is reading the port too"
    )
