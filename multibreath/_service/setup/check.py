"""Tries what a configuration names, as starting the service would, but keeps nothing and notifies nobody."""

import os
import time
from collections.abc import Iterator
from typing import NamedTuple

from multibreath._errors import MultibreathError
from multibreath._service.outputs.trial import try_output
from multibreath._service.service import Service
from multibreath._service.settings import ServiceSettings
from multibreath._service.setup.editor import OUTPUTS
from multibreath._service.setup.probes import probe_serial
from multibreath._service.source_settings import PushSettings, SerialSettings, SourceSettings
from multibreath._service.sources.live import DIAGNOSIS_AFTER_S
from multibreath._service.web.server import listen

_IF_RUNNING = "If multibreath is running, stop it first"


class CheckResult(NamedTuple):
    subject: str
    ok: bool
    message: str


def check(settings: ServiceSettings, *, wait_s: float, send: bool) -> Iterator[CheckResult]:
    """`wait_s` is how long the sensors get to deliver. With `send`, each output gets a test alert."""
    yield _check_folder(settings)
    try:
        listen(settings.http).close()
        yield CheckResult("http", True, f"can listen on {settings.http.host} port {settings.http.port}")
    except MultibreathError as error:
        yield CheckResult("http", False, _add_hint(error))
    yield from _check_rooms(settings, wait_s)
    for name, output in settings.outputs.items():
        try:
            yield CheckResult(name, True, try_output(output, send=send))
        except MultibreathError as error:
            yield CheckResult(name, False, str(error))


def _check_folder(settings: ServiceSettings) -> CheckResult:
    assert settings.data is not None, "a configuration file always has a data folder"
    nearest = next(folder for folder in (settings.data, *settings.data.parents) if os.path.lexists(folder))
    if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK):
        return CheckResult("data", True, f"can write to {settings.data}")
    return CheckResult("data", False, f"{nearest} is not a folder that this user can write to: choose another as data")


def _check_rooms(settings: ServiceSettings, wait_s: float) -> Iterator[CheckResult]:
    if not settings.rooms:
        yield CheckResult("rooms", False, "there are none: add one with multibreath setup")
    # With no data folder the service uses a temporary one, and leaves the real history alone.
    bare = settings.model_copy(update={"data": None, "rooms": {}, **dict.fromkeys(OUTPUTS)})
    with Service(bare) as service:
        for room_id, room in settings.rooms.items():
            try:
                service.apply(bare.model_copy(update={"rooms": service.settings.rooms | {room_id: room}}))
            except MultibreathError as error:
                yield CheckResult(f"room {room_id}", False, _add_hint(error).removeprefix(f"room {room_id}: "))
            else:
                yield from (
                    CheckResult(f"room {room_id}", False, warning) for warning in service.rooms[room_id].warnings
                )

        def sources() -> list[tuple[str, SourceSettings, dict]]:
            return [
                (room.id, configured, status)
                for room in service.rooms.values()
                for configured, status in zip(room.settings.sources, room.status().to_dict()["sources"], strict=True)
            ]

        began_at = time.monotonic()
        while (waited_s := time.monotonic() - began_at) < wait_s:
            awaited = [status for _, configured, status in sources() if not isinstance(configured, PushSettings)]
            # Cut lines show only after a while, so a serial port is always given that long.
            settled = waited_s > DIAGNOSIS_AFTER_S or all(status["type"] != "serial" for status in awaited)
            if settled and all(status["packets"] for status in awaited):
                break
            time.sleep(0.1)
        checked = sources()
    for room_id, configured, status in checked:
        yield CheckResult(f"room {room_id}, {status['description']}", *_judge_source(configured, status, wait_s))


def _judge_source(configured: SourceSettings, status: dict, wait_s: float) -> tuple[bool, str]:
    if isinstance(configured, PushSettings):
        return True, "takes packets from the API, so there is nothing to try"
    if status["packets"]:
        return status["problem"] is None, status["problem"] or "gives CSI"
    if isinstance(configured, SerialSettings):
        found = probe_serial(configured)
        if found.format is not None and found.baud != configured.baud:
            return False, f"gives CSI at {found.baud} baud, not at {configured.baud}: set baud = {found.baud}"
    return False, status["problem"] or f"no packets came in {wait_s:g} s"


def _add_hint(error: MultibreathError) -> str:
    return f"{error}. {_IF_RUNNING}" if "already in use" in str(error) else str(error)
