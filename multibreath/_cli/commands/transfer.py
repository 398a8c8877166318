"""`multibreath record`, `forward`, `replay` and `convert`: moving packets between sensors, files and ports."""

import math
from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.live_input import (
    Baud,
    Board,
    Follow,
    LiveOptions,
    NoReset,
    Serial,
    read_live,
    stream_sources,
    warn,
)
from multibreath._cli.options import ReadingOptions
from multibreath._errors import MultibreathError

WAIT_S = 15.0
MAX_SPEED = 1000


def run_record(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A new file: .npz, or any other name for crash-safe frames.")
    ],
    udp: Annotated[int | None, typer.Option(metavar="PORT", help="Record what is sent to this port.")] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where --udp listens; 0.0.0.0 for all.")] = "127.0.0.1",
    serial: Serial = None,
    espectre: Board = None,
    baud: Baud = 921_600,
    no_reset: NoReset = False,
    follow: Follow = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Stop this long after the first packet.")] = None,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help=f"Give up if no packet comes in this time: {WAIT_S:g} with a board or --seconds, otherwise inf.",
        ),
    ] = None,
    *,
    options: LiveOptions,
) -> None:
    """Save a live source to a file that every other command reads. Ctrl-C ends the recording."""
    from collections.abc import Iterator

    from multibreath._capture import write_links
    from multibreath._capture.bundles import span_of
    from multibreath._recording import Bundle
    from multibreath._service.sources.transfer import append_frames

    chosen = stream_sources(serial, baud, no_reset, follow, espectre)
    if udp is not None:
        chosen.append({"type": "udp", "port": udp, "host": host})
    if len(chosen) != 1:
        raise MultibreathError("give one source: --udp, --serial, --espectre or --follow")
    if seconds is not None and not seconds > 0:
        raise MultibreathError(f"--seconds must be above 0, not {seconds:g}")
    if out.exists():
        raise MultibreathError(f"{out} exists, and a recording is never overwritten")
    if wait is None:
        wait = math.inf if serial is None and espectre is None and seconds is None else WAIT_S
    packets, duration_s = 0, 0.0

    def counted(bundles: Iterator[Bundle]) -> Iterator[Bundle]:
        nonlocal packets, duration_s
        for bundle in bundles:
            packets, duration_s = packets + sum(map(len, bundle)), span_of(bundle)[1]
            yield bundle

    values = {**chosen[0], **options.given()}
    with read_live(values, "Recording", limit_s=seconds or math.inf, wait_s=wait) as bundles:
        (write_links if out.suffix.lower() == ".npz" else append_frames)(counted(bundles), out)
    say(f"Saved {packets:,} packets, {duration_s:.1f} s, to {out}")


def run_forward(
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The UDP port of a room.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the service runs.")] = "127.0.0.1",
    serial: Serial = None,
    espectre: Board = None,
    baud: Baud = 921_600,
    no_reset: NoReset = False,
    follow: Follow = None,
    *,
    options: LiveOptions,
) -> None:
    """Send a live sensor's packets on to a UDP port: from a serial port, or from tcpdump for Nexmon."""
    from multibreath._service.sources.transfer import send_bundles

    chosen = stream_sources(serial, baud, no_reset, follow, espectre)
    if len(chosen) != 1:
        raise MultibreathError("give one source: --serial, --espectre, or --follow (with - for standard input)")
    with read_live({**chosen[0], **options.given()}, "Forwarding") as bundles:
        packets = send_bundles(bundles, host, port, warn)
    say(f"Sent {packets:,} packets to {host} port {port}")


def run_replay(
    file: Annotated[Path, typer.Argument(help="A capture in any format.")],
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The UDP port of a room.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the service runs.")] = "127.0.0.1",
    speed: Annotated[float, typer.Option(metavar="X", help="Send this many times faster.")] = 1.0,
    *,
    reading: ReadingOptions,
) -> None:
    """Send a capture to a UDP port, as a sensor would."""
    from multibreath._capture import stream_links
    from multibreath._service.sources.transfer import pace, send_bundles

    if not 0.01 <= speed <= MAX_SPEED:
        raise MultibreathError(f"--speed must be between 0.01 and {MAX_SPEED}, not {speed:g}")
    packets = send_bundles(pace(stream_links(file, reading), speed), host, port)
    say(f"Sent {packets:,} packets to {host} port {port}")


def run_convert(
    file: Annotated[str, typer.Argument(help="A capture in any known format, or - for standard input.")],
    out: Annotated[str, typer.Option("--out", metavar="FILE.npz", help="Where to write.")],
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Keep packets from this time on.")] = 0,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="Keep packets before this time.")] = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Save a capture, or a span of it, as .npz, with all its links and their radio states."""
    from multibreath._capture.convert import convert

    packets = convert(file, out, start_s=start, end_s=math.inf if end is None else end, **reading.given())
    say(f"wrote {packets:,} packets to {out}")
