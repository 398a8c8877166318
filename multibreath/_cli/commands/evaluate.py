"""`multibreath evaluate`"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import printable, progress, say
from multibreath._cli.engine_options import analysis_options
from multibreath._cli.option_groups import Group
from multibreath._cli.study_options import AsJson, EmptyCaptures, OccupiedCaptures, WorkerOptions
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._studies.analysis import Analysis


def command(
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LABELS]...", help="Tables of file, start, end and label, or folders with labels.csv."),
    ] = None,
    *,
    empty: EmptyCaptures = None,
    occupied: OccupiedCaptures = None,
    analysis: Annotated["Analysis", Group(analysis_options, without=("people",))],
    known_count: Annotated[
        bool, typer.Option("--known-count", help="Tell the method how many still people each span has.")
    ] = False,
    as_json: AsJson = False,
    workers: WorkerOptions,
) -> None:
    """Score a model and a method on your labelled captures: presence, count, rate error and ghosts."""
    from multibreath._report.scores import evaluation_lines
    from multibreath._studies.cluster import on_cluster
    from multibreath._teaching.evaluation import evaluate
    from multibreath._teaching.labels.table import all_labelled_spans

    spans = all_labelled_spans(empty=empty or (), occupied=occupied or (), tables=tables or ())
    if not spans:
        raise MultibreathError("give a labels table, or captures with --empty and --occupied")
    with on_cluster(workers.scheduler), progress("Evaluating") as show:
        evaluation = evaluate(spans, analysis, known_count=known_count, jobs=workers.jobs, progress=show).to_dict()
    for line in [json.dumps(evaluation)] if as_json else evaluation_lines(evaluation):
        print(printable(line))
    for failure in evaluation["failures"]:
        say(f"error: {failure}")
    if evaluation["failures"]:
        raise typer.Exit(1)
