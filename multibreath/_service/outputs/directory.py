"""How a message names a room, points to it on the dashboard and tells the time."""

import socket
from dataclasses import dataclass, field
from datetime import tzinfo

from multibreath._service.settings import ServiceSettings

NO_ROOM = "_service"  # stands for the room in a test event that is about none; no room's id starts like this


@dataclass
class RoomDirectory:
    dashboard_url: str | None = None
    names: dict[str, str] = field(default_factory=dict)
    zone: tzinfo | None = None

    def name(self, room: str) -> str:
        return "multibreath" if room == NO_ROOM else self.names.get(room, room)

    def url(self, room: str) -> str | None:
        return self.dashboard_url if self.dashboard_url is None or room == NO_ROOM else f"{self.dashboard_url}#{room}"


def name_rooms(settings: ServiceSettings) -> dict[str, str]:
    return {key: (room.name or key) + " (simulated)" * room.simulated for key, room in settings.rooms.items()}


def build_dashboard_url(settings: ServiceSettings, port: int) -> str:
    if settings.http.public_url is not None:
        return str(settings.http.public_url).partition("#")[0].rstrip("/") + "/"
    host = settings.http.host
    if host in ("0.0.0.0", "::"):
        machine = socket.gethostname().lower()
        host = machine if "." in machine else f"{machine}.local"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
