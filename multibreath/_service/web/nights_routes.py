"""Past nights: their summaries, each one's report, and the page with the trend."""

import time
from dataclasses import asdict
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field

from multibreath._report.night.findings import Kind, findings_of
from multibreath._report.night.summary import RestingRate
from multibreath._report.night.trend import Links, trend_page
from multibreath._service.records import iso_time
from multibreath._service.storage import nights
from multibreath._service.web.history_routes import PAGE_HEADERS, report_response
from multibreath._service.web.parameters import TheRoom, TheService

WEEKS_OFFERED = (2, 5, 13, 52)

router = APIRouter(tags=["History"])


class Finding(BaseModel):
    kind: Kind
    text: str


class Night(BaseModel):
    date: date
    since: str
    until: str
    in_progress: bool
    has_report: bool = Field(description="False once the night's readings have been deleted")
    readings: int
    occupied_s: float
    empty_s: float
    unscored_s: float = Field(description="Unknown readings, and time that no reading covers")
    rated_s: float = Field(description="The part of occupied_s with a trusted rate")
    resting_rates: list[RestingRate] = Field(description="One for each sleeper, slowest first")
    movements: int
    pauses: int
    longest_pause_s: float
    stops: int
    alerts: int
    alert_types: dict[str, int] = Field(description="How many alerts there were of each type")
    out_of_bed_s: float | None = Field(description="Empty time from 22:00 to 07:00, once somebody had been there")
    unwatched_s: float | None = Field(description="Unscored time from 22:00 to 07:00")
    findings: list[Finding] = Field(description="What went wrong; none in a quiet night")


class NightList(BaseModel):
    nights: list[Night]
    pending: int = Field(description="Further nights that are still being summarised")


@router.get("/api/rooms/{room}/nights", response_model=NightList)
def past_nights(service: TheService, found: TheRoom) -> Any:
    """A summary of each night, newest first. A night runs from noon to noon in the home's time zone."""
    zone = service.settings.zone
    past, tonight = nights.past_nights(service.history, found.id, zone), nights.night_of(time.time(), zone)
    listed = [
        asdict(summary)
        | {"since": iso_time(summary.since), "until": iso_time(summary.until)}
        | {"in_progress": summary.date == tonight, "has_report": summary.date in past.with_readings}
        | {"findings": [finding._asdict() for finding in findings]}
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
