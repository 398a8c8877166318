"""Past nights: their summaries, each one's report, and the page with the trend."""

import time
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import HTMLResponse

from multibreath._json_form import to_json_dict
from multibreath._report.night.findings import findings_of
from multibreath._report.night.trend import Links, trend_page
from multibreath._service.storage import nights
from multibreath._service.web import schemas
from multibreath._service.web.history_routes import PAGE_HEADERS, report_response
from multibreath._service.web.parameters import TheRoom, TheService

WEEKS_OFFERED = (2, 5, 13, 52)

router = APIRouter(tags=["History"])


@router.get("/api/rooms/{room}/nights", response_model=schemas.NightList)
def past_nights(service: TheService, found: TheRoom) -> Any:
    """A summary of each night, newest first. A night runs from noon to noon in the home's time zone."""
    zone = service.settings.zone
    past, tonight = nights.past_nights(service.history, found.id, zone), nights.night_of(time.time(), zone)
    listed = [
        to_json_dict(summary)
        | {"in_progress": summary.date == tonight, "has_report": summary.date in past.with_readings}
        | {"findings": [to_json_dict(finding) for finding in findings]}
        for summary, findings in zip(past.summaries, findings_of(past.summaries), strict=True)
    ]
    return {"nights": listed[::-1], "pending": past.pending}


@router.get("/api/rooms/{room}/nights/{evening}", response_class=HTMLResponse)
def night_report(
    service: TheService, found: TheRoom, request: Request, evening: Annotated[date, Path(description="As 2026-03-01")]
) -> Response:
    """The night report on one whole night, as one HTML page."""
    page = nights.night_report(service.history, found.id, evening, service.settings.zone)
    return report_response(page, found.name, request)


@router.get("/nights", include_in_schema=False)
def nights_page(service: TheService, found: TheRoom, weeks: Annotated[int, Query(ge=1, le=104)] = 5) -> Response:
    room, zone = found.id, service.settings.zone
    past = nights.past_nights(service.history, room, zone)
    links = Links(
        dashboard=f"./#{room}",
        weeks={count: f"nights?room={room}&weeks={count}" for count in WEEKS_OFFERED},
        reports={evening: f"api/rooms/{room}/nights/{evening}" for evening in past.with_readings},
    )
    page = trend_page(
        past.summaries,
        title=found.name,
        tonight=nights.night_of(time.time(), zone),
        weeks=weeks,
        links=links,
        simulated=found.simulated,
        pending=past.pending,
    )
    return HTMLResponse(page, headers=PAGE_HEADERS)
