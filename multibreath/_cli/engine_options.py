"""Options of every command that runs the engine."""

from pathlib import Path
from typing import Annotated

import typer

Window = Annotated[float, typer.Option("--window", metavar="SECONDS", help="Each rate is the mean over this span.")]
Hop = Annotated[float, typer.Option("--hop", metavar="SECONDS", help="Time between readings.")]
People = Annotated[
    int | None,
    typer.Option("--people", metavar="N", help="This many still people are there; do not count them."),
]
MethodName = Annotated[
    str, typer.Option("--method", metavar="NAME", help="default, or a published method from `multibreath methods`.")
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="A presence model from `multibreath train`.")
]
Band = Annotated[
    tuple[float, float] | None,
    typer.Option("--band", metavar="LOW HIGH", help="Breaths a minute to report: 5 45 unless given, at most 4 70."),
]
PlotFile = Annotated[Path | None, typer.Option("--plot", metavar="FILE.png", help="Also draw the result.")]
