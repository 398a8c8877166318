"""`multibreath evaluate`"""

import json
from typing import Annotated

import typer

from multibreath._cli.console import printable, progress, say
from multibreath._cli.engine_options import Band, Hop, MethodName, ModelFile, Window
from multibreath._cli.reading_options import Axes, Chip, PacketRate, Sender, Variable
from multibreath._cli.study_options import AsJson, EmptyCaptures, Jobs, OccupiedCaptures, Scheduler
from multibreath._errors import MultibreathError


def command(
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LABELS]...", help="Tables of file, start, end and label, or folders with labels.csv."),
    ] = None,
    empty: EmptyCaptures = None,
    occupied: OccupiedCaptures = None,
    model_file: ModelFile = None,
    method: MethodName = "default",
    known_count: Annotated[
        bool, typer.Option("--known-count", help="Tell the method how many still people each span has.")
    ] = False,
    window_s: Window = 30,
    hop_s: Hop = 5,
    band_bpm: Band = None,
    as_json: AsJson = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    sender: Sender = None,
    packet_rate_hz: PacketRate = None,
    chip: Chip = None,
    variable: Variable = None,
    axes: Axes = None,
) -> None:
    """Score a model and a method on your labelled captures: presence, count, rate error and ghosts."""
    from multibreath._formats.options import Options
    from multibreath._presence.model import PresenceModel
    from multibreath._report.scores import evaluation_lines
    from multibreath._studies.analysis import Analysis
    from multibreath._studies.cluster import on_cluster
    from multibreath._teaching.evaluation import evaluate
    from multibreath._teaching.labels.table import all_labelled_spans

    spans = all_labelled_spans(empty=empty or (), occupied=occupied or (), tables=tables or ())
    if not spans:
        raise MultibreathError("give a labels table, or captures with --empty and --occupied")
    analysis = Analysis(
        window_s=window_s,
        hop_s=hop_s,
        method=method,
        band_bpm=band_bpm,
        model=None if model_file is None else PresenceModel.load(model_file),
        reading=Options(sender, packet_rate_hz, chip, variable, axes),
    )
    with on_cluster(scheduler), progress("Evaluating") as show:
        evaluation = evaluate(spans, analysis, known_count=known_count, jobs=jobs, progress=show).to_dict()
    for line in [json.dumps(evaluation)] if as_json else evaluation_lines(evaluation):
        print(printable(line))
    for failure in evaluation["failures"]:
        say(f"error: {failure}")
    if evaluation["failures"]:
        raise typer.Exit(1)
