"""What the routes share: the service, a room by its id, a range of time and a cursor."""

import math
import time
from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from fastapi import Depends, HTTPException, Query, Request

from multibreath._service.rooms.room import Room
from multibreath._service.service import Service
from multibreath._service.storage.history import Cursor
from multibreath._service.storage.rows import END_OF_TIME

_TIME_HELP = "ISO 8601 or Unix seconds; UTC unless it names an offset"


class TimeRange(NamedTuple):
    since: float | None
    until: float | None

    def whole(self) -> tuple[float, float]:
        return self.since or 0.0, END_OF_TIME if self.until is None else self.until

    def bounded(self, *, default_s: float, longest_s: float) -> tuple[float, float]:
        """The range, which ends now and lasts `default_s` unless the request says otherwise."""
        until = time.time() if self.until is None else self.until
        since = until - default_s if self.since is None else self.since
        if not 1 <= until - since <= longest_s:
            raise HTTPException(422, f"the range must last from 1 second to {longest_s / 86400:g} days")
        return since, until


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]


async def find_room(room: str, service: TheService) -> Room:
    if room not in service.rooms:
        raise HTTPException(404, "no such room; GET /api/rooms lists them")
    return service.rooms[room]


async def _room_filter(service: TheService, room: str | None = None) -> str | None:
    return None if room is None else (await find_room(room, service)).id


async def _time_range(
    since: Annotated[datetime | None, Query(description=_TIME_HELP)] = None,
    until: Annotated[datetime | None, Query(description=_TIME_HELP)] = None,
    last_s: Annotated[float | None, Query(ge=1, le=1e9, description="The latest seconds, in place of both")] = None,
) -> TimeRange:
    if last_s is not None:
        if since is not None or until is not None:
            raise HTTPException(422, "last_s cannot be combined with since or until")
        now = float(math.ceil(time.time()))
        return TimeRange(now - last_s, now)
    times = TimeRange(_unix_time(since), _unix_time(until))
    if times.since is not None and times.until is not None and times.since > times.until:
        raise HTTPException(422, "since is later than until")
    return times


async def _cursor(
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,15}-[0-9]{1,18}$", description="A page's next")] = None,
) -> Cursor | None:
    if cursor is None:
        return None
    time_ms, row = cursor.split("-")
    return int(time_ms), int(row)


def cursor_text(cursor: Cursor | None) -> str | None:
    return None if cursor is None else f"{cursor[0]}-{cursor[1]}"


def _unix_time(moment: datetime | None) -> float | None:
    if moment is None:
        return None
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 0.0), END_OF_TIME)


TheRoom = Annotated[Room, Depends(find_room)]
RoomFilter = Annotated[str | None, Depends(_room_filter)]
Times = Annotated[TimeRange, Depends(_time_range)]
After = Annotated[Cursor | None, Depends(_cursor)]
Limit = Annotated[int, Query(ge=1, le=5000)]
