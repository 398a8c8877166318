"""Teaching a running room: record it empty and occupied, train, and switch only when the user says so."""

import logging
import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from multibreath._capture.bundles import span_of
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel
from multibreath._recording import Bundle
from multibreath._service.child_process import run_in_child_process
from multibreath._service.rooms.model_choice import ModelShelf
from multibreath._service.rooms.room import Room
from multibreath._service.sources.base import Delivery
from multibreath._teaching.labelled_spans import LabelledSpan, RoomCapture

Label = Literal["empty", "occupied"]

MAX_RECORDING_BYTES = 256 << 20
MAX_SILENCE_S = 20.0
MAX_TRAINING_S = 900.0
MAX_ROOMS_TEACHING = 4

log = logging.getLogger(__name__)


@dataclass
class _RoomRecording:
    """A recording of the room, by all its devices on one clock."""

    label: Label
    duration_s: float
    starts_at: float
    heard_at: float
    devices: list[list[Bundle]]
    first_s: float = math.inf
    last_s: float = -math.inf
    size_bytes: int = 0

    @property
    def recorded_s(self) -> float:
        return max(self.last_s - self.first_s, 0.0)

    @property
    def complete(self) -> bool:
        return self.recorded_s >= self.duration_s or self.size_bytes >= MAX_RECORDING_BYTES

    def add(self, device: int, bundle: Bundle) -> None:
        first_s, last_s = span_of(bundle)
        self.first_s, self.last_s = min(self.first_s, first_s), max(self.last_s, last_s)
        self.size_bytes += sum(piece.csi.nbytes for piece in bundle)
        self.devices[device].append(bundle)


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
        self._under_way: _RoomRecording | None = None
        self._recordings: dict[Label, _RoomRecording] = {}
        self._training: threading.Event | None = None  # setting it cancels the training
        self._candidate: Candidate | None = None
        self._error: str | None = None
        room.use_model(shelf.current())
        room.listener, room.warnings = self._hear, shelf.warnings

    @property
    def in_lesson(self) -> bool:
        return bool(self._under_way or self._recordings)

    def status(self) -> dict[str, Any]:
        with self._lock:
            self._give_up_on_silence()
            recording, candidate = self._under_way, self._candidate
            return {
                "phase": "recording"
                if recording
                else "training"
                if self._training
                else "trained"
                if candidate
                else "idle",
                "model": self._shelf.kind,
                "previous_model": self._shelf.previous_kind,
                "recording": recording
                and {
                    "label": recording.label,
                    "starts_in_s": round(max(0.0, recording.starts_at - time.monotonic()), 1),
                    "recorded_s": round(recording.recorded_s, 1),
                    "duration_s": recording.duration_s,
                },
                "recorded_s": {label: round(one.recorded_s, 1) for label, one in self._recordings.items()},
                "validation": candidate and candidate.validation,
                "warnings": candidate.warnings if candidate else [],
                "error": self._error,
            }

    def record(self, label: Label, duration_s: float, delay_s: float) -> None:
        with self._lock:
            self._begin()
            starts_at = time.monotonic() + delay_s
            self._under_way = _RoomRecording(label, duration_s, starts_at, starts_at, [[] for _ in self._room.sources])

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
            self._under_way = self._training = self._candidate = self._error = None
            self._recordings = {}

    def _begin(self) -> None:
        self._give_up_on_silence()
        if self._under_way or self._training:
            raise MultibreathError(f"this room is still {'recording' if self._under_way else 'training'}")
        self._candidate = self._error = None

    def _give_up_on_silence(self) -> None:
        if self._under_way and time.monotonic() - self._under_way.heard_at > MAX_SILENCE_S:
            self._under_way, self._error = None, "The sensor sent nothing, so the recording was stopped."

    def _hear(self, deliveries: Sequence[Delivery]) -> None:
        if self._under_way is None or not any(delivery.bundles for delivery in deliveries):
            return
        with self._lock:
            self._give_up_on_silence()
            recording = self._under_way
            if recording is None or time.monotonic() < recording.starts_at:
                return
            recording.heard_at = time.monotonic()
            for device, delivery in enumerate(deliveries):
                for bundle in delivery.bundles:
                    recording.add(device, bundle)
            if recording.complete:
                self._recordings[recording.label], self._under_way = recording, None

    def _train(self, recordings: dict[Label, _RoomRecording], cancelled: threading.Event) -> None:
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


def _trained(recordings: dict[Label, _RoomRecording]) -> Candidate:
    from multibreath._teaching.train import train_on  # scikit-learn is loaded in the worker only

    spans = [
        LabelledSpan(f"{label} recording", label, room=RoomCapture(tuple(filter(None, one.devices)), on_one_clock=True))
        for label, one in recordings.items()
    ]
    result = train_on(spans, Options(), seed=0, jobs=1, progress=None)
    return Candidate(result.model, result.validation.to_dict(), list(result.warnings))
