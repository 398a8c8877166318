"""A folder of results, one file a capture, that remembers what is done."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._files import replacing
from multibreath._studies.folders import JOURNAL_NAME

VERSION = 1
FAILURES_NAME = "failed.log"
DEFAULT_MODEL = "default"

# Release 0.1.0 knew its default model by its fingerprint, like any other.
_FIRST_DEFAULT_MODEL = "5ce1e8decf4f"


class ResultsFolder:
    """The journal is JSON Lines: the version and settings, then a line for each result once it is safely in place.

    An interruption can therefore cost only work that was under way. A result that another release made says so.
    """

    def __init__(self, folder: Path, settings: dict[str, Any], suffix: str) -> None:
        self._folder, self._journal, self._suffix = folder, folder / JOURNAL_NAME, suffix
        self._done: dict[str, dict[str, Any]] = {}
        self._begun: dict[str, dict[str, Any]] = {}
        self._release = settings.get("release")
        settings = json.loads(json.dumps(settings))
        try:
            if self._journal.exists():
                self._resume(settings)
            else:
                self._start(settings)
        except OSError as error:
            raise MultibreathError(f"cannot keep results in {folder}: {error.strerror or error}") from error

    def still_to_do(self, files: Sequence[str]) -> list[str]:
        """The captures that have no result, or have changed since theirs was made."""
        waiting, names = [], set()
        for file in files:
            entry = self._entry(file)
            if entry["result"] in names:
                continue
            names.add(entry["result"])
            known = self._done.get(entry["result"])
            if known and known["capture"] != entry["capture"] and os.path.exists(known["capture"]):  # noqa: PTH110
                raise MultibreathError(
                    f"{self._folder / entry['result']} is the result of another capture, {known['capture']}; "
                    "choose another folder"
                )
            unchanged = known is not None and known.get("stamp") == entry["stamp"]
            if not (unchanged and (self._folder / entry["result"]).is_file()):
                self._begun[file] = entry  # taken before reading, so that a capture still growing is done again
                waiting.append(file)
        return waiting

    def keep(self, file: str, lines: Iterable[str]) -> None:
        """Write a result of one of `still_to_do`. Nothing is kept if `lines` raises."""
        entry = self._begun[file]
        path = self._folder / entry["result"]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as result:
                result.writelines(_encode_line(line) for line in lines)
            self._append(json.dumps(entry))
        except OSError as error:
            raise MultibreathError(f"cannot write {path}: {error.strerror or error}") from error

    def other_releases(self) -> Counter[str]:
        """How many of the results that stay were made by each release other than this one."""
        redone = {entry["result"] for entry in self._begun.values()}
        kept = (entry for name, entry in self._done.items() if name not in redone and (self._folder / name).is_file())
        return Counter(str(entry["release"]) for entry in kept if entry.get("release", self._release) != self._release)

    def list_failures(self, messages: Sequence[str]) -> Path | None:
        """Replace the list of what failed, and say where it is, if anything did."""
        path = self._folder / FAILURES_NAME
        if not messages:
            path.unlink(missing_ok=True)
            return None
        with replacing(path) as file:
            file.writelines(_encode_line(" ".join(message.splitlines())) for message in sorted(messages))
        return path

    def _entry(self, file: str) -> dict[str, Any]:
        """A result lies under its capture's path from the working folder, or else from the root."""
        if file == "-":
            raise MultibreathError("a results folder is for files; standard input cannot be read a second time")
        path, here = Path(os.path.abspath(file)), Path.cwd()  # noqa: PTH100 (links keep their own names)
        parts = path.relative_to(here).parts if path.is_relative_to(here) else (path.drive[:1], *path.parts[1:])
        try:
            status = path.stat()
            stamp = [status.st_size, status.st_mtime_ns]
        except (OSError, ValueError):
            stamp = None
        return {"result": Path(*parts).as_posix() + self._suffix, "capture": os.fspath(path), "stamp": stamp}

    def _start(self, settings: dict[str, Any]) -> None:
        if self._folder.exists() and not self._folder.is_dir():
            raise MultibreathError(f"{self._folder} is a file, but results go into a folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        if any(not path.name.startswith(".") for path in self._folder.iterdir()):
            raise MultibreathError(f"{self._folder} holds other files; choose a new or empty folder for the results")
        self._write_journal(settings)

    def _write_journal(self, settings: dict[str, Any]) -> None:
        with replacing(self._journal) as file:
            lines = [{"version": VERSION, "settings": settings}, *self._done.values()]
            file.writelines(_encode_line(json.dumps(line)) for line in lines)

    def _resume(self, settings: dict[str, Any]) -> None:
        content = self._journal.read_bytes()
        head, *entries = [_parse_line(line) for line in content.splitlines()] or [{}]
        if type(head.get("version")) is int and head["version"] > VERSION:
            raise MultibreathError(f"{self._folder} was written by a newer release; upgrade multibreath")
        if head.get("version") != VERSION or not isinstance(before := head.get("settings"), dict):
            raise MultibreathError(f"{self._journal} is damaged; choose another folder for the results")
        changes = _list_changes(before, settings)
        self._done = {
            one["result"]: one for one in entries if all(isinstance(one.get(key), str) for key in ("result", "capture"))
        }
        if changes and self._done:
            raise MultibreathError(
                f"{self._folder} holds results made with other settings ({'; '.join(changes)}); choose another folder"
            )
        if before.get("release") != self._release:
            self._done = {name: {"release": before.get("release")} | entry for name, entry in self._done.items()}
        if before != settings:
            self._write_journal(settings)
        elif not content.endswith(b"\n"):
            self._append("")  # ends a line that was cut off

    def _append(self, line: str) -> None:
        with self._journal.open("ab") as journal:
            journal.write(_encode_line(line))


def _list_changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Each release may store a trained model anew, so between releases its fingerprints cannot be compared."""
    if before.get("model") == _FIRST_DEFAULT_MODEL:
        before = before | {"model": DEFAULT_MODEL}
    before = {"sensitivity": "normal"} | before  # up to 0.3 there was no other
    excused = {"release"}
    if before.get("release") != now.get("release") and DEFAULT_MODEL not in (before.get("model"), now.get("model")):
        excused.add("model")
    changed = [key for key in now if key not in excused and before.get(key) != now[key]]
    return [f"{key} was {before.get(key)} and is {now[key]}" for key in changed]


def _parse_line(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _encode_line(line: str) -> bytes:
    return f"{line}\n".encode(errors="backslashreplace")
