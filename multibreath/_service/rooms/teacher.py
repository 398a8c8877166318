"""Teaching a running room: record it empty and occupied, train, and switch only when the user says so."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._recording import Recording, concatenate, link_of
from multibreath._service.child_process import run_in_child_process
from multibreath._service.rooms.model_choice import ModelShelf
from multibreath._service.rooms.room import Room
from multibreath._service.sources.base import Delivery

Label = Literal["empty", "occupied"]

MAX_RECORDING_BYTES = 256 << 20
MAX_SILENCE_S = 20.0
MAX_TRAINING_S = 900.0
MAX_ROOMS_TEACHING = 4

log = logging.getLogger(__name__)


@dataclass
class _Take:
    """A recording being made."""

    label: Label
    duration_s: float
    starts_at: float
    heard_at: float
    pieces: list[Recording] = field(default_factory=list)
    size_bytes: int = 0

    @property
    def recorded_s(self) -> float:
        return float(self.pieces[-1].time_s[-1] - self.pieces[0].time_s[0]) if self.pieces else 0.0


@dataclass(frozen=True)
class Candidate:
    """A trained model that is not yet in use."""

    model: PresenceModel
    validation: dict[str, Any]
    warnings: list[str]


class Teacher:
    """Recordings stay in memory and are dropped when the lesson ends. Only `apply` and `revert` touch the model."""

    def __init__(self, room: Room, shelf: ModelShelf) -> None:
        self._room, self._shelf = room, shelf
        self._lock = threading.RLock()
        self._take: _Take | None = None
        self._recordings: dict[Label, Recording] = {}
        self._training: threading.Event | None = None  # setting it cancels the training
        self._candidate: Candidate | None = None
        self._error: str | None = None
        room.use_model(shelf.current())
        room.listener = self._hear

    @property
    def in_lesson(self) -> bool:
        return bool(self._take or self._recordings)

    def status(self) -> dict[str, Any]:
        with self._lock:
            self._give_up_on_silence()
            take, candidate = self._take, self._candidate
            return {
                "phase": "recording" if take else "training" if self._training else "trained" if candidate else "idle",
                "model": self._shelf.kind,
                "previous_model": self._shelf.previous_kind,
                "recording": take
                and {
                    "label": take.label,
                    "starts_in_s": round(max(0.0, take.starts_at - time.monotonic()), 1),
                    "recorded_s": round(take.recorded_s, 1),
                    "duration_s": take.duration_s,
                },
                "recorded_s": {label: round(one.duration_s, 1) for label, one in self._recordings.items()},
                "validation": candidate and candidate.validation,
                "warnings": candidate.warnings if candidate else [],
                "error": self._error,
            }

    def record(self, label: Label, duration_s: float, delay_s: float) -> None:
        with self._lock:
            self._begin()
            starts_at = time.monotonic() + delay_s
            self._take = _Take(label, duration_s, starts_at, starts_at)

    def train(self) -> None:
        with self._lock:
            if "empty" not in self._recordings:
                raise MultibreathError("record the empty room first")
            self._begin()
            self._training = threading.Event()
            arguments = dict(self._recordings), self._training
            threading.Thread(target=self._train, args=arguments, name=f"teach {self._room.id}", daemon=True).start()

    def apply(self) -> None:
        with self._lock:
            if self._candidate is None:
                raise MultibreathError("there is no trained model to switch to")
            self._shelf.push(self._candidate.model)
            self._room.use_model(self._candidate.model)
            self.cancel()

    def revert(self) -> None:
        with self._lock:
            self._room.use_model(self._shelf.pop())

    def cancel(self) -> None:
        with self._lock:
            if self._training is not None:
                self._training.set()
            self._take = self._training = self._candidate = self._error = None
            self._recordings = {}

    def _begin(self) -> None:
        self._give_up_on_silence()
        if self._take or self._training:
            raise MultibreathError(f"this room is still {'recording' if self._take else 'training'}")
        self._candidate = self._error = None

    def _give_up_on_silence(self) -> None:
        if self._take and time.monotonic() - self._take.heard_at > MAX_SILENCE_S:
            self._take, self._error = None, "The sensor sent nothing, so the recording was stopped."

    def _hear(self, deliveries: Sequence[Delivery]) -> None:
        pieces = [max(bundle, key=len) for bundle in deliveries[0].bundles]
        if self._take is None or not pieces:
            return
        with self._lock:
            self._give_up_on_silence()
            take = self._take
            if take is None or time.monotonic() < take.starts_at:
                return
            take.heard_at = time.monotonic()
            for piece in pieces:
                if take.pieces and link_of(piece) != link_of(take.pieces[0]):
                    self._take, self._error = (
                        None,
                        "The sender or channel changed while recording. Set the room's sender.",
                    )
                    return
                take.pieces.append(piece)
                take.size_bytes += piece.csi.nbytes
                if take.recorded_s >= take.duration_s or take.size_bytes >= MAX_RECORDING_BYTES:
                    self._recordings[take.label], self._take = concatenate(take.pieces), None
                    return

    def _train(self, recordings: dict[Label, Recording], cancelled: threading.Event) -> None:
        candidate = failure = None
        try:
            candidate, _ = run_in_child_process(_trained, recordings, timeout_s=MAX_TRAINING_S, cancelled=cancelled)
        except MultibreathError as error:
            failure = f"Training failed: {error}"
        except Exception:
            log.exception("training for room %s failed", self._room.id)
            failure = "Training failed; see the service's log."
        with self._lock:
            if not cancelled.is_set():
                self._training, self._candidate, self._error = None, candidate, failure


def _trained(recordings: dict[Label, Recording]) -> Candidate:
    from multibreath._teaching.train import train  # scikit-learn is loaded in the worker only

    occupied = [recordings["occupied"]] if "occupied" in recordings else []
    result = train(empty=[recordings["empty"]], occupied=occupied)
    return Candidate(result.model, result.validation.to_dict(), list(result.warnings))
