"""Changing rooms and outputs, and what the setup page needs for it. All is closed unless changes are allowed."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, IPvAnyAddress

from multibreath._errors import MultibreathError
from multibreath._service.config import InvalidSettingsError
from multibreath._service.outputs.status import OutputStatus
from multibreath._service.service import Service
from multibreath._service.settings import is_loopback, output_id
from multibreath._service.settings_base import Port
from multibreath._service.setup import permissions, systemd
from multibreath._service.setup.config_file import ConflictError, InvalidChangeError
from multibreath._service.setup.discovery import find_boards, find_serial_ports
from multibreath._service.setup.editor import Editor, NoSuchKeyError, NoSuchRoomError, Output
from multibreath._service.setup.placement import Placement, placement_of
from multibreath._service.setup.probes import ProbeResult, probe_espectre, probe_serial, probe_udp
from multibreath._service.source_settings import EspectreSettings, SerialSettings, SourceSettings, UdpSettings
from multibreath._service.sources.live import LiveSource
from multibreath._service.web import schemas
from multibreath._service.web.parameters import TheRoom, TheService

MAX_TRIALS_AT_ONCE = 8  # each holds one of the web server's threads for seconds
_STATUS = {
    permissions.ForbiddenError: 403,
    NoSuchRoomError: 404,
    NoSuchKeyError: 404,
    ConflictError: 409,
    InvalidChangeError: 422,
}
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")
_ROOM_EXAMPLE = {"name": "Bedroom", "source": {"type": "udp", "port": 5005}}

router = APIRouter(prefix="/api", tags=["Settings"])
_trials = threading.Semaphore(MAX_TRIALS_AT_ONCE)


class UdpProbe(BaseModel):
    model_config = ConfigDict(extra="forbid")

    port: Port
    host: IPvAnyAddress = UdpSettings.model_fields["host"].default


class General(BaseModel):
    model_config = ConfigDict(extra="forbid")

    public_url: str | None = None
    time_zone: str | None = None


class NewKey(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    rooms: list[str]
    may: Literal["view", "acknowledge"] = "view"


class Trial(BaseModel):
    ok: bool
    answer: str


def _get_editor(request: Request, service: TheService) -> Iterator[Editor]:
    if (editor := request.app.state.editor) is None:
        raise HTTPException(403, "settings cannot be changed here: run multibreath setup, or set http.allow_changes")
    # A proxy on this machine opens a loopback port to the network, whether or not the settings name it.
    local = request.client is not None and is_loopback(request.client.host)
    if service.settings.http.token is None and (not local or any(name in request.headers for name in _PROXY_HEADERS)):
        raise HTTPException(403, "changing settings from another machine needs a token: set http.token")
    try:
        yield editor
    except InvalidSettingsError:
        raise  # the application answers with its faults
    except MultibreathError as error:
        raise HTTPException(_STATUS.get(type(error), 503), str(error).encode(errors="replace").decode()) from error


@contextmanager
def _limit_trials() -> Iterator[None]:
    if not _trials.acquire(blocking=False):
        raise HTTPException(429, "too many sensors and outputs are being tried at once", {"Retry-After": "5"})
    try:
        yield
    finally:
        _trials.release()


def _get_device(source: SourceSettings) -> str | None:
    """What the source holds that serves only one reader."""
    if isinstance(source, SerialSettings):
        return os.path.realpath(source.device)
    return source.url if isinstance(source, EspectreSettings) else None


def _map_device_users(service: Service) -> dict[str | None, tuple[str, SourceSettings]]:
    """By device, the room that reads it and its settings there."""
    rooms = service.settings.rooms.items()
    return {_get_device(source): (room_id, source) for room_id, room in rooms for source in room.sources}


@contextmanager
def _borrow_device(service: Service, room_id: str | None, wanted: SourceSettings) -> Iterator[None]:
    with ExitStack() as stack:
        if (room := service.rooms.get(room_id or "")) is not None:
            for settings, source in zip(room.settings.sources, room.sources, strict=True):
                if isinstance(source, LiveSource) and _get_device(settings) == _get_device(wanted):
                    stack.enter_context(source.paused())
        yield


Lender = Annotated[str | None, Query(description="A room that reads this device, and lets go of it meanwhile")]
Name = Annotated[str | None, Query(description="Which of several outputs of a kind")]
TheEditor = Annotated[Editor, Depends(_get_editor)]
Revision = Annotated[str | None, Header(alias="If-Match", description="`revision` from GET /api/settings")]
RoomTable = Annotated[dict[str, Any], Body(examples=[_ROOM_EXAMPLE])]
OutputTable = Annotated[dict[str, Any], Body(examples=[{"host": "homeassistant.local"}])]


@router.get("/settings")
def get_settings(editor: TheEditor) -> dict[str, Any]:
    """The rooms, outputs and keys in the configuration file, without secrets."""
    return editor.shown()


@router.patch("/settings", status_code=204)
def change_general(editor: TheEditor, change: General, revision: Revision = None) -> None:
    """Set or remove `time_zone`, and `http.public_url`, which takes effect at the next start."""
    editor.change_general(change.model_dump(exclude_unset=True), revision)


@router.post("/keys", status_code=201)
def add_key(editor: TheEditor, key: NewKey, revision: Revision = None) -> dict[str, Any]:
    """Make a key. Only this answer has its token."""
    return key.model_dump() | {"token": editor.add_key(key.model_dump(), revision)}


@router.delete("/keys", status_code=204)
def revoke_key(editor: TheEditor, name: str, revision: Revision = None) -> None:
    """Revoke a key, which signs its browsers out and ends its streams."""
    editor.revoke_key(name, revision)


@router.post("/rooms", status_code=201, response_model=schemas.Room, response_model_exclude_unset=True)
def add_room(editor: TheEditor, service: TheService, table: RoomTable, response: Response) -> Any:
    """Takes `id` and the keys of a room's table. Without `id`, one is made from the name."""
    if not isinstance(room := table.pop("id", None), str | None):
        raise HTTPException(422, "id: must be text")
    room = editor.add_room(room, table)
    response.headers["Location"] = f"/api/rooms/{room}"
    return service.rooms[room].status().to_dict()


