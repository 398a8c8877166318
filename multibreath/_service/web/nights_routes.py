"""Each night's summary, report and export, and the same for any range of time."""

import itertools
import time
from datetime import date, datetime
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse, StreamingResponse

from multibreath._json_form import iso_time, to_json_dict
from multibreath._report.night.findings import list_findings
from multibreath._report.night.page import ReportLinks, render_night
from multibreath._report.night.trend import Links, render_trend
from multibreath._service.rooms.room import MonitoredRoom
from multibreath._service.service import Service
from multibreath._service.storage import nights, reports
from multibreath._service.web import schemas
from multibreath._service.web.export import format_csv
from multibreath._service.web.history_routes import LONGEST_SUMMARY_S
from multibreath._service.web.parameters import TheRoom, TheService, Times

WEEKS_OFFERED = (2, 5, 13, 52)
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
}
_CSV: dict[str, Any] = {"response_class": StreamingResponse, "responses": {200: {"content": {"text/csv": {}}}}}

Evening = Annotated[date, Path(description="As 2026-03-01")]
Bom = Annotated[bool, Query(description="Start with the mark by which Excel knows UTF-8")]

router = APIRouter(tags=["History"])


@router.get("/api/rooms/{room}/history.csv", **_CSV)
def history_csv(service: TheService, found: TheRoom, times: Times, bom: Bom = False) -> Response:
    """Stored readings as CSV: a row for each person, or one row with no person."""
    first = times.since and service.history.first_time(found.id, times.since)
    day = datetime.fromtimestamp(first, service.settings.zone).date() if first else None
    return _respond_with_csv(service, found, times.whole(), day, bom)


@router.get("/api/rooms/{room}/report", response_class=HTMLResponse)
def report(service: TheService, found: TheRoom, times: Times, request: Request) -> Response:
    """The night report as one HTML page. By default the last twelve hours; at most seven days."""
    since, until = times.bounded(default_s=reports.DEFAULT_REPORT_S, longest_s=LONGEST_SUMMARY_S)
    content = reports.report_on_history(service.history, found.id, since, until, service.settings.zone)
    if not content.night.readings:
        return _refuse_report(found, request)
    query = urlencode({"since": iso_time(since), "until": iso_time(until), "bom": "true"})
    return HTMLResponse(render_night(content, _link("../../..", found, f"history.csv?{query}")), headers=PAGE_HEADERS)


@router.get("/api/rooms/{room}/nights", response_model=schemas.NightList)
def past_nights(service: TheService, found: TheRoom) -> Any:
    """A summary of each night, newest first. A night runs from noon to noon in the home's time zone."""
    zone = service.settings.zone
    past, tonight = nights.list_past_nights(service.history, found.id, zone), nights.find_night(time.time(), zone)
    listed = [
        to_json_dict(summary)
        | {"in_progress": summary.date == tonight, "has_report": summary.date in past.with_readings}
        | {"findings": [to_json_dict(finding) for finding in findings]}
        for summary, findings in zip(past.summaries, list_findings(past.summaries), strict=True)
    ]
    return {"nights": listed[::-1], "pending": past.pending}


@router.get("/api/rooms/{room}/nights/last", response_class=RedirectResponse)
def last_night(service: TheService, found: TheRoom) -> Response:
    """Leads to the report on the night of yesterday's evening, or without one to the latest."""
    return RedirectResponse(str(nights.find_last_night(service.history, found.id, service.settings.zone)))


@router.get("/api/rooms/{room}/nights/{evening}.csv", **_CSV)
def night_csv(service: TheService, found: TheRoom, request: Request, evening: Evening, bom: Bom = True) -> Response:
    """One whole night as CSV, with its date in the file's name."""
    if not nights.has_readings(service.history, found.id, evening, service.settings.zone):
        return _refuse_report(found, request)
    return _respond_with_csv(service, found, nights.find_bounds(evening, service.settings.zone), evening, bom)


@router.get("/api/rooms/{room}/nights/{evening}", response_class=HTMLResponse)
def night_report(
    service: TheService,
    found: TheRoom,
    request: Request,
    evening: Evening,
    download: Annotated[bool, Query(description="As a file to keep, with the date in its name")] = False,
) -> Response:
    """The night report on one whole night, as one HTML page."""
    history, zone = service.history, service.settings.zone
    if not nights.has_readings(history, found.id, evening, zone):
        return _refuse_report(found, request)
    content = nights.report_on_night(history, found.id, evening, zone)
    content = nights.note_deleted_readings(history, found.id, evening, content)
    if download:
        return HTMLResponse(render_night(content), headers=PAGE_HEADERS | _name_file(found, evening, "html"))
    links = _link("../../../..", found, f"{evening}.csv")._replace(download=f"{evening}?download=true")
    return HTMLResponse(render_night(content, links), headers=PAGE_HEADERS)


@router.get("/nights", include_in_schema=False)
def nights_page(service: TheService, found: TheRoom, weeks: Annotated[int, Query(ge=1, le=104)] = 5) -> Response:
    room, zone = found.id, service.settings.zone
    past = nights.list_past_nights(service.history, room, zone)
    links = Links(
        dashboard=f"./#{room}",
        weeks={count: f"nights?room={room}&weeks={count}" for count in WEEKS_OFFERED},
        reports={evening: f"api/rooms/{room}/nights/{evening}" for evening in past.with_readings},
    )
    page = render_trend(
        past.summaries,
        title=found.name,
        tonight=nights.find_night(time.time(), zone),
        weeks=weeks,
        links=links,
        simulated=found.simulated,
        pending=past.pending,
        zone=zone,
    )
    return HTMLResponse(page, headers=PAGE_HEADERS)


def _link(root: str, room: MonitoredRoom, csv: str) -> ReportLinks:
    return ReportLinks(f"{root}/#{room.id}", f"{root}/nights?room={room.id}", csv)


def _name_file(room: MonitoredRoom, day: date | None, suffix: str) -> dict[str, str]:
    name = room.id + "-simulated" * room.simulated + (f"-{day}" if day else "")
    return {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}


def _respond_with_csv(
    service: Service, room: MonitoredRoom, bounds: tuple[float, float], day: date | None, bom: bool
) -> Response:
    chunks = format_csv(service.history, room.id, room.name, *bounds, service.settings.zone)
    return StreamingResponse(
        itertools.chain(["\ufeff"] * bom, chunks), media_type="text/csv", headers=_name_file(room, day, "csv")
    )


def _refuse_report(room: MonitoredRoom, request: Request) -> Response:
    if "text/html" in request.headers.get("accept", ""):
        return PlainTextResponse(f"{room.name} has no readings in that time, so there is nothing to report.", 404)
    raise HTTPException(404, "this room has no readings in that time")
