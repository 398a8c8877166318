"""`multibreath train` and `evaluate`: fitting and scoring models on labelled captures."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import printable, progress, say
from multibreath._cli.option_groups import OptionGroup
from multibreath._cli.options import (
    AsJson,
    EmptyCaptures,
    OccupiedCaptures,
    OneRoom,
    PlotFile,
    ReadingOptions,
    WorkerOptions,
    plan_analysis,
)
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._presence.model import PresenceModel
    from multibreath._studies.analysis import AnalysisPlan

_LESSONS = "Lessons"


def run_train(
    context: typer.Context,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the model, such as room.model.")
    ] = None,
    empty: EmptyCaptures = None,
    occupied: OccupiedCaptures = None,
    tables: Annotated[
        list[str] | None,
        typer.Option("--labels", metavar="TABLE", help="A table of file, start, end and label. Repeatable."),
    ] = None,
    residents: Annotated[
        list[str] | None,
        typer.Option("--resident", metavar="NAME=PATH", help="A capture of somebody alone, to name them. Repeatable."),
    ] = None,
    extend: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="Add the captures to this model's lessons.", rich_help_panel=_LESSONS),
    ] = None,
    forget: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="With --extend, leave out this lesson. Repeatable.", rich_help_panel=_LESSONS),
    ] = None,
    listed: Annotated[
        Path | None,
        typer.Option("--list", metavar="MODEL", help="Only list this model's lessons.", rich_help_panel=_LESSONS),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same captures and seed give the same model.")] = 0,
    one_room: OneRoom = False,
    plot: PlotFile = None,
    as_json: AsJson = False,
    workers: WorkerOptions,
    reading: ReadingOptions,
) -> None:
    """Train a presence model on your room, from a few minutes of it empty and, if you have them, occupied."""
    from multibreath._presence.model import PresenceModel
    from multibreath._report.scores import format_lessons, format_validation
    from multibreath._training.labelled_spans import as_one_room, resident_spans
    from multibreath._training.labels.table import all_labelled_spans

    if listed is not None:
        if any((out, empty, occupied, tables, residents, extend, forget)):
            raise typer.BadParameter("it only lists, and takes no captures and no --out", param_hint="--list")
        known = _describe_training(PresenceModel.load(listed))
        print(json.dumps(known) if as_json else "\n".join(format_lessons(**known)))
        return
    if out is None:
        context.fail("Missing option '--out'.")
    if forget and extend is None:
        raise typer.BadParameter("give the model that has the lesson, with --extend", param_hint="--forget")
    spans = all_labelled_spans(empty=empty or (), occupied=occupied or (), tables=tables or ())
    spans += resident_spans(_group_by_name(residents or []))
    _check_target(out, [*(span.name for span in spans), *(tables or ())])
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure
        from multibreath._report.validation_plot import draw_validation

        check_figure_path(plot)
    from multibreath._studies.workers import use_cluster
    from multibreath._training.train import sessions_to_extend, train_on

    earlier = [] if extend is None else sessions_to_extend(PresenceModel.load(extend))
    spans = as_one_room(spans) if one_room else spans
    with use_cluster(workers.scheduler), progress("Training") as show:
        result = train_on(
            spans, reading, seed=seed, jobs=workers.jobs, progress=show, earlier=earlier, forget=forget or ()
        )
    result.model.save(out)

    validation, known = result.validation.to_dict(), _describe_training(result.model)
    report = {"validation": validation, "warnings": result.warnings, "failures": result.failures, **known}
    print(
        json.dumps(report) if as_json else "\n".join([*format_validation(validation), *format_lessons(**known)]),
        flush=True,
    )
    for warning in result.warnings:
        say(f"warning: {warning}")
    for failure in result.failures:
        say(f"error: left out {failure}")
    say(f"Wrote {out}. Use it with --model, or as a room's model in the service's settings.")
    say(f"To add a lesson, train again with --extend {out}.")
    if plot is not None:
        save_figure(draw_validation(result.validation), plot)
    if result.failures:
        raise typer.Exit(1)


def _group_by_name(residents: list[str]) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for resident in residents:
        name, _, path = resident.partition("=")
        if not path:
            raise typer.BadParameter(f"give NAME=PATH, such as Ana=ana.dat, not {resident!r}", param_hint="--resident")
        paths.setdefault(name, []).append(os.path.expanduser(path))  # noqa: PTH111 (no shell expands it after the =)
    return paths


def _describe_training(model: "PresenceModel") -> dict[str, Any]:
    from multibreath._training.session_file import read_sessions

    lessons = [lesson.outline() for lesson in read_sessions(model)]
    return {"lessons": lessons, "residents": model.describe().get("residents", [])}


def _check_target(out: Path, inputs: list[str]) -> None:
    """Before the work, not after it."""
    if os.path.isdir(out):  # noqa: PTH112 (Path.is_dir can raise)
        raise MultibreathError(f"cannot write {out}: it is a folder; give a file's name")
    if not os.path.isdir(out.parent):  # noqa: PTH112
        raise MultibreathError(f"cannot write {out}: there is no folder {out.parent}")
    if os.path.realpath(out) in map(os.path.realpath, inputs):
        raise MultibreathError(f"{out} is one of the inputs; write to another file")


def run_evaluate(
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LABELS]...", help="Tables of file, start, end and label, or folders with labels.csv."),
    ] = None,
    *,
    empty: EmptyCaptures = None,
    occupied: OccupiedCaptures = None,
    analysis: Annotated["AnalysisPlan", OptionGroup(plan_analysis, without=("people",))],
    known_count: Annotated[
        bool, typer.Option("--known-count", help="Tell the method how many still people each span has.")
    ] = False,
    group_by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Leave one room or day out at a time, and train on the others."),
    ] = None,
    predictions: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write each reading's label and state.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    workers: WorkerOptions,
) -> None:
    """Score a model and a method on your labelled captures: presence, count, rate error and false positives."""
    from multibreath._files import replacing
    from multibreath._report.scores import format_evaluation, format_predictions
    from multibreath._studies.folders import LABELS_NAME
    from multibreath._studies.workers import use_cluster
    from multibreath._training.evaluation import evaluate_spans
    from multibreath._training.labels.table import all_labelled_spans

    spans = all_labelled_spans(empty=empty or (), occupied=occupied or (), tables=tables or ())
    if predictions is not None:
        tables_read = [str(Path(table, LABELS_NAME)) for table in tables or ()] + (tables or [])
        _check_target(predictions, [*(span.name for span in spans), *tables_read])
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure
        from multibreath._report.validation_plot import draw_evaluation

        check_figure_path(plot)
    with use_cluster(workers.scheduler), progress("Evaluating") as show:
        result = evaluate_spans(
            spans, analysis, group_by=group_by, known_count=known_count, jobs=workers.jobs, progress=show
        )
    evaluation = result.to_dict()
    for line in [json.dumps(evaluation)] if as_json else format_evaluation(evaluation):
        print(printable(line))
    for warning in evaluation["warnings"]:
        say(f"warning: {warning}")
    for failure in evaluation["failures"]:
        say(f"error: {failure}")
    if predictions is not None:
        with replacing(predictions) as file:
            file.write(format_predictions(evaluation["predictions"]).encode(errors="replace"))
    if plot is not None:
        save_figure(draw_evaluation(result), plot)
    if evaluation["failures"]:
        raise typer.Exit(1)
