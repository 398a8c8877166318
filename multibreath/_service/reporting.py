"""`multibreath.report`: the night report on a capture, or on a room's stored history."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._files import replacing
from multibreath._recording import Recording
from multibreath._report.night.capture import WholeCapture, list_captures, name_capture, report_on_captures
from multibreath._report.night.page import render_night
from multibreath._report.night.report import NightReport
from multibreath._service.storage.database import DATABASE_NAME
from multibreath._service.storage.history import History
from multibreath._service.storage.reports import report_on_history
from multibreath._studies.analysis import AnalysisPlan, Progress

Moment = datetime | str | None


def report(
    capture: WholeCapture | Sequence[WholeCapture],
    out: str | os.PathLike[str] | None = None,
    *,
    room: str | None = None,
    since: Moment = None,
    until: Moment = None,
    **options: Any,
) -> dict[str, Any]:
    """The figures of `multibreath report --json`, with a record for each person under `people`.

    Args:
        capture: A path or a `Recording`, a list with one for each device of a room, or the service's data folder.
        out: Also write the page to this .html file.
        room: Which of the data folder's rooms, if it has several.
        since: By default twelve hours before `until`. A time with no offset is in the home's time zone.
        until: By default the room's latest reading.
        options: Those of `analyze`, such as `people` and `model`. A capture is always analysed with hindsight.
    """
    page = None if out is None else Path(out)
    return make_report(list_captures(capture), page, AnalysisPlan(**options), room=room, since=since, until=until)


def make_report(
    captures: Sequence[Recording | str],
    out: Path | None,
    analysis: AnalysisPlan,
    progress: Progress | None = None,
    *,
    room: str | None,
    since: Moment,
    until: Moment,
) -> dict[str, Any]:
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise MultibreathError(f"--out must end in .html, so that no capture is overwritten by mistake: {out}")
    # Opened first, so that a bad --out fails before the night is analysed.
    with nullcontext() if out is None else replacing(out) as file:
        if (folder := _find_data_folder(captures)) is not None:
            if analysis != AnalysisPlan():
                raise MultibreathError("stored history is already analysed: only --room, --since and --until apply")
            content = _report_on_folder(folder, room, since, until)
        elif (room, since, until) != (None, None, None):
            name = name_capture(captures[0])
            raise MultibreathError(f"--room, --since and --until are for a data folder, and {name} is not one")
        else:
            content = report_on_captures(captures, analysis, progress)
        if not content.night.readings:
            raise MultibreathError("the room has no readings in that time")
        if file is not None:
            file.write(render_night(content).encode())
    return content.to_dict()


def _find_data_folder(captures: Sequence[Recording | str]) -> Path | None:
    if len(captures) > 1 or not isinstance(path := captures[0], str):
        return None
    folder = Path(path).parent if Path(path).name == DATABASE_NAME else Path(path)
    return folder if folder.is_dir() else None


def _report_on_folder(folder: Path, room: str | None, since: Moment, until: Moment) -> NightReport:
    history = History(folder)
    chosen, zone = history.choose_room(room), history.zone()
    return report_on_history(
        history, chosen, _parse_time("--since", since, zone), _parse_time("--until", until, zone), zone
    )


def _parse_time(option: str, given: Moment, zone: tzinfo | None) -> float | None:
    """In the home's time zone, unless it names an offset."""
    if given is None:
        return None
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(given)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, TypeError, OverflowError, OSError):
        raise MultibreathError(f"{option} must be a time such as 2026-03-01T22:00, not {given!r}") from None
