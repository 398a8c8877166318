"""The present: rooms, the live stream, health and metrics."""

import asyncio
import time
from collections.abc import AsyncIterator
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST

from multibreath._json_form import iso_time, to_json_dict
from multibreath._service.outputs.broadcast import format_server_sent
from multibreath._service.viewers import Viewer
from multibreath._service.web import schemas
from multibreath._service.web.guard import TheViewer, map_tokens
from multibreath._service.web.metrics import format_metrics
from multibreath._service.web.parameters import Statuses, TheRoom, TheService
from multibreath._service.web.sessions import Sessions, name_cookie

SESSION_S = 30 * 86400
VERSION = version("multibreath")

router = APIRouter(tags=["Live"])


@router.get("/api/rooms", response_model=list[schemas.Room], response_model_exclude_unset=True)
async def list_rooms(statuses: Statuses, viewer: TheViewer, waveforms: bool = False) -> Any:
    """Each room's latest reading."""
    # Checking 200 rooms against the schema would take longer than making them.
    return JSONResponse([viewer.shown(status.to_dict(waveforms=waveforms)) for status in statuses])


@router.get("/api/rooms/{room}", response_model=schemas.Room, response_model_exclude_unset=True)
async def get_room(found: TheRoom, viewer: TheViewer, waveforms: bool = False) -> Any:
    """One room's latest reading."""
    return viewer.shown(found.status().to_dict(waveforms=waveforms))


@router.get("/api/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def stream(service: TheService, viewer: TheViewer) -> Response:
    """Server-sent events: `room` for every room at once and then at each change, and `event` for each event.

    `rooms` says that rooms were added or removed.
    """
    if service.broadcast.is_full_for(viewer):
        raise HTTPException(429, "too many live streams are open")

    async def messages() -> AsyncIterator[str]:
        with service.broadcast.mailbox(viewer) as mailbox:
            rooms = (viewer.shown(status.to_dict(waveforms=True)) for status in service.statuses(viewer.rooms))
            yield "".join(format_server_sent("room", room) for room in rooms)
            while (message := await mailbox.get()) is not None:
                yield message

    return StreamingResponse(messages(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


@router.get("/api/health", response_model=schemas.Health)
async def health(service: TheService, statuses: Statuses, viewer: TheViewer) -> Any:
    """`degraded` when the store or an output is failing, readings are late, or a sensor is silent."""
    problems = service.problems(viewer.rooms)
    silent = any(not source.online for status in statuses for source in status.sources)
    return {
        "status": "degraded" if problems or silent else "ok",
        "version": VERSION,
        "problems": problems,
        "rooms_offline": [status.id for status in statuses if not status.link.online],
        "rooms_with_alerts": [status.id for status in statuses if status.alerts],
        "changes_allowed": service.settings.http.allow_changes and viewer.is_owner,
        "time": iso_time(time.time()),
        "time_zone": service.settings.time_zone,
        "viewer": to_json_dict(viewer) | {"signed_in": service.settings.http.token is not None},
    }


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService, viewer: TheViewer) -> Response:
    """Prometheus metrics."""
    return Response(await asyncio.to_thread(format_metrics, service, viewer), media_type=CONTENT_TYPE_LATEST)


@router.post("/api/session", status_code=204)
def open_session(service: TheService, viewer: TheViewer, request: Request, response: Response) -> None:
    """Trade the token or a key for a cookie, which a browser also sends with links and the live stream, or renew it."""
    sessions: Sessions = request.app.state.sessions
    secure = request.headers.get("origin", "").startswith("https:")
    for token, holder in map_tokens(service.settings.http).items():
        if holder == viewer:
            name, value = name_cookie(token), sessions.open(token, request.cookies)
            response.set_cookie(name, value, max_age=SESSION_S, httponly=True, samesite="strict", secure=secure)
        else:
            _end_session(token, holder, request, response)


@router.delete("/api/session", status_code=204)
def close_session(service: TheService, request: Request, response: Response) -> None:
    """Sign out. The cookie stops working, and so does any copy of it."""
    for token, holder in map_tokens(service.settings.http).items():
        _end_session(token, holder, request, response)


def _end_session(token: str, holder: Viewer, request: Request, response: Response) -> None:
    if request.app.state.sessions.end(token, request.cookies):
        response.delete_cookie(name_cookie(token), httponly=True, samesite="strict")
        request.app.state.service.broadcast.close({holder})  # the holder's other browsers connect again
