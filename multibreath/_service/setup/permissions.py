"""What a request may not do, though the file may: name a path on the server, or read or redirect a secret."""

import os
from collections.abc import Collection
from typing import Any

from pydantic import HttpUrl

from multibreath._errors import MultibreathError
from multibreath._service.config import MQTT_PASSWORD_VARIABLE

Table = dict[str, Any]

_IN_THE_FILE = "can be set only in the configuration file"
_SECRET_OF = {"mqtt": "password", "webhook": "token", "ntfy": "token"}


class ForbiddenError(MultibreathError):
    """Only someone who can edit the configuration file may do this."""


def get_source_tables(room: Table) -> list[Table]:
    listed = room.get("sources")
    return [one for one in (room.get("source"), *(listed if isinstance(listed, list) else ())) if isinstance(one, dict)]


def check_room(room: Table, stored: Table, serial_ports: Collection[str]) -> None:
    """A room may keep the paths that the file gives it, and gain none."""
    if room.get("model") not in (None, stored.get("model")):
        raise ForbiddenError(f"model names a file on the server, and {_IN_THE_FILE}")
    kept = get_source_tables(stored)
    for source in get_source_tables(room):
        if source in kept:
            continue
        if source.get("type") in ("file", "replay") or "path" in source:
            raise ForbiddenError(f"file and replay sources name a file on the server, and {_IN_THE_FILE}")
        if "feitcsi" in source:
            raise ForbiddenError(f"feitcsi sends a command line to another machine, and {_IN_THE_FILE}")
        if "device" in source:
            check_device(source["device"], [*serial_ports, *(one["device"] for one in kept if "device" in one)])


def check_device(device: object, serial_ports: Collection[str]) -> None:
    if not isinstance(device, str) or device not in serial_ports:
        raise ForbiddenError(f"that device is not one of the serial ports in GET /api/setup/ports, and {_IN_THE_FILE}")


def complete_output(kind: str, given: Table, stored: Table) -> Table:
    """An output's table with what a client cannot see or name filled in from the stored one.

    A key that is left out keeps its stored value, and null removes it. A secret never follows a move.
    """
    if given.get("ca_file") not in (None, stored.get("ca_file")):
        raise ForbiddenError(f"ca_file names a file on the server, and {_IN_THE_FILE}")
    table = {key: value for key, value in (stored | given).items() if value is not None}
    if kind == "mqtt" and not table.get("tls"):
        table.pop("ca_file", None)
    secret = _SECRET_OF[kind]
    if _get_destination(table) != _get_destination(stored):
        if kind == "mqtt" and os.environ.get(MQTT_PASSWORD_VARIABLE):
            raise ForbiddenError(f"while {MQTT_PASSWORD_VARIABLE} is set, the broker's address {_IN_THE_FILE}")
        if secret in stored and secret not in given:
            raise ForbiddenError(f"the saved {secret} is never sent to another address: enter it again, or remove it")
    return table


def redact_output(kind: str, stored: Table) -> Table:
    """Without its secrets. The path of a webhook or a topic is one."""
    secret = _SECRET_OF[kind]
    shown = {key: value for key, value in stored.items() if key not in (secret, "url")}
    if "url" in stored:
        url = HttpUrl(stored["url"])
        shown["server"] = f"{url.scheme}://{url.host}:{url.port}"
    from_environment = kind == "mqtt" and bool(os.environ.get(MQTT_PASSWORD_VARIABLE))
    return shown | {f"has_{secret}": secret in stored or from_environment}


def _get_destination(table: Table) -> object:
    """Turning TLS off counts as a move, since it would hand the password to the network."""
    tls = table.get("tls", False)
    return table.get("url"), table.get("host"), table.get("port", 8883 if tls else 1883), tls
