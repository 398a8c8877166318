"""`multibreath report`, `agree`, `breaths` and `explain`: each makes one document about one room."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.option_groups import OptionGroup
from multibreath._cli.options import (
    AnalysisOptions,
    AsJson,
    OneRoom,
    PlotFile,
    RoomFiles,
    plan_analysis,
    require_one_room,
)
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._studies.analysis import AnalysisPlan


def _make_history_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Stored history")


def run_report(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A capture in any format, or the data folder of `multibreath serve`."),
    ],
    *,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="The page to write.")] = None,
    as_json: AsJson = False,
    analysis: Annotated["AnalysisPlan", OptionGroup(plan_analysis, without=("method", "hindsight"))],
    one_room: OneRoom = False,
    room: Annotated[str | None, _make_history_option("ID", "Which room, if there are several.")] = None,
    since: Annotated[
        str | None, _make_history_option("TIME", "As 2026-03-01T22:00; by default 12 hours before the end.")
    ] = None,
    until: Annotated[str | None, _make_history_option("TIME", "By default the room's latest reading.")] = None,
) -> None:
    """Turn a long capture, or a room's stored history, into one HTML page or into JSON."""
    from multibreath._service.reporting import make_report

    if out is None and not as_json:
        raise MultibreathError("give --out FILE.html for the page, or --json for the figures")
    if len(files) > 1 and not one_room:
        raise MultibreathError("a report is on one room: give one capture, or --one-room for one from each device")
    with progress(str(files[0])) as show:
        figures = make_report(list(map(str, files)), out, analysis, show, room=room, since=since, until=until)
    if as_json:
        print(json.dumps(figures))
    if out is not None:
        say(f"Wrote {out}")


def run_agree(
    files: RoomFiles,
    *,
    reference: Annotated[
        Path, typer.Option(metavar="BELT", help="A belt's signal or a table of rates, as CSV, EDF or BDF.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its column or channel, by name or by number from 1.")
    ] = None,
    reference_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second, for a table with no times.")
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How far into the reference the capture starts, if you know."),
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    one_room: OneRoom = False,
    analysis: AnalysisOptions,
) -> None:
    """Compare a capture's rates with a chest belt: bias, limits of agreement, coverage and a Bland-Altman plot."""
    from multibreath._report.agreement.comparison import compare_with_reference
    from multibreath._report.agreement.reference import read_reference
    from multibreath._report.agreement.showing import format_agreement

    require_one_room(files, one_room)
    with progress(str(reference)) as show:
        belt = read_reference(reference, column=column, sample_rate_hz=reference_rate, progress=show)
    with progress(" + ".join(files)) as show:
        agreement = compare_with_reference(files, belt, reference.name, analysis, show, offset_s=offset, plot=plot)
    for line in [json.dumps(agreement.to_dict())] if as_json else format_agreement(agreement):
        print(line)
    if plot is not None:
        say(f"Drew {plot}")


def run_breaths(
    files: RoomFiles,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.edf|FILE.csv", help="The file to write.")],
    time_zone: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give EDF+ its start in local time, as in Europe/Berlin, not UTC."),
    ] = None,
    one_room: OneRoom = False,
    analysis: Annotated[
        "AnalysisPlan", OptionGroup(plan_analysis, without=("window_s", "hop_s", "method", "hindsight"))
    ],
) -> None:
    """Write each person's whole waveform and the time of each breath, as EDF+ or CSV."""
    import numpy as np

    from multibreath._engine.breaths.whole import breathing_of
    from multibreath._files import replacing
    from multibreath._report.breath_files import choose_writer
    from multibreath._report.listing import one_line

    require_one_room(files, one_room)
    write = choose_writer(out, time_zone)
    with replacing(out) as file:  # opened first, so that a bad --out fails before the night is analysed
        with progress(" + ".join(files)) as show:
            people = breathing_of(analysis.settled_steps(files, show))
        if not people:
            raise MultibreathError("no breathing was detected, so nothing was written; `multibreath explain` shows why")
        write(people, file)
    for person in people:
        detected = np.isfinite(person.waveform).mean()
        who = f"person {person.id}" + (f" ({one_line(person.name)})" if person.name else "")
        say(f"{who}: {len(person.breaths_s):,} breaths, detected for {detected:.0%} of the time")
    say(f"Wrote {out}")


def run_explain(
    files: RoomFiles,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Show the capture from here.")] = 0,
    duration: Annotated[float, typer.Option(metavar="SECONDS", help="Show at most this much, up to a day.")] = 86400,
    one_room: OneRoom = False,
    analysis: Annotated["AnalysisPlan", OptionGroup(plan_analysis, without=("hop_s", "hindsight"))],
) -> None:
    """Show why a stretch has no rate: the tracker's states, the rate map and the sources on one time axis."""
    from multibreath._files import replacing
    from multibreath._report.explanation.page import explanation_page

    require_one_room(files, one_room)
    if out.suffix.lower() not in (".html", ".htm"):
        raise MultibreathError(f"--out must end in .html, so that no capture is overwritten by mistake: {out}")
    with replacing(out) as written, progress(" + ".join(files)) as show:
        written.write(explanation_page(files, analysis, start, duration, show).encode())
    say(f"Wrote {out}")
