"""Options of every command that reads a capture. Each is named after its keyword in `read` and defaults to None."""

from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.option_groups import Group

if TYPE_CHECKING:
    from multibreath._formats.options import Options

_PANEL = "Reading the capture"

Sender = Annotated[
    str | None,
    typer.Option("--sender", metavar="MAC", help="Use only this transmitter or node.", rich_help_panel=_PANEL),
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
        help="The array of an .npz or .mat file, or the column of a log, that holds the CSI.",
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
TimeColumn = Annotated[
    str | None,
    typer.Option(
        "--time-column",
        metavar="NAME",
        help="The column of a home-made log that holds the time, by name or by number from 1.",
        rich_help_panel=_PANEL,
    ),
]
TimeUnit = Annotated[
    str | None,
    typer.Option("--time-unit", metavar="UNIT", help="That column's unit: s, ms, us or ns.", rich_help_panel=_PANEL),
]


def reading_options(
    sender: Sender = None,
    packet_rate_hz: PacketRate = None,
    chip: Chip = None,
    variable: Variable = None,
    axes: Axes = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
) -> "Options":
    from multibreath._formats.options import Options

    return Options(sender, packet_rate_hz, chip, variable, axes, time_column, time_unit)


ReadingOptions = Annotated["Options", Group(reading_options)]
