"""Changes to rooms, outputs and keys, made to the file and the running service together or to neither."""

import copy
import hashlib
import itertools
import json
import os
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from multibreath._errors import MultibreathError
from multibreath._service.config import (
    MQTT_PASSWORD_VARIABLE,
    Fault,
    InvalidSettingsError,
    Overrides,
    build_settings,
    slugify,
    validated,
)
from multibreath._service.service import Service
from multibreath._service.settings import (
    MqttSettings,
    NtfySettings,
    OutputSettings,
    RoomSettings,
    ServiceSettings,
    WebhookSettings,
    output_id,
)
from multibreath._service.setup import permissions
from multibreath._service.setup.config_file import ConfigFile, ConflictError, InvalidChangeError
from multibreath._service.setup.discovery import find_serial_ports
from multibreath._service.setup.permissions import Table

Output = Literal["mqtt", "webhook", "ntfy"]
OUTPUTS: dict[str, type[OutputSettings]] = {
    "mqtt": MqttSettings,
    "webhook": WebhookSettings,
    "ntfy": NtfySettings,
}
_KEYS = ("http", "keys")
_Changes = dict[tuple[str, ...], object]  # by their path of keys, the values to set; None removes one


class NoSuchKeyError(MultibreathError):
    def __init__(self) -> None:
        super().__init__("there is no key of that name")


class NoSuchRoomError(MultibreathError):
    def __init__(self) -> None:
        super().__init__("the configuration file has no such room")


class Editor:
    """Each change starts from what the file holds at that moment, so edits by hand are kept, and take effect too.

    A change to a table that was edited by hand is refused, unless it comes with the `revision` from `shown`, which
    proves that its author has seen the edit.

    Args:
        extra_ports: Devices that count as serial ports, besides those that the system lists.
    """

    def __init__(self, service: Service, path: Path, overrides: Overrides, extra_ports: Sequence[str] = ()) -> None:
        self.path, self.overrides, self.extra_ports = path.absolute(), overrides, extra_ports
        self._service = service
        self._lock = threading.Lock()

    def shown(self) -> dict[str, Any]:
        """The file's rooms, outputs and keys, without secrets. Each kind of output stands for the one with no name."""
        file, _ = self._read()
        return {
            "revision": _compute_revision(file.values),
            **_redact(file.values),
            "has_token": self._service.settings.http.token is not None,
        }

    def port_names(self) -> list[str]:
        return [name for port in find_serial_ports(self.extra_ports) for name in port.names]

    def add_room(self, room_id: str | None, table: Table) -> str:
        """Returns the id, which is made from the name if none is given."""
        with self._lock:
            file, settings = self._read()
            if room_id is None:
                room_id = self._new_id(table, settings)
            if room_id in settings.rooms:
                raise ConflictError(f"there is a room {room_id} already")
            self._save(file, {("rooms", room_id): self._checked_room(table, {})})
        return room_id

    def change_room(self, room_id: str, table: Table | None, revision: str | None, *, merge: bool = False) -> None:
        """Replace a room's table, or with `merge` only the keys given. None removes the room, but not its history."""
        with self._lock:
            file, settings = self._read()
            if (stored := file.values.get("rooms", {}).get(room_id)) is None:
                raise NoSuchRoomError
            self._check_seen(file, revision, settings.rooms[room_id] == self._service.settings.rooms.get(room_id))
            if table is not None and merge:
                replaced = ("source", "sources") if table.get("source") or table.get("sources") else ()
                table = {key: value for key, value in stored.items() if key not in replaced} | table
            if table is None:
                self._save(file, _plan_room_removal(file.values, room_id))
            else:
                self._save(file, {("rooms", room_id): self._checked_room(table, stored)})

    def change_output(self, kind: Output, name: str | None, given: Table | None, revision: str | None) -> None:
        """Set up or change the output with this name, or with none. None for `given` removes it."""
        with self._lock:
            file, settings = self._read()
            self._check_seen(file, revision, getattr(settings, kind) == getattr(self._service.settings, kind))
            tables = {table.get("name"): table for table in _get_tables(file.values, kind)}
            if given is None:
                tables.pop(name, None)
            else:
                tables[name] = self._completed_output(file, kind, name, given)
                if tables[name].get("rooms") == []:
                    raise InvalidSettingsError("this output", [Fault("rooms", "choose at least one room")])
            listed = list(tables.values())
            is_one = len(listed) == 1 and not isinstance(file.values.get(kind), list)
            self._save(file, {(kind,): listed[0] if is_one else listed or None})

    def change_general(self, changes: dict[str, str | None], revision: str | None) -> None:
        """Set or remove `time_zone` and `public_url`."""
        paths = {"time_zone": ("time_zone",), "public_url": ("http", "public_url")}
        with self._lock:
            file, _ = self._read()
            self._check_seen(file, revision, as_running=True)
            self._save(file, {paths[key]: value for key, value in changes.items()})

    def add_key(self, table: Table, revision: str | None) -> str:
        """Returns the new key's token."""
        token = secrets.token_hex(16)
        with self._lock:
            file, _ = self._read()
            self._check_seen(file, revision, as_running=True)
            if self._service.settings.http.token is None:
                raise ConflictError("keys need a token for the owner first: run multibreath setup --host 0.0.0.0")
            self._save(file, {_KEYS: [*_get_keys(file.values), table | {"token": token}]})
        return token

    def revoke_key(self, name: str, revision: str | None) -> None:
        with self._lock:
            file, settings = self._read()
            self._check_seen(file, revision, as_running=True)
            # One that was taken out of the file by hand still works until a change is made.
            if all(key.name != name for key in (*settings.http.keys, *self._service.settings.http.keys)):
                raise NoSuchKeyError
            self._save(file, {_KEYS: [key for key in _get_keys(file.values) if key["name"] != name] or None})

    def output_settings(self, kind: Output, name: str | None, given: Table) -> OutputSettings:
        """What an output's settings would be after a change, for trying them first."""
        table = self._completed_output(self._read()[0], kind, name, given)
        if kind == "mqtt" and (password := os.environ.get(MQTT_PASSWORD_VARIABLE)):
            table["password"] = password
        return validated(OUTPUTS[kind], table, "these settings", self.path.parent)

    def _new_id(self, table: Table, settings: ServiceSettings) -> str:
        """An id brings its history, baseline and trained model along, so only a room of the same name gets it again."""
        name = str(table.get("name") or "")
        # Simulated and measured history never share an id, and the real sensor may come later.
        simulated = any(one.get("type") == "simulated" for one in permissions.get_source_tables(table))
        stem = slugify(name)[:48] + "-simulated" * simulated
        past = self._service.history.rooms()
        others = {one for one, room in past.items() if room.name.casefold() != (name or one).casefold()}
        ids = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        return next(one for one in ids if one not in settings.rooms and one not in others)

    def _read(self) -> tuple[ConfigFile, ServiceSettings]:
        with _reraise_as(ConflictError, "fix the configuration file first: "):
            file = ConfigFile(self.path)
            return file, build_settings(file.values, self.path, self.overrides)

    def _check_seen(self, file: ConfigFile, revision: str | None, as_running: bool) -> None:
        if not (as_running if revision is None else revision == _compute_revision(file.values)):
            raise ConflictError(f"{self.path.name} was edited meanwhile, so nothing was changed: load it again first")

    def _checked_room(self, table: Table, stored: Table) -> Table:
        table = {key: value for key, value in table.items() if value is not None}
        permissions.check_room(table, stored, self.port_names())
        validated(RoomSettings, table, "this room")
        return _drop_nulls(table)

    def _completed_output(self, file: ConfigFile, kind: Output, name: str | None, given: Table) -> Table:
        if given.get("name", name) != name:
            raise InvalidChangeError("name: give it in the address, as ?name=smith; it cannot be changed")
        stored = next((table for table in _get_tables(file.values, kind) if table.get("name") == name), {})
        return permissions.complete_output(kind, {"name": name} | given, stored)

    def _save(self, file: ConfigFile, changes: _Changes) -> None:
        values = copy.deepcopy(file.values)
        for keys, value in changes.items():
            parent = values
            for key in keys[:-1]:
                parent = parent.setdefault(key, {})
            if value is None:
                parent.pop(keys[-1], None)
                if not values.get(keys[0]):  # the last room or key has gone
                    values.pop(keys[0], None)
            else:
                parent[keys[-1]] = value
        settings = build_settings(values, self.path, self.overrides)
        before = self._service.settings
        try:
            with file.changing_to(values), _reraise_as(InvalidChangeError):
                self._service.apply(settings)
        except MultibreathError:
            if self._service.settings is not before:
                self._service.apply(before)
            raise


