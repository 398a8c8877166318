"""The past: readings, events, the timeline and the night report."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse

from multibreath._report.night.figures import Night, binned_rates
from multibreath._service.records import TimedReading, iso_time
from multibreath._service.storage import reports
from multibreath._service.web import schemas
from multibreath._service.web.parameters import After, Limit, TheRoom, TheService, Times, cursor_text

HOUR_S = 3600.0
LONGEST_SUMMARY_S = 7 * 24 * HOUR_S
MAX_PEOPLE_DRAWN = 500
CSV_HEADER = "room,time,start_s,end_s,state,occupied,packet_rate_hz,person_id,rate_bpm,confidence\r\n"
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
}

router = APIRouter(tags=["History"])


@router.get("/api/rooms/{room}/history", response_model=schemas.ReadingPage, response_model_exclude_unset=True)
def history(service: TheService, found: TheRoom, times: Times, after: After, limit: Limit = 500) -> Any:
    """Stored readings, oldest first."""
    page, cursor = service.history.readings(found.id, *times.whole(), limit=limit, after=after)
    return {"readings": [timed.to_dict() for timed in page], "next": cursor_text(cursor)}


@router.get(
    "/api/rooms/{room}/history.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}}
)
def history_csv(service: TheService, found: TheRoom, times: Times) -> Response:
    """Stored readings as CSV: a row for each person, or one row with no person."""

    def chunks() -> Iterator[str]:
        yield CSV_HEADER
        rows = (_csv_rows(found.id, timed) for timed in service.history.scan(found.id, *times.whole()))
        while chunk := "".join(itertools.islice(rows, 1000)):
            yield chunk

    name = f"{found.id}-simulated" if found.simulated else found.id
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)


@router.get("/api/rooms/{room}/timeline", response_model=schemas.Timeline)
def timeline(
    service: TheService, found: TheRoom, times: Times, bins: Annotated[int, Query(ge=1, le=1000)] = 180
) -> Any:
    """History in equal bins, for drawing. By default the last hour; at most seven days."""
    since, until = times.bounded(default_s=HOUR_S, longest_s=LONGEST_SUMMARY_S)
    night = Night(service.history.scan(found.id, since, until), since=since, renumber=False)
    edges = np.linspace(since, until, bins + 1)
    medians = {
        person: binned_rates(night.tracks[person], edges)[:, 1] for person in night.longest_followed(MAX_PEOPLE_DRAWN)
    }
    return {
        "since": iso_time(since),
        "until": iso_time(until),
        "states": {state: shares.round(3).tolist() for state, shares in night.state_shares(edges).items()},
        "rates_bpm": {
            person: [None if np.isnan(rate) else round(rate, 2) for rate in rates.tolist()]
            for person, rates in medians.items()
        },
    }


@router.get("/api/rooms/{room}/report", response_class=HTMLResponse)
def report(service: TheService, found: TheRoom, times: Times, request: Request) -> Response:
    """The night report as one HTML page. By default the last twelve hours; at most seven days."""
    since, until = times.bounded(default_s=reports.DEFAULT_REPORT_S, longest_s=LONGEST_SUMMARY_S)
    return report_response(reports.report(service.history, found.id, since, until), found.name, request)


def report_response(page: str | None, room_name: str, request: Request) -> Response:
    if page is None and "text/html" in request.headers.get("accept", ""):
        return PlainTextResponse(f"{room_name} has no readings in that time, so there is nothing to report.", 404)
    if page is None:
        raise HTTPException(404, "this room has no readings in that time")
    return HTMLResponse(page, headers=PAGE_HEADERS)


@router.get("/api/events", response_model=schemas.EventPage)
def events(service: TheService, times: Times, after: After, room: str | None = None, limit: Limit = 100) -> Any:
    """Stored events of one room or all, newest first."""
    if room is not None and room not in service.rooms:
        raise HTTPException(404, "no such room; GET /api/rooms lists them")
    page, cursor = service.history.events(room, *times.whole(), limit=limit, after=after)
    return {"events": [event.to_dict() for event in page], "next": cursor_text(cursor)}


def _csv_rows(room: str, timed: TimedReading) -> str:
    """No cell is free text, so none needs quoting and none can be taken for a formula."""
    reading = timed.reading
    occupied = {True: "true", False: "false", None: ""}[reading.occupied]
    start = (
        f"{room},{iso_time(timed.time)},{reading.start_s:.3f},{reading.end_s:.3f},"
        f"{reading.state},{occupied},{reading.packet_rate_hz:.1f}"
    )
    people = [f"{one.id},{one.rate_bpm:.2f},{one.confidence:.2f}" for one in reading.people] or [",,"]
    return "".join(f"{start},{person}\r\n" for person in people)
