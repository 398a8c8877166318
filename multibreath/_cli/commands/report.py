"""`multibreath report`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.option_groups import Group
from multibreath._cli.options import AsJson, OneRoom, plan_analysis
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
    analysis: Annotated["AnalysisPlan", Group(plan_analysis, without=("method", "hindsight"))],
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
