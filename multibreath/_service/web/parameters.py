"""What the routes share: the service, a room by its id, a range of time and a cursor."""

import hmac
import math
import time
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from fastapi import Depends, HTTPException, Query, Request

from multibreath._service.rooms.room import MonitoredRoom
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.service import Service
from multibreath._service.storage.history import Cursor
from multibreath._service.storage.rows import END_OF_TIME
from multibreath._service.web.guard import TheViewer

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


async def _get_service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_get_service)]


async def find_room(room: str, service: TheService, viewer: TheViewer) -> MonitoredRoom:
    if room not in service.rooms or not viewer.sees(room):
        raise HTTPException(404, "no such room; GET /api/rooms lists them")
    return service.rooms[room]


async def _choose_rooms(service: TheService, viewer: TheViewer, room: str | None = None) -> Collection[str] | None:
    """The room that is asked for, or else those that may be seen. None stands for all."""
    return viewer.rooms if room is None else [(await find_room(room, service, viewer)).id]


async def _get_statuses(service: TheService, viewer: TheViewer) -> list[RoomStatus]:
    return service.statuses(viewer.rooms)


async def _parse_time_range(
    since: Annotated[datetime | None, Query(description=_TIME_HELP)] = None,
    until: Annotated[datetime | None, Query(description=_TIME_HELP)] = None,
    last_s: Annotated[float | None, Query(ge=1, le=1e9, description="The latest seconds, in place of both")] = None,
) -> TimeRange:
    if last_s is not None:
        if since is not None or until is not None:
            raise HTTPException(422, "last_s cannot be combined with since or until")
        now = float(math.ceil(time.time()))
        return TimeRange(now - last_s, now)
    times = TimeRange(_to_unix_time(since), _to_unix_time(until))
    if times.since is not None and times.until is not None and times.since > times.until:
        raise HTTPException(422, "since is later than until")
    return times


async def _decode_cursor(
    service: TheService,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,15}-[0-9]{1,18}$", description="A page's next")] = None,
) -> Cursor | None:
    if cursor is None:
        return None
    time_ms, row = map(int, cursor.split("-"))
    return time_ms, row ^ _derive_mask(service, time_ms)


def encode_cursor(service: Service, cursor: Cursor | None) -> str | None:
    return None if cursor is None else f"{cursor[0]}-{cursor[1] ^ _derive_mask(service, cursor[0])}"


def _derive_mask(service: Service, time_ms: int) -> int:
    """Rows are numbered across all rooms, so plain numbers would tell a key how much happens in the others."""
    if (token := service.settings.http.token) is None:
        return 0
    return int.from_bytes(hmac.digest(token.get_secret_value().encode(), b"cursor %d" % time_ms, "sha256")[:7])


def _to_unix_time(moment: datetime | None) -> float | None:
    if moment is None:
        return None
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 0.0), END_OF_TIME)


TheRoom = Annotated[MonitoredRoom, Depends(find_room)]
Statuses = Annotated[list[RoomStatus], Depends(_get_statuses)]
RoomFilter = Annotated[Collection[str] | None, Depends(_choose_rooms)]
Times = Annotated[TimeRange, Depends(_parse_time_range)]
After = Annotated[Cursor | None, Depends(_decode_cursor)]
Limit = Annotated[int, Query(ge=1, le=5000)]
