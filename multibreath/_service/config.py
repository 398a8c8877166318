"""Settings from a TOML file, the environment and the command line."""

import copy
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from multibreath._encoding import detect_encoding
from multibreath._errors import MultibreathError
from multibreath._report.listing import one_line
from multibreath._service.settings import CONFIG_VERSION, ONE, SEVERAL, ServiceSettings

MAX_CONFIG_BYTES = 1_000_000
MAX_DEPTH = 32  # no setting lies deeper than six
TOKEN_VARIABLE, MQTT_PASSWORD_VARIABLE = "MULTIBREATH_TOKEN", "MULTIBREATH_MQTT_PASSWORD"
DEMO_HEAD_START_S = 900.0
DEMO_ROOMS = {"Bedroom": "couple", "Guest room": "sleeper", "Living room": "visitors", "Study": "empty"}

# tomllib takes time by the square of a dotted key's parts, so a long key is refused first. tomlkit has a limit of its
# own, but cannot be the reader: it rejects some valid files, in which other tables interrupt an array of tables.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Fault:
    """What is wrong with one setting, for a form to show beside its field.

    Attributes:
        key: Its dotted path. Empty when the fault is in how the settings fit together.
        minimum, maximum: The limit that a number went past, in the setting's own unit.
    """

    key: str
    message: str
    minimum: float | None = None
    maximum: float | None = None

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InvalidSettingsError(MultibreathError):
    def __init__(self, origin: str, faults: Sequence[Fault]) -> None:
        super().__init__("\n  ".join([f"cannot use {origin}:", *map(str, faults)]))
        self.faults = faults


@dataclass(frozen=True)
class Overrides:
    """What the command line says in place of the file."""

    replay: Path | None = None
    speed: float = 1.0
    host: str | None = None
    port: int | None = None
    data: Path | None = None
    allow_changes: bool | None = None


def load_settings(path: Path | None = None, **overrides: Any) -> ServiceSettings:
    """The settings in a file, with any `Overrides`. With no file, rooms are simulated."""
    values = {} if path is None else parse_config(read_config(path), path)
    return build_settings(values, path, Overrides(**overrides))


def build_settings(values: dict[str, Any], path: Path | None, overrides: Overrides) -> ServiceSettings:
    """The command line wins over the environment, and that over the file's values."""
    values = copy.deepcopy(values)
    if (replay := overrides.replay) is not None:
        source = {"type": "replay", "path": replay.absolute(), "speed": overrides.speed}
        _override(values, "rooms", slugify(replay.stem), {"name": one_line(replay.name), "source": source})
    elif path is None:
        for name, scene in DEMO_ROOMS.items():
            source = {"type": "simulated", "scene": scene, "head_start_s": DEMO_HEAD_START_S}
            _override(values, "rooms", slugify(name), {"name": name, "source": source})
    for key in ("host", "port", "allow_changes"):
        _override(values, "http", key, getattr(overrides, key))
    _override(values, "http", "token", os.environ.get(TOKEN_VARIABLE) or None)
    if "mqtt" in values:
        _override(values, "mqtt", "password", os.environ.get(MQTT_PASSWORD_VARIABLE) or None)
    if overrides.data is not None:
        values["data"] = overrides.data.absolute()
    if path is None:
        return validated(ServiceSettings, values, "the options")
    values.setdefault("data", "multibreath-data")
    return validated(ServiceSettings, values, str(path), folder=path.absolute().parent)


def validated(model: type[Model], values: dict[str, Any], origin: str, folder: Path = Path()) -> Model:
    """Check values against a model. The error names every wrong key and never quotes a value, which may be secret."""
    try:
        return model.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        raise InvalidSettingsError(origin, [describe_fault(one) for one in error.errors()]) from None


def slugify(text: str) -> str:
    """An identifier made from a name."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", plain).strip("-")[:64] or "room"


def _override(values: dict[str, Any], section: str, key: str, value: object) -> None:
    if value is not None and isinstance(values.setdefault(section, {}), dict):
        values[section][key] = value


def read_config(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise MultibreathError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > MAX_CONFIG_BYTES:
        raise MultibreathError(f"{path} is over {MAX_CONFIG_BYTES:,} bytes, too large for a configuration file")
    return raw


def parse_config(raw: bytes, path: Path) -> dict[str, Any]:
    too_deep = MultibreathError(f"{path} has a key or a value with over {MAX_DEPTH} levels, and no setting has so many")
    try:
        text = raw.decode(detect_encoding(raw))
        if _LONG_KEY.search(text):
            raise too_deep
        values = tomllib.loads(text)
    except UnicodeDecodeError:
        raise MultibreathError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except (ValueError, RecursionError) as error:  # a number of thousands of digits gives a bare ValueError
        raise MultibreathError(f"{path} is not valid TOML: {error}") from None
    if _is_deeper(values, MAX_DEPTH):
        raise too_deep
    version = values.get("version")
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise MultibreathError(
            f"{path} is configuration version {version}, and this multibreath reads up to {CONFIG_VERSION}: upgrade it"
        )
    return values


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(one, levels - 1) for one in inner)


def describe_fault(error: Mapping[str, Any]) -> Fault:
    """Takes one of pydantic's errors."""
    kind, message, limits = error["type"], error["msg"], error.get("ctx", {})
    keys = [str(key) for key in error["loc"] if key not in ("[key]", ONE, SEVERAL)]
    in_room = 2 if keys[:1] == ["rooms"] else 0
    if keys[in_room : in_room + 1] in (["source"], ["sources"]):
        type_at = in_room + (1 if keys[in_room] == "source" else 2)
        del keys[type_at : type_at + 1]  # pydantic puts the source's type into the path
    plain = {
        "extra_forbidden": "no such setting",
        "missing": "is required",
        "union_tag_not_found": "needs a type: espectre, udp, serial, file, http, replay or simulated",
    }.get(kind, message.removeprefix("Value error, "))
    if keys == ["rooms"] and kind in ("missing", "too_short", "dict_type"):
        plain = "name at least one room, in a table such as [rooms.bedroom]"
    return Fault(".".join(keys), plain, limits.get("ge"), limits.get("le"))
