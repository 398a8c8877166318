"""`multibreath report`"""

from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.option_groups import Group
from multibreath._cli.options import OneRoom, plan_analysis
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
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    analysis: Annotated["AnalysisPlan", Group(plan_analysis, without=("method", "hindsight"))],
    one_room: OneRoom = False,
    room: Annotated[str | None, _make_history_option("ID", "Which room, if there are several.")] = None,
    since: Annotated[
        str | None, _make_history_option("TIME", "As 2026-03-01T22:00; by default 12 hours before the end.")
    ] = None,
    until: Annotated[str | None, _make_history_option("TIME", "By default the room's latest reading.")] = None,
) -> None:
    """Turn a long capture, or a room's stored history, into one HTML page."""
    from multibreath._files import replacing
    from multibreath._report.night.capture import render_capture_report
    from multibreath._service.storage.database import DATABASE_NAME
    from multibreath._service.storage.history import History
    from multibreath._service.storage.reports import render_report
    from multibreath._studies.analysis import AnalysisPlan

    if out.suffix.lower() not in (".html", ".htm"):
        raise MultibreathError(f"--out must end in .html, so that no capture is overwritten by mistake: {out}")
    if len(files) > 1 and not one_room:
        raise MultibreathError("a report is on one room: give one capture, or --one-room for one from each device")
    file = files[0]
    folder = file.parent if file.name == DATABASE_NAME else file
    with replacing(out) as written:  # opened first, so that a bad --out fails before the night is analysed
        page: str | None
        if len(files) > 1 or not folder.is_dir():
            if (room, since, until) != (None, None, None):
                raise MultibreathError(f"--room, --since and --until are for a data folder, and {file} is not one")
            with progress(str(file)) as show:
                page = render_capture_report(files, analysis, show)
        elif analysis != AnalysisPlan():
            raise MultibreathError("stored history is already analysed: only --room, --since and --until apply")
        else:
            history = History(folder)
            chosen, zone = history.choose_room(room), history.zone()
            page = render_report(
                history, chosen, _parse_time("--since", since, zone), _parse_time("--until", until, zone), zone
            )
        if page is None:
            raise MultibreathError("the room has no readings in that time")
        written.write(page.encode())
    say(f"Wrote {out}")


def _parse_time(option: str, text: str | None, zone: tzinfo | None) -> float | None:
    """In the home's time zone, unless the text names an offset."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        raise MultibreathError(f"{option} must be a time such as 2026-03-01T22:00, not {text!r}") from None
