"""Trains a running room's model: record the room or mark its past, train, and switch only when the user says so."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from multibreath._capture.bundles import span_of
from multibreath._errors import MultibreathError
from multibreath._json_form import Json, to_json_dict
from multibreath._presence.model import PresenceModel
from multibreath._presence.residents import Resident, checked_name
from multibreath._recording import Bundle
from multibreath._report.night.corrections import UserCorrection
from multibreath._service.child_process import run_in_child_process
from multibreath._service.rooms.candidates import (
    CandidateModel,
    train_on_changed_sessions,
    train_on_recordings,
    train_with_renamed_resident,
)
from multibreath._service.rooms.feature_log import FeatureLog
from multibreath._service.rooms.model_history import ModelHistory, ModelKind
from multibreath._service.rooms.people import PastPerson
from multibreath._service.rooms.room import MonitoredRoom
from multibreath._service.sources.base import Delivery
from multibreath._service.storage.corrections import CorrectionBook
from multibreath._training.labelled_spans import LabelledSpan, RoomCapture
from multibreath._training.session_file import read_sessions
from multibreath._training.sessions import Origin, Session, label_past, name_past_person

Label = Literal["empty", "occupied"]
Phase = Literal["idle", "recording", "training", "trained"]

MAX_RECORDING_BYTES = 256 << 20
MAX_SILENCE_S = 20.0
MAX_TRAINING_S = 900.0
MAX_ROOMS_TRAINING = 4
_INTERRUPTED = (
    "The room was restarted during a lesson, so its recordings and any new model were lost. Please start again."
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordingProgress:
    label: Label
    starts_in_s: Annotated[float, Json(digits=1)]
    recorded_s: Annotated[float, Json(digits=1)]
    duration_s: float


@dataclass(frozen=True)
class SessionOutline:
    number: int
    origin: Origin
    time: Annotated[float | None, Json("When it began; null if `train` made it", unix_time=True)]
    seconds: dict[Label, float]
    residents: list[str]


@dataclass(frozen=True)
class TrainingStatus:
    phase: Phase
    model: Annotated[ModelKind, Json("The model in use")]
    previous_model: Annotated[ModelKind | None, Json("What revert would go back to")]
    can_restore: Annotated[bool, Json("Whether a revert can be undone")]
    recording: RecordingProgress | None
    recorded_s: dict[Label, float]
    sessions: Annotated[list[SessionOutline], Json("Of the model in use", key="lessons")]
    residents: Annotated[tuple[Resident, ...], Json("Of the trained model, or else of the one in use")]
    validation: dict[str, Any] | None
    warnings: list[str]
    error: str | None

    def to_dict(self) -> dict[str, Any]:
        return to_json_dict(self)


@dataclass
class _RoomRecording:
    """A recording of the room, by all its devices on one clock."""

    label: Label
    resident: str | None
    duration_s: float
    starts_at: float
    received_at: float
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

    def progress(self) -> RecordingProgress:
        starts_in_s = max(0.0, self.starts_at - time.monotonic())
        return RecordingProgress(self.label, starts_in_s, self.recorded_s, self.duration_s)

    def span(self) -> LabelledSpan:
        room = RoomCapture(tuple(filter(None, self.devices)), on_one_clock=True)
        return LabelledSpan(f"{self.label} recording", self.label, room=room, resident=self.resident)


class RoomTrainer:
    """Recordings stay in memory until they are applied or discarded.

    Only `apply`, `revert` and `restore` touch the model. Every other change of the training set makes a candidate from
    the model in use, for the user to look at first.
    """

    def __init__(
        self, room: MonitoredRoom, models: ModelHistory, features: FeatureLog, corrections: CorrectionBook
    ) -> None:
        self._room, self._models, self._features, self._corrections = room, models, features, corrections
        self._lock = threading.RLock()
        self._under_way: _RoomRecording | None = None
        self._recordings: dict[Label, _RoomRecording] = {}
        self._training: threading.Event | None = None  # setting it cancels the training
        self._candidate: CandidateModel | None = None
        self._error = _INTERRUPTED if models.unfinished else None
        self._use(models.current())
        room.listener, room.feature_listener, room.warnings = self._record_packets, features.add, models.warnings

    @property
    def is_busy(self) -> bool:
        return bool(self._under_way or self._recordings or self._training)

    def status(self) -> TrainingStatus:
        with self._lock:
            self._give_up_on_silence()
            recording, candidate = self._under_way, self._candidate
            return TrainingStatus(
                phase=self._find_phase(),
                model=self._models.kind,
                previous_model=self._models.previous_kind,
                can_restore=self._models.can_restore,
                recording=recording.progress() if recording else None,
                recorded_s={label: round(one.recorded_s, 1) for label, one in self._recordings.items()},
                sessions=self._sessions,
                residents=(candidate.model if candidate else self._model).residents,
                validation=candidate.validation if candidate else None,
                warnings=candidate.warnings if candidate else [],
                error=self._error,
            )

    def record(self, label: Label, duration_s: float, delay_s: float, resident: str | None = None) -> None:
        if resident is not None and label == "empty":
            raise MultibreathError("an empty room has no resident in it")
        resident = None if resident is None else checked_name(resident)
        with self._lock:
            self._begin()
            starts_at = time.monotonic() + delay_s
            devices: list[list[Bundle]] = [[] for _ in self._room.sources]
            self._under_way = _RoomRecording(label, resident, duration_s, starts_at, starts_at, devices)
            self._note_progress()

    def train(self) -> None:
        with self._lock:
            spans = [one.span() for one in self._recordings.values()]
            if not any(self._sessions or span.resident or not span.occupied for span in spans):
                raise MultibreathError("record the empty room first")
            began_s_ago = time.monotonic() - min(one.starts_at for one in self._recordings.values())
            self._start(train_on_recordings, spans, round(time.time() - began_s_ago, 3))

    def correct(self, label: Label, since: float, until: float) -> None:
        """Between those Unix times the room was, in fact, as the label says."""
        session = label_past(self._features.between(since, until), occupied=label == "occupied")
        self._start_correction(session, UserCorrection(since, until, label))

    def name(self, person: PastPerson, name: str) -> None:
        """It replaces an earlier naming of the same person. A couple's may begin with the same reading."""
        session = name_past_person(name, person.detections, person.detected_s, person.since)
        naming = UserCorrection(person.since, person.until, None, person.id, checked_name(name))
        with self._lock:
            earlier = [self._session_numbers[key] for key in self._corrections.find_namings(naming)]
            self._start_correction(session, naming, earlier)

    def rename(self, name: str, new_name: str) -> None:
        with self._lock:
            if all(name not in session.residents for session in self._sessions):
                raise MultibreathError(f"the model in use has no resident {name!r}")
            self._start(train_with_renamed_resident, name, checked_name(new_name))

    def forget(self, number: int) -> None:
        with self._lock:
            if all(session.number != number for session in self._sessions):
                raise MultibreathError(f"the model in use has no lesson {number}")
            self._start(train_on_changed_sessions, None, (number,))

    def apply(self) -> None:
        with self._lock:
            if self._candidate is None:
                raise MultibreathError("there is no trained model to switch to")
            self._models.push(self._candidate.model)
            self._use(self._candidate.model)
            self.discard()

    def revert(self) -> None:
        with self._lock:
            self._use(self._models.pop())
            self._drop_candidate()  # it holds the sessions that were just undone
            self._note_progress()

    def restore(self) -> None:
        with self._lock:
            self._use(self._models.restore())
            self._drop_candidate()
            self._note_progress()

    def discard(self) -> None:
        """Drop the recordings and the candidate because the user says so."""
        with self._lock:
            self.cancel()
            self._note_progress()

    def cancel(self) -> None:
        """Drop them because the room closes. The room's next trainer tells the user."""
        with self._lock:
            self._drop_candidate()
            self._under_way, self._recordings = None, {}

    def _find_phase(self) -> Phase:
        if self._under_way:
            return "recording"
        if self._training:
            return "training"
        return "trained" if self._candidate else "idle"

    def _note_progress(self) -> None:
        self._models.unfinished = self.is_busy or self._candidate is not None

    def _drop_candidate(self) -> None:
        if self._training is not None:
            self._training.set()
        self._training = self._candidate = self._error = None

    def _use(self, model: PresenceModel) -> None:
        self._room.use_model(model)
        self._model, sessions = model, []
        with suppress(MultibreathError):  # the model works without them, and the next training says so
            sessions = read_sessions(model)
        self._sessions = [SessionOutline(**one.outline()) for one in sessions]
        self._session_numbers = {_identify_session(one): one.number for one in sessions}
        self._corrections.hold(
            {_identify_session(one): one.residents[0].name if one.residents else None for one in sessions}
        )

    def _start_correction(self, session: Session, correction: UserCorrection, replaced: Sequence[int] = ()) -> None:
        with self._lock:
            self._start(train_on_changed_sessions, session, replaced)
            self._corrections.propose(_identify_session(session), correction)

    def _start(self, work: Callable[..., CandidateModel], *arguments: object) -> None:
        with self._lock:
            self._begin()
            self._training = threading.Event()
            self._note_progress()
            task = work, (self._model, *arguments), self._training
            threading.Thread(target=self._train, args=task, name=f"train {self._room.id}", daemon=True).start()

    def _begin(self) -> None:
        self._give_up_on_silence()
        if self._under_way or self._training:
            raise MultibreathError(f"this room is still {'recording' if self._under_way else 'training'}")
        self._candidate = self._error = None

    def _give_up_on_silence(self) -> None:
        if self._under_way and time.monotonic() - self._under_way.received_at > MAX_SILENCE_S:
            self._under_way, self._error = None, "The sensor sent nothing, so the recording was stopped."
            self._note_progress()

    def _record_packets(self, deliveries: Sequence[Delivery]) -> None:
        if self._under_way is None or not any(delivery.bundles for delivery in deliveries):
            return
        with self._lock:
            self._give_up_on_silence()
            recording = self._under_way
            if recording is None or time.monotonic() < recording.starts_at:
                return
            recording.received_at = time.monotonic()
            for device, delivery in enumerate(deliveries):
                for bundle in delivery.bundles:
                    recording.add(device, bundle)
            if recording.complete:
                self._recordings[recording.label], self._under_way = recording, None

    def _train(
        self, work: Callable[..., CandidateModel], arguments: Sequence[object], cancelled: threading.Event
    ) -> None:
        candidate = failure = None
        try:
            candidate, _ = run_in_child_process(work, *arguments, timeout_s=MAX_TRAINING_S, cancelled=cancelled)
        except MultibreathError as error:
            failure = f"Training failed: {error}"
        except Exception:
            log.exception("training for room %s failed", self._room.id)
            failure = "Training failed; see the service's log."
        with self._lock:
            if not cancelled.is_set():
                self._training, self._candidate, self._error = None, candidate, failure
                self._note_progress()


def _identify_session(session: Session) -> str:
    """By what stays the same when it is renumbered, or its resident is renamed."""
    rates_bpm = [resident.rate_bpm for resident in session.residents]
    return json.dumps([session.time, session.seconds["empty"], session.seconds["occupied"], rates_bpm])
