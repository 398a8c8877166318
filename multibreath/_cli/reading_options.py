"""Options of every command that reads a capture. Each is named after its keyword in `read` and defaults to None."""

from typing import Annotated

import typer

_PANEL = "Reading the capture"

Sender = Annotated[
    str | None,
    typer.Option("--sender", metavar="MAC", help="Use this transmitter, not the busiest.", rich_help_panel=_PANEL),
]
PacketRate = Annotated[
    float | None,
    typer.Option(
        "--packet-rate",
        metavar="HZ",
        help="Packets a second, for a capture with no usable clock. Overrides its times.",
        rich_help_panel=_PANEL,
    ),
]
Chip = Annotated[
    str | None,
    typer.Option(
        "--chip",
        metavar="NAME",
        help="Nexmon chip, if the capture names it wrongly: bcm4339, bcm43455c0, bcm4358 or bcm4366c0.",
        rich_help_panel=_PANEL,
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The array of an .npz or .mat file that holds the CSI.",
        rich_help_panel=_PANEL,
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="ORDER",
        help="That array's axes, if not packet,subcarrier,antenna,stream.",
        rich_help_panel=_PANEL,
    ),
]
