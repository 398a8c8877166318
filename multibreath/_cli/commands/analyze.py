"""`multibreath analyze`"""

from enum import StrEnum
from itertools import chain, tee
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath import __version__
from multibreath._cli.console import progress, say
from multibreath._cli.options import AnalysisOptions, OneRoom, PlotFile, WorkerOptions
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from multibreath._report.listing import Listing
    from multibreath._studies.analysis import AnalysisPlan


class Format(StrEnum):
    table = "table"
    jsonl = "jsonl"
    csv = "csv"


def run_analyze(
    paths: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Captures, folders of them, or - for standard input.")
    ],
    *,
    listing_name: Annotated[
        Format | None, typer.Option("--format", help="table unless given, or jsonl with --out.")
    ] = None,
    one_room: OneRoom = False,
    analysis: AnalysisOptions,
    plot: PlotFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write a file for each capture; run again to resume.")
    ] = None,
    workers: WorkerOptions,
) -> None:
    """Tell who is there and how fast each still person breathes, window by window."""
    from multibreath._report.listing import LISTINGS
    from multibreath._studies.folders import find_captures
    from multibreath._studies.workers import check_jobs, use_cluster

    jobs, scheduler = workers.jobs, workers.scheduler
    check_jobs(jobs)
    files, listing = find_captures(paths), LISTINGS[listing_name or (Format.table if out is None else Format.jsonl)]
    if plot is not None and ((len(files) > 1 and not one_room) or out is not None or scheduler is not None):
        raise MultibreathError("--plot draws one capture, or several with --one-room, without --out or --scheduler")
    if one_room and (out is not None or scheduler is not None):
        raise MultibreathError("--one-room prints one listing, without --out or --scheduler")
    if one_room or plot is not None:
        _print_room(files, analysis, listing, plot)
        return
    with use_cluster(scheduler):
        failures = _print(files, analysis, listing, jobs) if out is None else _keep(files, analysis, listing, jobs, out)
    if failures:
        raise typer.Exit(1)


def _print(files: list[str], analysis: "AnalysisPlan", listing: "Listing", jobs: int) -> list[str]:
    def show(file: str, lines: "Iterable[str]") -> None:
        for line in lines:
            print(line, flush=file == "-")

    show("", listing.header)
    failures = _run(files, analysis, listing, show, jobs=jobs, in_order=True)
    if failures and len(files) > 1:
        say(f"{len(failures):,} of {len(files):,} captures failed.")
    return failures


def _keep(files: list[str], analysis: "AnalysisPlan", listing: "Listing", jobs: int, out: Path) -> list[str]:
    from multibreath._studies.results import ResultsFolder

    def keep(file: str, lines: "Iterable[str]") -> None:
        results.keep(file, chain(listing.header, lines))

    settings = {"release": __version__, **analysis.settings(), "format": listing.suffix}
    results = ResultsFolder(out, settings, listing.suffix)
    waiting = results.still_to_do(files)
    for release, count in results.other_releases().items():
        say(
            f"warning: {out} keeps {count:,} result{'s' * (count != 1)} of release {release}, whose estimates may "
            "differ from this one's. Delete a result to have it made again."
        )
    failures = _run(waiting, analysis, listing, keep, jobs=jobs, in_order=False)
    log = results.list_failures(failures)
    counts = f"{len(waiting) - len(failures):,} analysed, {len(files) - len(waiting):,} done before"
    say(f"{out}: {counts}" + (f", {len(failures):,} failed and listed in {log}." if log else "."))
    return failures


def _run(
    files: list[str],
    analysis: "AnalysisPlan",
    listing: "Listing",
    take: "Callable[[str, Iterable[str]], None]",
    *,
    jobs: int,
    in_order: bool,
) -> list[str]:
    from multibreath._studies.analysis import analyze_files

    failures = []
    with progress(files[0] if len(files) == 1 else f"{len(files):,} captures") as show:
        for file, lines in analyze_files(files, analysis, listing.lines, jobs=jobs, in_order=in_order, progress=show):
            try:
                take(file, lines)
            except MultibreathError as error:
                say(f"error: {error}")
                failures.append(str(error))
    return failures


def _print_room(files: list[str], analysis: "AnalysisPlan", listing: "Listing", plot: Path | None) -> None:
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure
        from multibreath._report.readings_plot import draw_readings

        check_figure_path(plot)
    source = " + ".join(files)
    with progress(source) as show:
        readings = analysis.room_readings(files, source=source, progress=show)
        printed, drawn = (readings, iter(())) if plot is None else tee(readings)
        for line in chain(listing.header, listing.lines(printed)):
            print(line, flush="-" in files)
    if plot is not None and (kept := list(drawn)):
        save_figure(draw_readings(kept), plot)
