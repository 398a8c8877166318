"""Options of every command that runs the engine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.option_groups import Group
from multibreath._cli.reading_options import ReadingOptions
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._studies.analysis import Analysis

Window = Annotated[float, typer.Option("--window", metavar="SECONDS", help="Each rate is the mean over this span.")]
Hop = Annotated[float, typer.Option("--hop", metavar="SECONDS", help="Time between readings.")]
People = Annotated[
    int | None,
    typer.Option("--people", metavar="N", help="This many still people are there; do not count them."),
]
MethodName = Annotated[
    str, typer.Option("--method", metavar="NAME", help="One from `multibreath methods`, or your own: FILE.py:FUNCTION.")
]
Hindsight = Annotated[bool, typer.Option("--hindsight", help="Let each reading draw on the minutes after it too.")]
RoomFiles = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="A capture in any format, or with --one-room one from each device."),
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="A presence model from `multibreath train`.")
]
Band = Annotated[
    tuple[float, float] | None,
    typer.Option("--band", metavar="LOW HIGH", help="Breaths a minute to report: 5 45 unless given, at most 4 70."),
]
OneRoom = Annotated[
    bool, typer.Option("--one-room", help="The captures are of one room at the same time, one from each device.")
]
PlotFile = Annotated[Path | None, typer.Option("--plot", metavar="FILE.png", help="Also draw the result.")]


def analysis_options(
    *,
    window_s: Window = 30,
    hop_s: Hop = 5,
    people: People = None,
    method: MethodName = "default",
    model_file: ModelFile = None,
    band_bpm: Band = None,
    hindsight: Hindsight = False,
    reading: ReadingOptions,
) -> "Analysis":
    from multibreath._papers.users_method import NamedFunction
    from multibreath._presence.model import PresenceModel
    from multibreath._studies.analysis import Analysis

    model = None if model_file is None else PresenceModel.load(model_file)
    return Analysis(
        window_s=window_s,
        hop_s=hop_s,
        people=people,
        method=NamedFunction.parse(method) if ":" in method else method,
        band_bpm=band_bpm,
        model=model,
        hindsight=hindsight,
        reading=reading,
    )


def require_one_room(files: list[str], one_room: bool) -> None:
    if len(files) > 1 and not one_room:
        raise MultibreathError("give one capture, or --one-room for one from each device of a room")


AnalysisOptions = Annotated["Analysis", Group(analysis_options)]
