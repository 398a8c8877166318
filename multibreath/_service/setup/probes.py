"""Listens briefly to a serial port, a UDP port or a board, to find out whether it gives CSI."""

import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass, field

import serial

from multibreath._capture import StreamLinkReader, Tally
from multibreath._capture.byte_stream import UnknownFormatError
from multibreath._errors import MultibreathError
from multibreath._formats.esp32.lines import SPLICED
from multibreath._formats.options import Options
from multibreath._service.source_settings import EspectreSettings, SerialSettings, UdpSettings
from multibreath._service.sources import diagnosis, espectre
from multibreath._service.sources.base import reading_options
from multibreath._service.sources.factory import SourceFactory
from multibreath._service.sources.streams import open_serial, serial_fault

USUAL_BAUDS = (921_600, 115_200, 2_000_000, 460_800, 1_000_000, 1_152_000, 1_500_000, 1_552_000, 230_400)
STARTUP_S = 4.0  # opening the port may have reset the board
LATER_BAUD_S = 0.6
UDP_S = 3.0
BOARD_S = 2 * espectre.SILENCE_S + 1
_ENOUGH_PACKETS = 20
_ENOUGH_NOISE_BYTES = 1024  # more than a boot message, which comes at another baud rate


@dataclass(frozen=True)
class ProbeResult:
    """`format` is None if no CSI came, and `problem` then says why. `senders` has each one's packets a second."""

    format: str | None = None
    packet_rate_hz: float = 0.0
    senders: dict[str, float] = field(default_factory=dict)
    baud: int | None = None
    problem: str | None = None


def probe_serial(settings: SerialSettings) -> ProbeResult:
    """Try the given baud rate and then the usual ones. The port stays open throughout, as opening can reset a board."""
    bauds = list(dict.fromkeys((settings.baud, *USUAL_BAUDS)))
    received = False
    try:
        with open_serial(settings) as port:
            for baud in bauds:
                try:
                    port.baudrate = baud
                except ValueError:  # the adapter cannot do this rate
                    continue
                sample, tally = _listen(
                    port, reading_options(settings), STARTUP_S if baud == bauds[0] else LATER_BAUD_S
                )
                at_this_rate = settings.model_copy(update={"baud": baud})
                if tally.packets:
                    cut = tally.skipped[SPLICED] > 1 + diagnosis.MAX_CUT_SHARE * tally.packets  # the first always is
                    return _summarize(tally, baud, diagnosis.why_lines_are_cut(at_this_rate) if cut else None)
                if b"\n" in sample and diagnosis.is_text(sample):
                    return ProbeResult(baud=baud, problem=diagnosis.why_no_packets(at_this_rate, sample, tally))
                received |= bool(sample)
    except MultibreathError as error:
        return ProbeResult(problem=diagnosis.why_undecodable(error))
    except Exception as error:  # pyserial passes on OSError, ValueError and termios.error
        return ProbeResult(problem=serial_fault(settings.device, error))
    if not received:
        return ProbeResult(problem=diagnosis.why_silent(settings))
    return ProbeResult(
        problem=f"What arrives is unreadable at every baud rate tried ({', '.join(map(str, sorted(bauds)))}). "
        "Look up the firmware's console baud rate in menuconfig, and try that"
    )


def probe_udp(sources: SourceFactory, settings: UdpSettings) -> ProbeResult:
    try:
        with closing(sources.open_live(settings)) as source:
            until = time.monotonic() + UDP_S
            while time.monotonic() < until:
                time.sleep(0.1)
                source.take()
            source.finish()
    except MultibreathError as error:
        return ProbeResult(problem=str(error))
    if not source.tally.used:
        return ProbeResult(problem=source.problem or source.diagnosis(0))
    rates_hz: defaultdict[str, float] = defaultdict(float)
    for sender, packets in source.tally.senders.items() if source.tally.format == diagnosis.RUVIEW else ():
        rates_hz[diagnosis.node_of(sender)] += packets / UDP_S
    return _summarize(source.tally, problem=diagnosis.why_starved(rates_hz))


def probe_espectre(sources: SourceFactory, settings: EspectreSettings) -> ProbeResult:
    """A board may not yet have noticed that its last client has gone, so a refusal counts once it has been retried."""
    with closing(sources.open_live(settings)) as source:
        until = time.monotonic() + BOARD_S
        while time.monotonic() < until and source.tally.packets < _ENOUGH_PACKETS:
            time.sleep(0.1)
            source.take()
            if source.inbox.problem:
                until = min(until, time.monotonic() + 2 * espectre.RETRY_RANGE_S[0])
    return (
        _summarize(source.tally) if source.tally.packets else ProbeResult(problem=source.problem or source.diagnosis(0))
    )


def _listen(port: serial.Serial, options: Options, seconds: float) -> tuple[bytes, Tally]:
    """The last bytes that came, and what they all held. Whatever is readable gets the time that a board needs."""
    port.reset_input_buffer()
    reader, sample, began_at = StreamLinkReader(options, needs_clock=False), b"", time.monotonic()
    with suppress(UnknownFormatError):
        while reader.tally.packets < _ENOUGH_PACKETS:
            readable = reader.tally.packets or (sample and diagnosis.is_text(sample))
            if not readable and len(sample) >= _ENOUGH_NOISE_BYTES:
                break
            if time.monotonic() - began_at > (STARTUP_S if readable else seconds):
                break
            data = port.read(1 << 16)
            sample = (sample + data)[-diagnosis.SAMPLE_BYTES :]
            reader.feed(data, time.monotonic())
        reader.finish()
    return sample, reader.tally


def _summarize(tally: Tally, baud: int | None = None, problem: str | None = None) -> ProbeResult:
    per_packet_hz = (1 - 1 / tally.packets) / tally.duration_s if tally.duration_s else 0.0
    senders = {sender: round(count * per_packet_hz, 1) for sender, count in sorted(tally.senders.most_common(16))}
    return ProbeResult(tally.format, round(tally.packets * per_packet_hz, 1), senders, baud, problem)
