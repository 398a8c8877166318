"""The past: readings, events, the timeline, and each night's summary and report."""

import itertools
import time
from datetime import date
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse

from multibreath._json_form import iso_time, to_json_dict
from multibreath._report.night.figures import NightFigures, bin_rates
from multibreath._report.night.findings import list_findings
from multibreath._report.night.trend import Links, render_trend
from multibreath._service.storage import nights, reports
from multibreath._service.web import schemas
from multibreath._service.web.export import format_csv
from multibreath._service.web.parameters import After, Limit, RoomFilter, TheRoom, TheService, Times, encode_cursor

HOUR_S = 3600.0
LONGEST_SUMMARY_S = 7 * 24 * HOUR_S
MAX_PEOPLE_DRAWN = 500
WEEKS_OFFERED = (2, 5, 13, 52)
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
}

router = APIRouter(tags=["History"])


@router.get("/api/rooms/{room}/history", response_model=schemas.ReadingPage, response_model_exclude_unset=True)
def history(service: TheService, found: TheRoom, times: Times, after: After, limit: Limit = 500) -> Any:
    """Stored readings, oldest first."""
    page, cursor = service.history.readings(found.id, *times.whole(), limit=limit, after=after)
    return {"readings": [timed.to_dict() for timed in page], "next": encode_cursor(service, cursor)}


@router.get(
    "/api/rooms/{room}/history.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}}
)
def history_csv(
    service: TheService,
    found: TheRoom,
    times: Times,
    bom: Annotated[bool, Query(description="Start with the mark by which Excel knows UTF-8")] = False,
) -> Response:
    """Stored readings as CSV: a row for each person, or one row with no person."""
    readings, alerts = service.history.scan(found.id, *times.whole()), service.history.alerts(found.id, *times.whole())
    chunks = itertools.chain(
        ["\ufeff"] * bom, format_csv(found.id, found.name, readings, alerts, service.settings.zone)
    )
    name = f"{found.id}-simulated" if found.simulated else found.id
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(chunks, media_type="text/csv", headers=headers)


@router.get("/api/rooms/{room}/timeline", response_model=schemas.Timeline)
def timeline(
    service: TheService, found: TheRoom, times: Times, bins: Annotated[int, Query(ge=1, le=1000)] = 180
) -> Any:
    """History in equal bins, for drawing. By default the last hour; at most seven days."""
    since, until = times.bounded(default_s=HOUR_S, longest_s=LONGEST_SUMMARY_S)
    night = NightFigures(service.history.scan(found.id, since, until), since=since, renumber=False)
    edges = np.linspace(since, until, bins + 1)
    medians = {
        person: bin_rates(night.tracks[person], edges)[:, 1] for person in night.longest_tracked(MAX_PEOPLE_DRAWN)
    }
    return {
        "since": iso_time(since),
        "until": iso_time(until),
        "states": {state: shares.round(3).tolist() for state, shares in night.state_shares(edges).items()},
        "rates_bpm": {
            person: [None if np.isnan(rate) else round(rate, 2) for rate in rates.tolist()]
            for person, rates in medians.items()
        },
        "names": {person: night.label(person) for person in medians},
    }


@router.get("/api/rooms/{room}/report", response_class=HTMLResponse)
def report(service: TheService, found: TheRoom, times: Times, request: Request) -> Response:
    """The night report as one HTML page. By default the last twelve hours; at most seven days."""
    since, until = times.bounded(default_s=reports.DEFAULT_REPORT_S, longest_s=LONGEST_SUMMARY_S)
    page = reports.render_report(service.history, found.id, since, until, service.settings.zone)
    return _respond_with_report(page, found.name, request)


def _respond_with_report(page: str | None, room_name: str, request: Request) -> Response:
    if page is None and "text/html" in request.headers.get("accept", ""):
        return PlainTextResponse(f"{room_name} has no readings in that time, so there is nothing to report.", 404)
    if page is None:
        raise HTTPException(404, "this room has no readings in that time")
    return HTMLResponse(page, headers=PAGE_HEADERS)


@router.get("/api/events", response_model=schemas.EventPage)
def events(service: TheService, rooms: RoomFilter, times: Times, after: After, limit: Limit = 100) -> Any:
    """Stored events of one room or all, newest first."""
    page, cursor = service.history.events(rooms, *times.whole(), limit=limit, after=after)
    return {"events": [event.to_dict() for event in page], "next": encode_cursor(service, cursor)}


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


@router.get("/api/rooms/{room}/nights/{evening}", response_class=HTMLResponse)
def night_report(
    service: TheService, found: TheRoom, request: Request, evening: Annotated[date, Path(description="As 2026-03-01")]
) -> Response:
    """The night report on one whole night, as one HTML page."""
    page = nights.render_night_report(service.history, found.id, evening, service.settings.zone)
    return _respond_with_report(page, found.name, request)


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
    )
    return HTMLResponse(page, headers=PAGE_HEADERS)
