"""Which routes a key may use. A route that is not named here is the owner's alone."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request

from multibreath._service.viewers import Viewer

_VIEWING = frozenset(
    {
        *("dashboard", "setup_page", "open_session", "close_session", "health", "metrics"),
        *("list_rooms", "get_room", "stream", "list_alerts", "events"),
        *("history", "history_csv", "timeline", "report", "past_nights", "night_report", "nights_page"),
    }
)
_ROUTES_BY_RIGHT = {
    "view": _VIEWING,
    "acknowledge": _VIEWING | {"acknowledge_alert", "acknowledge_room", "close_alert"},
}
NOBODY = Viewer("nobody", "view", frozenset())


async def _viewer(request: Request) -> Viewer:
    return request.state.viewer


TheViewer = Annotated[Viewer, Depends(_viewer)]


async def check_right(request: Request, viewer: TheViewer) -> None:
    """It comes before any room is looked up, so a refusal does not tell which rooms there are."""
    if not viewer.is_owner and request.scope["route"].name not in _ROUTES_BY_RIGHT[viewer.may]:
        raise HTTPException(403, f"this key may only {'view' if viewer.may == 'view' else 'view and acknowledge'}")
