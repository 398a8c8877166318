"""`multibreath forward`"""

from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.live_input import Baud, Board, Follow, LiveOptions, NoReset, Serial, reading, stream_sources, warn
from multibreath._errors import MultibreathError


def command(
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
    with reading({**chosen[0], **options.given()}, "Forwarding") as bundles:
        packets = send_bundles(bundles, host, port, warn)
    say(f"Sent {packets:,} packets to {host} port {port}")
