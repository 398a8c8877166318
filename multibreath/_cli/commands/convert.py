"""`multibreath convert`"""

import math
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.reading_options import Axes, Chip, PacketRate, Sender, Variable


def command(
    file: Annotated[str, typer.Argument(help="A capture in any known format, or - for standard input.")],
    out: Annotated[str, typer.Option("--out", metavar="FILE.npz", help="Where to write.")],
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Keep packets from this time on.")] = 0,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="Keep packets before this time.")] = None,
    sender: Sender = None,
    packet_rate_hz: PacketRate = None,
    chip: Chip = None,
    variable: Variable = None,
    axes: Axes = None,
) -> None:
    """Save a capture, or a span of it, as .npz."""
    from multibreath._capture.convert import convert

    packets = convert(
        file,
        out,
        start_s=start,
        end_s=math.inf if end is None else end,
        sender=sender,
        packet_rate_hz=packet_rate_hz,
        chip=chip,
        variable=variable,
        axes=axes,
    )
    say(f"wrote {packets:,} packets to {out}")
