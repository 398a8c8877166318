"""Which presence model a room uses, and the way back to the one before and forward again."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Literal

from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel

ModelKind = Literal["default", "configured", "taught"]

MOST_KEPT = 10  # each holds its whole training set
_UNFINISHED = "unfinished"

log = logging.getLogger(__name__)


class ModelHistory:
    """A room's trained models are files named 1.model, 2.model and so on, and the highest is in use.

    Those that were gone back from are named as 3.undone, until a new one is trained.

    Under them lies the configured model, or the default. Each change is one rename, so a crash leaves a whole model.

    Attributes:
        warnings: Of models that could not be read, and were skipped.
    """

    def __init__(self, folder: Path, configured: Path | None) -> None:
        self._folder = folder
        self.warnings: list[str] = []
        self._base_kind: ModelKind = "default"
        self._base = PresenceModel.default()
        if configured is not None:
            try:
                self._base_kind, self._base = "configured", PresenceModel.load(configured)
            except MultibreathError as error:
                self._warn(f"{error}; using the default model")
        self._trained, self._undone = _list_numbered(folder, "*.model"), _list_numbered(folder, "*.undone")
        self._next_number = max(map(_number, self._trained + self._undone), default=0) + 1

    @property
    def kind(self) -> ModelKind:
        return "taught" if self._trained else self._base_kind

    @property
    def previous_kind(self) -> ModelKind | None:
        return None if not self._trained else "taught" if len(self._trained) > 1 else self._base_kind

    @property
    def can_restore(self) -> bool:
        return bool(self._undone)

    @property
    def unfinished(self) -> bool:
        """Whether a next model is in the making. It outlives the process, so that a restart can tell of the loss."""
        return any(self._folder.glob(_UNFINISHED))  # exists() raises if the folder cannot be read

    @unfinished.setter
    def unfinished(self, value: bool) -> None:
        with suppress(OSError):
            if value:
                self._folder.mkdir(parents=True, exist_ok=True)
                (self._folder / _UNFINISHED).touch()
            else:
                (self._folder / _UNFINISHED).unlink()

    def current(self) -> PresenceModel:
        """The newest model that can be read. A damaged one is skipped, and left where it is."""
        while self._trained:
            try:
                return PresenceModel.load(self._trained[-1])
            except MultibreathError as error:
                self._warn(f"{error}; using the model before it")
                self._trained.pop()
        return self._base

    def push(self, model: PresenceModel) -> None:
        path = self._folder / f"{self._next_number}.model"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MultibreathError(f"cannot write {path}: {error.strerror}") from error
        model.save(path)
        self._trained.append(path)
        self._next_number += 1
        for old in self._trained[:-MOST_KEPT] + self._undone:
            with suppress(OSError):
                old.unlink()
        self._trained, self._undone = self._trained[-MOST_KEPT:], []

    def pop(self) -> PresenceModel:
        """Set the newest model aside, and return the one before it."""
        if not self._trained:
            raise MultibreathError("this room has no taught model to go back from")
        self._undone.insert(0, _change_suffix(self._trained[-1], ".undone"))
        self._trained.pop()
        return self.current()

    def restore(self) -> PresenceModel:
        """Undo the latest `pop`, and return that model."""
        if not self._undone:
            raise MultibreathError("this room has no model to go forward to")
        self._trained.append(_change_suffix(self._undone[0], ".model"))
        self._undone.pop(0)
        return self.current()

    def _warn(self, warning: str) -> None:
        log.error("%s", warning)
        self.warnings.append(warning)


def _list_numbered(folder: Path, pattern: str) -> list[Path]:
    return sorted((path for path in folder.glob(pattern) if path.stem.isdecimal()), key=_number)


def _change_suffix(path: Path, suffix: str) -> Path:
    try:
        return path.replace(path.with_suffix(suffix))
    except OSError as error:
        raise MultibreathError(f"cannot rename {path}: {error.strerror}") from error


def _number(path: Path) -> int:
    return int(path.stem)
