"""Alerts: listing, acknowledging and closing them, and testing the outputs that carry them."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query

from multibreath._service.records import Alert
from multibreath._service.rooms.room import MonitoredRoom
from multibreath._service.service import Service
from multibreath._service.viewers import Viewer
from multibreath._service.web import schemas
from multibreath._service.web.guard import TheViewer
from multibreath._service.web.parameters import Limit, RoomFilter, TheRoom, TheService, Times, find_room

_NOT_OPEN = "no open alert has this id; it may have ended"

router = APIRouter(tags=["Alerts"])


@router.get("/api/alerts", response_model=list[schemas.Alert])
def list_alerts(
    service: TheService,
    rooms: RoomFilter,
    times: Times,
    only_open: Annotated[bool, Query(alias="open", description="Only those that have not ended")] = False,
    limit: Limit = 500,
) -> Any:
    """The alerts of one room or all that lasted into a range of time, newest first."""
    if not only_open:
        return [alert.to_dict() for alert in service.history.alerts(rooms, *times.whole(), limit=limit)]
    alerts = [alert for status in service.statuses(rooms) for alert in status.alerts]
    return [alert.to_dict() for alert in sorted(alerts, key=lambda alert: -alert.since)[:limit]]


@router.post("/api/alerts/test", response_model=list[schemas.TestAnswer])
async def send_test_alert(service: TheService, viewer: TheViewer, room: str | None = None) -> Any:
    """Send a test alert through a room's outputs, or through all, and say what each answered."""
    if room is not None:
        await find_room(room, service, viewer)
    return await asyncio.to_thread(service.outputs.send_test, room)


@router.post("/api/alerts/{alert_id}/acknowledge", response_model=schemas.Alert)
def acknowledge_alert(service: TheService, viewer: TheViewer, alert_id: str) -> Any:
    """Say that somebody has seen an alert. That silences it, and it stays open for as long as its cause lasts."""
    room, _ = _find_open_alert(service, viewer, alert_id)
    return _pick_alert(room.acknowledge(viewer.name, alert_id), alert_id)


@router.post("/api/alerts/{alert_id}/close", response_model=schemas.Alert)
def close_alert(service: TheService, viewer: TheViewer, alert_id: str) -> Any:
    """End an alert by hand, because somebody has checked the room."""
    room, alert = _find_open_alert(service, viewer, alert_id)
    if not alert.closable:
        raise HTTPException(409, f"a {alert.type} alert ends with its cause; acknowledging silences it")
    return _pick_alert(room.close_alerts(viewer.name, alert_id), alert_id)


@router.post("/api/rooms/{room}/acknowledge", response_model=list[schemas.Alert])
def acknowledge_room(found: TheRoom, viewer: TheViewer) -> Any:
    """Acknowledge all of a room's open alerts, and list them."""
    return [alert.to_dict() for alert in found.acknowledge(viewer.name)]


def _find_open_alert(service: Service, viewer: Viewer, alert_id: str) -> tuple[MonitoredRoom, Alert]:
    for room in service.rooms.values():
        for alert in room.status().alerts if viewer.sees(room.id) else ():
            if alert.id == alert_id:
                return room, alert
    raise HTTPException(404, _NOT_OPEN)


def _pick_alert(alerts: Sequence[Alert], alert_id: str) -> dict[str, Any]:
    for alert in alerts:
        if alert.id == alert_id:
            return alert.to_dict()
    raise HTTPException(404, _NOT_OPEN)
