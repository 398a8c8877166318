"""`multibreath convert`"""

import math
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.reading_options import ReadingOptions


def command(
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
