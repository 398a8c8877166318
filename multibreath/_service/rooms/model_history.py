"""Which presence model a room uses, and the way back to the one before."""

import logging
from contextlib import suppress
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel

MOST_KEPT = 10  # each holds all its lessons

log = logging.getLogger(__name__)


class ModelHistory:
    """A room's taught models are files named 1.model, 2.model and so on, and the highest is in use.

    Under them lies the configured model, or the default. Each change is one rename, so a crash leaves a whole model.

    Attributes:
        warnings: Of models that could not be read, and were skipped.
    """

    def __init__(self, folder: Path, configured: Path | None) -> None:
        self._folder = folder
        self.warnings: list[str] = []
        self._base_kind, self._base = "default", PresenceModel.default()
        if configured is not None:
            try:
                self._base_kind, self._base = "configured", PresenceModel.load(configured)
            except MultibreathError as error:
                self._warn(f"{error}; using the default model")
        self._taught = sorted((path for path in folder.glob("*.model") if path.stem.isdecimal()), key=_number)
        self._next_number = max(map(_number, self._taught), default=0) + 1

    @property
    def kind(self) -> str:
        return "taught" if self._taught else self._base_kind

    @property
    def previous_kind(self) -> str | None:
        return None if not self._taught else "taught" if len(self._taught) > 1 else self._base_kind

    def current(self) -> PresenceModel:
        """The newest model that can be read. A damaged one is skipped, and left where it is."""
        while self._taught:
            try:
                return PresenceModel.load(self._taught[-1])
            except MultibreathError as error:
                self._warn(f"{error}; using the model before it")
                self._taught.pop()
        return self._base

    def push(self, model: PresenceModel) -> None:
        path = self._folder / f"{self._next_number}.model"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MultibreathError(f"cannot write {path}: {error.strerror}") from error
        model.save(path)
        self._taught.append(path)
        self._next_number += 1
        while len(self._taught) > MOST_KEPT:
            with suppress(OSError):
                self._taught.pop(0).unlink()

    def pop(self) -> PresenceModel:
        """Set the newest model aside, and return the one before it."""
        if not self._taught:
            raise MultibreathError("this room has no taught model to go back from")
        try:
            self._taught[-1].replace(self._folder / "undone.model")
        except OSError as error:
            raise MultibreathError(f"cannot set {self._taught[-1]} aside: {error.strerror}") from error
        self._taught.pop()
        return self.current()

    def _warn(self, warning: str) -> None:
        log.error("%s", warning)
        self.warnings.append(warning)


def _number(path: Path) -> int:
    return int(path.stem)
