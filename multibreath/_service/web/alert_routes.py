"""Alerts: listing them, acknowledging them, and testing the outputs that carry them."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query

from multibreath._service.web import schemas
from multibreath._service.web.parameters import Limit, RoomFilter, TheRoom, TheService, Times

router = APIRouter(tags=["Alerts"])


@router.get("/api/alerts", response_model=list[schemas.Alert])
def list_alerts(
    service: TheService,
    room: RoomFilter,
    times: Times,
    only_open: Annotated[bool, Query(alias="open", description="Only those that have not ended")] = False,
    limit: Limit = 500,
) -> Any:
    """The alerts of one room or all that lasted into a range of time, newest first."""
    if not only_open:
        return [alert.to_dict() for alert in service.history.alerts(room, *times.whole(), limit=limit)]
    alerts = [alert for status in service.statuses() if room in (None, status.id) for alert in status.alerts]
    return [alert.to_dict() for alert in sorted(alerts, key=lambda alert: -alert.since)[:limit]]


@router.post("/api/alerts/test", response_model=list[schemas.TestAnswer])
def send_test_alert(service: TheService, room: RoomFilter) -> Any:
    """Send a test alert through every output, in the name of a room if one is given, and say what each answered."""
    return service.outputs.send_test(room)


@router.post("/api/alerts/{alert_id}/acknowledge", response_model=schemas.Alert)
def acknowledge_alert(service: TheService, alert_id: str) -> Any:
    """Say that somebody has seen an alert. It stays open for as long as its cause lasts."""
    for room in service.rooms.values():
        for alert in room.acknowledge(alert_id):
            if alert.id == alert_id:
                return alert.to_dict()
    raise HTTPException(404, "no open alert has this id; it may have ended")


@router.post("/api/rooms/{room}/acknowledge", response_model=list[schemas.Alert])
def acknowledge_room(found: TheRoom) -> Any:
    """Acknowledge all of a room's open alerts, and list them."""
    return [alert.to_dict() for alert in found.acknowledge()]
