"""`multibreath record`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.live_input import Baud, Board, Follow, LiveOptions, NoReset, Serial, reading, stream_sources
from multibreath._errors import MultibreathError

WAIT_S = 15.0


def command(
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
    with reading(values, "Recording", limit_s=seconds or math.inf, wait_s=wait) as bundles:
        (write_links if out.suffix.lower() == ".npz" else append_frames)(counted(bundles), out)
    say(f"Saved {packets:,} packets, {duration_s:.1f} s, to {out}")
