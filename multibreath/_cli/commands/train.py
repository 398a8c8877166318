"""`multibreath train`"""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.engine_options import OneRoom, PlotFile
from multibreath._cli.reading_options import ReadingOptions
from multibreath._cli.study_options import AsJson, EmptyCaptures, OccupiedCaptures, WorkerOptions
from multibreath._errors import MultibreathError


def command(
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the model, such as room.model.")],
    empty: EmptyCaptures = None,
    occupied: OccupiedCaptures = None,
    tables: Annotated[
        list[str] | None,
        typer.Option("--labels", metavar="TABLE", help="A table of file, start, end and label. Repeatable."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same captures and seed give the same model.")] = 0,
    one_room: OneRoom = False,
    plot: PlotFile = None,
    as_json: AsJson = False,
    workers: WorkerOptions,
    reading: ReadingOptions,
) -> None:
    """Teach a presence model your room, from a few minutes of it empty and, if you have them, occupied."""
    from multibreath._teaching.labelled_spans import as_one_room
    from multibreath._teaching.labels.table import all_labelled_spans

    spans = all_labelled_spans(empty=empty or (), occupied=occupied or (), tables=tables or ())
    _check_target(out, [*(span.name for span in spans), *(tables or ())])
    if plot is not None:
        from multibreath._report.figure_files import figure_kind, save_figure
        from multibreath._report.validation_plot import draw_validation

        figure_kind(plot)
    from multibreath._report.scores import validation_lines
    from multibreath._studies.cluster import on_cluster
    from multibreath._teaching.train import train_on

    with on_cluster(workers.scheduler), progress("Training") as show:
        result = train_on(
            as_one_room(spans) if one_room else spans, reading, seed=seed, jobs=workers.jobs, progress=show
        )
    result.model.save(out)

    validation = result.validation.to_dict()
    report = {"validation": validation, "warnings": result.warnings, "failures": result.failures}
    print(json.dumps(report) if as_json else "\n".join(validation_lines(validation)), flush=True)
    for warning in result.warnings:
        say(f"warning: {warning}")
    for failure in result.failures:
        say(f"error: left out {failure}")
    say(f"Wrote {out}. Use it with --model, or as a room's model in the service's settings.")
    if plot is not None:
        save_figure(draw_validation(result.validation), plot)
    if result.failures:
        raise typer.Exit(1)


def _check_target(out: Path, inputs: list[str]) -> None:
    """Before the work, not after it."""
    if os.path.isdir(out):  # noqa: PTH112 (Path.is_dir can raise)
        raise MultibreathError(f"cannot write {out}: it is a folder; give a file's name, such as room.model")
    if not os.path.isdir(out.parent):  # noqa: PTH112
        raise MultibreathError(f"cannot write {out}: there is no folder {out.parent}")
    if os.path.realpath(out) in map(os.path.realpath, inputs):
        raise MultibreathError(f"{out} is one of the inputs; write the model to another file")
