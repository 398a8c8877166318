"""Rewrites the configuration file atomically, with its comments, and never over an edit made meanwhile."""

import difflib
import os
import re
import secrets
import stat
import tomllib
from collections import Counter
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from multibreath._encoding import detect_encoding
from multibreath._errors import MultibreathError
from multibreath._files import replacing
from multibreath._service.config import MAX_CONFIG_BYTES, TOKEN_VARIABLE, parse_config, read_config
from multibreath._service.settings import CONFIG_VERSION

FIRST_TEXT = f"""\
# Settings of multibreath. Edit them here or with `multibreath setup`, which keeps your comments.
version = {CONFIG_VERSION}
"""


class ConflictError(MultibreathError):
    """The change does not fit what the file holds now."""


class InvalidChangeError(MultibreathError):
    """The change would give settings that cannot be used."""


def create(path: Path) -> bool:
    """Start a file unless there is one, and say whether there was none. Only its owner can read it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            return False
        with open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(FIRST_TEXT)
    except OSError as error:
        raise MultibreathError(f"cannot create {path}: {error.strerror}") from error
    return True


def ensure_token(path: Path) -> str | None:
    """Give the file a token if neither it nor the environment has one, and return the new token."""
    file = ConfigFile(path)
    http = file.values.get("http", {})
    if os.environ.get(TOKEN_VARIABLE) or not isinstance(http, dict) or "token" in http:
        return None
    token = secrets.token_hex(12)
    with file.changing_to(file.values | {"http": http | {"token": token}}):
        return token


class ConfigFile:
    """The file as it is at this moment.

    Attributes:
        values: What it says.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._raw = read_config(path)
        self.values = parse_config(self._raw, path)

    @contextmanager
    def changing_to(self, values: dict[str, Any]) -> Iterator[None]:
        """The file takes these values if the block ends without an error and nobody has edited it meanwhile."""
        raw = self._with(values)
        with replacing(self._path.resolve()) as draft:
            status = self._path.stat()
            Path(draft.name).chmod(stat.S_IMODE(status.st_mode))
            with suppress(OSError, AttributeError):  # only root may give a file away, and Windows has no such call
                os.chown(draft.name, status.st_uid, status.st_gid)
            draft.write(raw)
            draft.flush()
            os.fsync(draft.fileno())  # now, so that the rename follows the last look at once
            yield
            if read_config(self._path) != self._raw:
                raise ConflictError(f"{self._path.name} was edited at the same moment, so nothing was changed")

    def _with(self, values: dict[str, Any]) -> bytes:
        encoding = detect_encoding(self._raw)
        original = self._raw.decode(encoding)
        text = original.replace("\r\n", "\n")
        try:
            document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
            _update(document, self.values, values, ())
            text = _restore_comments(text, tomlkit.dumps(document))
            raw = (text.replace("\n", "\r\n") if "\r\n" in original else text).encode(encoding)
            faithful = tomllib.loads(text) == values
        except (TOMLKitError, ValueError):
            faithful = False
        if not faithful:
            raise InvalidChangeError(
                f"this cannot be written to {self._path.name}: leave out control characters, or edit the file itself"
            )
        if len(raw) > MAX_CONFIG_BYTES:
            raise InvalidChangeError(f"{self._path.name} would grow past {MAX_CONFIG_BYTES:,} bytes")
        return raw


def _update(table: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any], keys: tuple[str, ...]) -> None:
    """Touch only the keys that differ, so that the others keep their spelling and comments."""
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            _update(table[key], old[key], value, (*keys, key))
            continue
        is_listed = keys == () and isinstance(value, list)  # several outputs of a kind
        if isinstance(table.get(key), AoT) or (is_listed and key in table):
            del table[key]
        has_header = not isinstance(table, InlineTable) and keys in ((), ("rooms",))
        if isinstance(value, dict) and has_header:
            section = tomlkit.table(is_super_table=(*keys, key) == ("rooms",))
            _update(section, {}, value, (*keys, key))
            table[key] = section
        elif is_listed:
            sections = tomlkit.aot()
            for inner in value:
                _update(section := tomlkit.table(), {}, inner, (key,))
                sections.append(section)
            table[key] = sections
        else:
            table[key] = _make_inline(value)
    for key in old.keys() - new.keys():
        del table[key]


def _make_inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _make_inline(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_make_inline, value))
        return array.multiline(any(isinstance(inner, dict) for inner in value))
    return value


def _restore_comments(before: str, after: str) -> str:
    """tomlkit drops the comments in and beside a value that goes, and those above the table that follows it."""
    old, new = before.split("\n"), after.split("\n")
    old_comments, new_comments = _find_comments(before), _find_comments(after)
    lost = Counter(old_comments.values()) - Counter(new_comments.values())
    lines = []
    for kind, old_start, old_end, new_start, new_end in difflib.SequenceMatcher(None, old, new).get_opcodes():
        free = {_parse_key(new[at]): at for at in range(new_start, new_end) if at not in new_comments}
        above, below, matched = [], [], None
        for at in range(old_start, old_end) if kind != "equal" else ():
            if lost[comment := old_comments.get(at, "")] <= 0:
                continue
            lost[comment] -= 1
            if not (code := old[at].removesuffix(comment)).strip():
                below.append(old[at])
            elif _parse_key(code) in free:
                matched = free.pop(_parse_key(code))
                new[matched] += code[len(code.rstrip()) :] + comment
            elif matched is not None:
                new[matched] += f"\n{comment}"
            else:
                above.append(comment)
        lines += [*above, *new[new_start:new_end], *below]
    return "\n".join(lines)


def _find_comments(text: str) -> dict[int, str]:
    """Each line's comment, by line number from zero. Neither tomllib nor tomlkit gives the position of a comment.

    Each # is labelled with its offset and the text is parsed. A label that shows in the values was inside a string.
    """
    labelled = re.sub("#", lambda found: f"#{found.start()};", text)
    in_strings = set(re.findall(r"#(\d+);", repr(tomllib.loads(labelled))))
    comments, offset = {}, 0
    for number, line in enumerate(text.split("\n")):
        starts = [found.start() for found in re.finditer("#", line) if str(offset + found.start()) not in in_strings]
        if starts:
            comments[number] = line[starts[0] :]
        offset += len(line) + 1
    return comments


def _parse_key(line: str) -> str:
    """A table in a list has no key, and is known by all that it says."""
    bare = "".join(line.split()).rstrip(",")
    return bare if bare.startswith("{") else bare.partition("=")[0]