@router.put("/rooms/{room}", response_model=schemas.Room, response_model_exclude_unset=True)
def replace_room(editor: TheEditor, service: TheService, room: str, table: RoomTable, revision: Revision = None) -> Any:
    """Replace a room's table."""
    editor.change_room(room, _drop_id(table, room), revision)
    return service.rooms[room].status().to_dict()


@router.patch("/rooms/{room}", response_model=schemas.Room, response_model_exclude_unset=True)
def change_room(editor: TheEditor, service: TheService, room: str, table: RoomTable, revision: Revision = None) -> Any:
    """Replace the given keys of a room's table. Null removes a key."""
    editor.change_room(room, _drop_id(table, room), revision, merge=True)
    return service.rooms[room].status().to_dict()


@router.delete("/rooms/{room}", status_code=204)
def remove_room(editor: TheEditor, room: str, revision: Revision = None) -> None:
    """Stop watching a room. Its history is kept."""
    editor.change_room(room, None, revision)


@router.patch("/outputs/{output}", status_code=204)
def change_output(
    editor: TheEditor, output: Output, table: OutputTable, name: Name = None, revision: Revision = None
) -> None:
    """Set up an output, or replace the given keys of its table. Null removes a key."""
    editor.change_output(output, name, table, revision)


@router.delete("/outputs/{output}", status_code=204)
def remove_output(editor: TheEditor, output: Output, name: Name = None, revision: Revision = None) -> None:
    """Turn an output off, and forget its settings."""
    editor.change_output(output, name, None, revision)


