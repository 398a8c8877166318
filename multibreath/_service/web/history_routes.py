"""The past: readings, events and the timeline."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query

from multibreath._json_form import iso_time
from multibreath._report.night.figures import NightFigures, bin_rates
from multibreath._service.web import schemas
from multibreath._service.web.parameters import After, Limit, RoomFilter, TheRoom, TheService, Times, encode_cursor

HOUR_S = 3600.0
LONGEST_SUMMARY_S = 7 * 24 * HOUR_S
MAX_PEOPLE_DRAWN = 500

router = APIRouter(tags=["History"])


@router.get("/api/rooms/{room}/history", response_model=schemas.ReadingPage, response_model_exclude_unset=True)
def history(service: TheService, found: TheRoom, times: Times, after: After, limit: Limit = 500) -> Any:
    """Stored readings, oldest first."""
    page, cursor = service.history.readings(found.id, *times.whole(), limit=limit, after=after)
    return {"readings": [timed.to_dict() for timed in page], "next": encode_cursor(service, cursor)}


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


@router.get("/api/events", response_model=schemas.EventPage)
def events(service: TheService, rooms: RoomFilter, times: Times, after: After, limit: Limit = 100) -> Any:
    """Stored events of one room or all, newest first."""
    page, cursor = service.history.events(rooms, *times.whole(), limit=limit, after=after)
    return {"events": [event.to_dict() for event in page], "next": encode_cursor(service, cursor)}
