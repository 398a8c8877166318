"""`multibreath record`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from multibreath._cli.console import say
from multibreath._cli.reading_options import Chip, Sender
from multibreath._errors import MultibreathError


def command(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A new file: .npz, or any other name for crash-safe frames.")
    ],
    udp: Annotated[int | None, typer.Option(metavar="PORT", help="Record what is sent to this port.")] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where --udp listens; 0.0.0.0 for all.")] = "127.0.0.1",
    serial: Annotated[str | None, typer.Option(metavar="DEVICE", help="Record an ESP32 on a serial port.")] = None,
    baud: Annotated[int, typer.Option(metavar="N", help="The serial port's speed.")] = 921_600,
    follow: Annotated[Path | None, typer.Option(metavar="FILE", help="Record a growing file or a pipe.")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Stop this long after the first packet.")] = None,
    sender: Sender = None,
    chip: Chip = None,
) -> None:
    """Save a live source to a file that every other command reads. Ctrl-C ends the recording."""
    import signal
    import threading
    from collections.abc import Iterator

    from multibreath._capture import write
    from multibreath._recording import Recording
    from multibreath._service.config import validated
    from multibreath._service.settings import RoomSettings
    from multibreath._service.sources.factory import Sources
    from multibreath._service.sources.transfer import append_frames, live_pieces

    choices: list[tuple[object, dict[str, Any]]] = [
        (udp, {"type": "udp", "port": udp, "host": host}),
        (serial, {"type": "serial", "device": serial, "baud": baud}),
        (follow, {"type": "file", "path": follow}),
    ]
    chosen = [values for option, values in choices if option is not None]
    if len(chosen) != 1:
        raise MultibreathError("give one source: --udp, --serial or --follow")
    if seconds is not None and not seconds > 0:
        raise MultibreathError(f"--seconds must be above 0, not {seconds:g}")
    if out.exists():
        raise MultibreathError(f"{out} exists, and a recording is never overwritten")

    sources, stopping = Sources(), threading.Event()
    source = sources.open(validated(RoomSettings, {"source": chosen[0], "sender": sender, "chip": chip}, "the options"))
    packets, duration_s = 0, 0.0

    def pieces() -> Iterator[Recording]:
        nonlocal packets, duration_s
        say(f"Recording: {source.description}")
        for piece in live_pieces(source, seconds, stopping, lambda problem: say(f"warning: {problem}")):
            if not packets:
                say("Packets are arriving")
            packets, duration_s = packets + len(piece), float(piece.time_s[-1])
            yield piece
        if not packets:
            raise MultibreathError("no packets arrived, so nothing was saved")

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    try:
        (write if out.suffix.lower() == ".npz" else append_frames)(pieces(), out)
    finally:
        sources.stop()
    if source.dropped:
        say(f"warning: {source.dropped:,} datagrams or reads were dropped because the machine could not keep up")
    say(f"Saved {packets:,} packets, {duration_s:.1f} s, to {out}")
