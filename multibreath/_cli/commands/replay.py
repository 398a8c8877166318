"""`multibreath replay`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.reading_options import ReadingOptions
from multibreath._errors import MultibreathError

MAX_SPEED = 1000


def command(
    file: Annotated[Path, typer.Argument(help="A capture in any format.")],
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The UDP port of a room.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the service runs.")] = "127.0.0.1",
    speed: Annotated[float, typer.Option(metavar="X", help="Send this many times faster.")] = 1.0,
    *,
    reading: ReadingOptions,
) -> None:
    """Send a capture to a UDP port, as a sensor would."""
    from multibreath._capture import stream_links
    from multibreath._service.sources.transfer import paced, send_bundles

    if not 0.01 <= speed <= MAX_SPEED:
        raise MultibreathError(f"--speed must be between 0.01 and {MAX_SPEED}, not {speed:g}")
    packets = send_bundles(paced(stream_links(file, reading), speed), host, port)
    say(f"Sent {packets:,} packets to {host} port {port}")