@router.post("/outputs/{output}/test")
def test_output(editor: TheEditor, service: TheService, output: Output, table: OutputTable, name: Name = None) -> Trial:
    """Send a test alert with the settings that this change would give. Nothing is saved."""
    settings = editor.output_settings(output, name, table)
    with _limit_trials():
        return Trial(**service.outputs.test(output_id(output, name), settings))


@router.get("/setup/outputs/status")
def list_output_statuses(_: TheEditor, service: TheService) -> dict[str, OutputStatus]:
    """For each output that is on, whether an alert would get through."""
    return service.outputs.statuses()


@router.get("/setup/outputs")
def list_output_problems(_: TheEditor, service: TheService) -> dict[str, str | None]:
    """For each output that is on, why an alert would not get through, or null."""
    return {name: None if status.delivers else status.problem for name, status in service.outputs.statuses().items()}


@router.get("/setup/boards")
def list_boards(_: TheEditor, service: TheService) -> list[dict[str, Any]]:
    """The ESPectre boards that announce themselves within a few seconds, each with the room that uses it."""
    with _limit_trials():
        boards = find_boards()
    rooms: dict[str | None, str] = {}
    for device, (room_id, source) in _map_device_users(service).items():
        if isinstance(source, EspectreSettings):
            rooms[source.sender] = rooms[device] = room_id
    return [asdict(board) | {"room": rooms.get(board.sender) or rooms.get(board.url)} for board in boards]


@router.post("/setup/espectre")
def try_board(_: TheEditor, service: TheService, source: EspectreSettings, room: Lender = None) -> ProbeResult:
    """Open an ESPectre board's stream for a moment."""
    with _limit_trials(), _borrow_device(service, room, source):
        return probe_espectre(service.sources, source)


@router.get("/setup/ports")
def list_serial_ports(editor: TheEditor, service: TheService) -> list[dict[str, Any]]:
    """The serial ports that a room may use, each with the room that does, and then under the name that it has there."""
    users, listed = _map_device_users(service), []
    for port in find_serial_ports(editor.extra_ports):
        room_id, source = users.get(os.path.realpath(port.names[0]), (None, None))
        device = source.device if isinstance(source, SerialSettings) else port.names[0]
        listed.append({"device": device, "description": port.description, "likely": port.likely, "room": room_id})
    return listed


@router.post("/setup/serial")
def try_serial_port(editor: TheEditor, service: TheService, source: SerialSettings, room: Lender = None) -> ProbeResult:
    """Look for CSI on a serial port, at the given baud rate and then at the usual ones."""
    in_use = [one.device for _, one in _map_device_users(service).values() if isinstance(one, SerialSettings)]
    permissions.check_device(source.device, [*editor.port_names(), *in_use])
    with _limit_trials(), _borrow_device(service, room, source):
        return probe_serial(source)


@router.post("/setup/udp")
def try_udp_port(_: TheEditor, service: TheService, probe: UdpProbe) -> ProbeResult:
    """Listen on a UDP port for three seconds."""
    with _limit_trials():
        return probe_udp(service.sources, UdpSettings(port=probe.port, host=probe.host))


@router.get("/setup/unit")
def get_systemd_unit(editor: TheEditor) -> dict[str, str]:
    """The systemd unit for this installation, and where to save it."""
    return {
        "path": systemd.UNIT_PATH,
        "text": systemd.build_unit(editor.path, editor.overrides),
        "config": str(editor.path),
    }


@router.get("/rooms/{room}/placement")
def get_placement(found: TheRoom) -> Placement:
    """How clearly breathing is detected now and how healthy each link is, with advice. It changes nothing."""
    return placement_of(found.status().to_dict(), found.clarity())


def _drop_id(table: dict[str, Any], room: str) -> dict[str, Any]:
    if table.pop("id", room) != room:
        raise HTTPException(422, "id: cannot be changed, since it keys the room's history")
    return table
