"""Options of every command that works on many captures."""

from dataclasses import dataclass
from typing import Annotated

import typer

from multibreath._cli.option_groups import Group

_PANEL = "Many captures"

Jobs = Annotated[
    int,
    typer.Option("--jobs", metavar="N", help="Worker processes; -1 is one for each core.", rich_help_panel=_PANEL),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, such as tcp://host:8786.",
        rich_help_panel=_PANEL,
    ),
]
EmptyCaptures = Annotated[
    list[str] | None, typer.Option("--empty", metavar="PATH", help="A capture or folder of the empty room. Repeatable.")
]
OccupiedCaptures = Annotated[
    list[str] | None,
    typer.Option("--occupied", metavar="PATH", help="A capture or folder with somebody in the room. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Workers:
    jobs: Jobs = -1
    scheduler: Scheduler = None


WorkerOptions = Annotated[Workers, Group(Workers)]
