"""Options that several commands share: for reading a capture, for the engine and for many captures."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.option_groups import OptionGroup
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._formats.options import Options
    from multibreath._studies.analysis import AnalysisPlan

# Each of these is named after its keyword in `read`, and defaults to None.
_READING = "Reading the capture"

Sender = Annotated[
    str | None,
    typer.Option("--sender", metavar="MAC", help="Use only this transmitter or node.", rich_help_panel=_READING),
]
PacketRate = Annotated[
    float | None,
    typer.Option(
        "--packet-rate",
        metavar="HZ",
        help="Packets a second, for a capture with no usable clock. Overrides its times.",
        rich_help_panel=_READING,
    ),
]
Chip = Annotated[
    str | None,
    typer.Option(
        "--chip",
        metavar="NAME",
        help="Nexmon chip, if the capture names it wrongly: bcm4339, bcm43455c0, bcm4358 or bcm4366c0.",
        rich_help_panel=_READING,
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The array of an .npz or .mat file, or the column of a log, that holds the CSI.",
        rich_help_panel=_READING,
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="ORDER",
        help="That array's axes, if not packet,subcarrier,antenna,stream.",
        rich_help_panel=_READING,
    ),
]
TimeColumn = Annotated[
    str | None,
    typer.Option(
        "--time-column",
        metavar="NAME",
        help="The column of a home-made log that holds the time, by name or by number from 1.",
        rich_help_panel=_READING,
    ),
]
TimeUnit = Annotated[
    str | None,
    typer.Option("--time-unit", metavar="UNIT", help="That column's unit: s, ms, us or ns.", rich_help_panel=_READING),
]


def collect_reading_options(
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


ReadingOptions = Annotated["Options", OptionGroup(collect_reading_options)]


class Level(StrEnum):
    low = "low"
    normal = "normal"
    high = "high"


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
SensitivityLevel = Annotated[
    Level,
    typer.Option("--sensitivity", help="High misses fewer people and movements; low gives fewer false alarms."),
]
MinConfidence = Annotated[
    float | None,
    typer.Option("--min-confidence", metavar="P", help="Report rates from this probability up, between 0 and 1."),
]
OneRoom = Annotated[
    bool, typer.Option("--one-room", help="The captures are of one room at the same time, one from each device.")
]
PlotFile = Annotated[Path | None, typer.Option("--plot", metavar="FILE.png", help="Also draw the result.")]


def plan_analysis(
    *,
    window_s: Window = 30,
    hop_s: Hop = 5,
    people: People = None,
    method: MethodName = "default",
    model_file: ModelFile = None,
    band_bpm: Band = None,
    sensitivity: SensitivityLevel = Level.normal,
    min_confidence: MinConfidence = None,
    hindsight: Hindsight = False,
    reading: ReadingOptions,
) -> "AnalysisPlan":
    from multibreath._papers.users_method import NamedFunction
    from multibreath._presence.model import PresenceModel
    from multibreath._studies.analysis import AnalysisPlan

    model = None if model_file is None else PresenceModel.load(model_file)
    return AnalysisPlan(
        window_s=window_s,
        hop_s=hop_s,
        people=people,
        method=NamedFunction.parse(method) if ":" in method else method,
        band_bpm=band_bpm,
        sensitivity=sensitivity.value,
        min_confidence=min_confidence,
        model=model,
        hindsight=hindsight,
        reading=reading,
    )


def require_one_room(files: list[str], one_room: bool) -> None:
    if len(files) > 1 and not one_room:
        raise MultibreathError("give one capture, or --one-room for one from each device of a room")


AnalysisOptions = Annotated["AnalysisPlan", OptionGroup(plan_analysis)]


_STUDY = "Many captures"

Jobs = Annotated[
    int,
    typer.Option("--jobs", metavar="N", help="Worker processes; -1 is one for each core.", rich_help_panel=_STUDY),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, such as tcp://host:8786.",
        rich_help_panel=_STUDY,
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
class WorkerChoice:
    jobs: Jobs = -1
    scheduler: Scheduler = None


WorkerOptions = Annotated[WorkerChoice, OptionGroup(WorkerChoice)]