@contextmanager
def _reraise_as(kind: type[MultibreathError], lead: str = "") -> Iterator[None]:
    try:
        yield
    except MultibreathError as error:
        raise kind(f"{lead}{error}") from error


def _redact(values: Table) -> Table:
    """What of the file a client may see and change."""
    outputs = {
        output_id(kind, table.get("name")): permissions.redact_output(kind, table)
        for kind in OUTPUTS
        for table in _get_tables(values, kind)
    }
    return {
        "rooms": values.get("rooms", {}),
        **dict.fromkeys(OUTPUTS),
        **outputs,
        "public_url": values.get("http", {}).get("public_url"),
        "time_zone": values.get("time_zone"),
        "keys": [{"may": "view"} | {key: one[key] for key in one if key != "token"} for one in _get_keys(values)],
    }


def _compute_revision(values: Table) -> str:
    """It is the same after a restart. Secrets are left out, or a reader could test guesses at them."""
    return hashlib.sha256(json.dumps(_redact(values), default=str).encode()).hexdigest()[:24]


def _get_tables(values: Table, kind: str) -> list[Table]:
    tables = values.get(kind, [])
    return tables if isinstance(tables, list) else [tables]


def _get_keys(values: Table) -> list[Table]:
    return values.get("http", {}).get("keys", [])


def _plan_room_removal(values: Table, room_id: str) -> _Changes:
    """Keys and outputs lose the room too, or they would pass to whoever gets its id next."""

    def struck_out(value: Table | list[Table]) -> object:
        if isinstance(value, list):
            return list(map(struck_out, value))
        return value | {"rooms": [one for one in value["rooms"] if one != room_id]} if "rooms" in value else value

    holders: dict[tuple[str, ...], Any] = {(kind,): values.get(kind) for kind in OUTPUTS}
    holders[_KEYS] = _get_keys(values)
    return {("rooms", room_id): None, **{keys: struck_out(value) for keys, value in holders.items() if value}}


def _drop_nulls(value: Any) -> Any:
    """TOML has no null: a key that is absent takes its default."""
    if isinstance(value, dict):
        return {key: _drop_nulls(inner) for key, inner in value.items() if inner is not None}
    return list(map(_drop_nulls, value)) if isinstance(value, list) else value
