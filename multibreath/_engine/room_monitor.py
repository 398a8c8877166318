"""The one streaming engine that files, replays and live sources all go through."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from multibreath._engine.clarity import measure_clarity
from multibreath._engine.findings import Findings, find_link_fault, make_findings
from multibreath._engine.lone_rate import with_farsense_rate
from multibreath._engine.moments import Moment, Working
from multibreath._engine.published import PublishedRoute
from multibreath._engine.step import EngineState, Setup, StepResult
from multibreath._engine.step import step as step_engine
from multibreath._errors import MultibreathError
from multibreath._papers.users_method import MethodChoice
from multibreath._presence.calibration import Calibration
from multibreath._presence.model import ModelChoice, PresenceModel, resolve_model
from multibreath._presence.view import PresenceView
from multibreath._readings import Alignment, Pause, Reading
from multibreath._recording import Bundle, epoch_of
from multibreath._separation.sources import Separators
from multibreath._settings import OWN_METHODS, Sensitivity, Settings
from multibreath._signal.link import LinkFault
from multibreath._signal.link_report import LinkReport
from multibreath._signal.room import RoomLinks
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SHORTEST_SPAN_S
from multibreath._signal.steps import LONGEST_STEP_S, Step, Stepper
from multibreath._tracking.naming import Namer
from multibreath._tracking.parameters import shipped_parameters
from multibreath._tracking.state import TrackerState, check_stops, forget_presence
from multibreath._tracking.storage import restore_state, store_state

_NAMED_FROM_S = 60.0  # with a longer window too, so that pauses before the first reading have an id
_LATEST_UNIX_S = 1e10
_TRACKER_KEY = "belief"  # as in what earlier releases stored
MAX_DEVICES = 32


class RoomMonitor:
    """`Monitor` for a room of one or more devices, which are all fed on one clock.

    A reading comes once every device has been fed or advanced past its end, so the order of feeding changes nothing.
    `memory` is what `memory()` gave before a restart. `separators` leaves one out, and `farsense_rate` takes a lone
    person's rate from FarSense as the tensor method does: both serve to measure what a part adds.
    `pass_offset_s` moves the separation passes. With a shorter `longest_step_s`, a watcher sees changes sooner.

    Attributes:
        dated: Whether readings get their `time` from the packets' wall clock. The service keeps its own.
        watcher: Is shown every step of the default path.
    """

    def __init__(
        self,
        *,
        devices: int = 1,
        memory: dict[str, Any] | None = None,
        separators: Separators | None = None,
        farsense_rate: bool = False,
        pass_offset_s: float = 0.0,
        longest_step_s: float = LONGEST_STEP_S,
        source: str = "",
        window_s: float = 30,
        hop_s: float = 5,
        people: int | None = None,
        method: MethodChoice = "default",
        model: ModelChoice | None = None,
        band_bpm: tuple[float, float] | None = None,
        min_confidence: float | None = None,
        sensitivity: Sensitivity = "normal",
    ) -> None:
        if not 1 <= devices <= MAX_DEVICES:
            raise MultibreathError(f"a room has 1 to {MAX_DEVICES} devices, not {devices}")
        settings = Settings(
            window_s=float(window_s),
            hop_s=float(hop_s),
            people=people,
            band_bpm=band_bpm,
            min_confidence=min_confidence,
            sensitivity=sensitivity,
        )
        self._source, self._window_s = source, settings.window_s
        self._devices = devices
        self.alignment: Alignment = "arrival"
        self.dated = False
        self.watcher: Callable[[Moment], None] | None = None
        self._epoch_s: float | None = None
        self._published = None if method in OWN_METHODS else PublishedRoute(method, settings, devices)
        self._farsense_rate = farsense_rate or method == "tensor"
        separators = separators or Separators(sobi=method != "tensor")
        parameters = shipped_parameters().at_sensitivity(sensitivity)
        self._setup = Setup(settings, parameters=parameters, separators=separators, pass_offset_s=pass_offset_s)
        self._state = EngineState(calibration=Calibration.from_dict(memory))
        self._stored_tracker = (memory or {}).get(_TRACKER_KEY)
        self._result: StepResult | None = None
        self._presence_listener: Callable[[PresenceView], None] | None = None
        self._stepper = Stepper(settings.window_s, settings.hop_s, devices, longest_step_s)
        self._room = RoomLinks(devices, window_s=window_s, history_s=self._setup.history_s)
        self._signal: RoomSignal | LinkFault | None = None
        self._pauses: list[Pause] = []
        self._end_s, self._finished = 0.0, False
        self._model, self._namer = PresenceModel.default(), Namer(())
        self.use_model(model)

    @property
    def origin_s(self) -> float | None:
        """The time on the devices' clock from which readings count; None until it is known."""
        return self._stepper.origin_s

    def start(self, delay_s: float = 0.0, memory_age_s: float | None = None) -> float:
        """Before the first packet: postpone every window, and resume the tracker from a `memory` that is so old.

        Returns when the first reading comes. With a tracker to resume, that is as soon as there is a signal.
        """
        first_s, hop_s = self._window_s, self._setup.settings.hop_s
        if memory_age_s is not None and (tracker := restore_state(self._stored_tracker, max(memory_age_s, 0.0))):
            self._set_tracker(tracker)
            first_s -= max(first_s - SHORTEST_SPAN_S, 0) // hop_s * hop_s
        self._stepper.end_first_window_at(first_s + delay_s)
        return first_s + delay_s

    def end_stops(self, person_ids: frozenset[int] | None = None) -> None:
        """Somebody has checked on those people, or on everybody."""
        tracker, ended = check_stops(self._state.tracker, person_ids)
        self._set_tracker(tracker)
        self._pauses += ended

    def use_model(self, model: ModelChoice | None) -> None:
        model = resolve_model(model)
        if model is not self._model and self._signal is not None:
            self._set_tracker(forget_presence(self._state.tracker))
        if model.residents != self._namer.residents and self._published is None:
            self._namer = Namer(model.residents)
        self._model, self._setup = model, replace(self._setup, model=model)
        self._checked_devices: set[int] = set()

    def listen_to_presence(self, listener: Callable[[PresenceView], None]) -> None:
        """It is given what the presence model sees at each separation pass."""
        self._presence_listener = listener

    def feed(self, device: int, bundle: Bundle) -> list[Reading]:
        if self._finished:
            raise MultibreathError("this monitor has finished; make a new one")
        return self._readings(self._stepper.feed(device, bundle))

    def advance(self, device: int, time_s: float) -> list[Reading]:
        """The device has no packet before `time_s`. Infinity says that it has ended."""
        return [] if self._finished else self._readings(self._stepper.advance(device, time_s))

    def finish(self) -> list[Reading]:
        readings = [] if self._finished else self._readings(self._stepper.finish())
        self._finished = True
        return readings

    def links(self) -> list[LinkReport]:
        """How each sender that a device receives is doing."""
        return self._room.reports()

    def clarity(self) -> float | None:
        """How clearly breathing showed in the last 15 s, from 0 to 1; None with no signal. It costs a pass."""
        return measure_clarity(self._signal) if isinstance(self._signal, RoomSignal) else None

    def memory(self) -> dict[str, Any]:
        """What is worth keeping over a restart, as plain values for JSON: the room's calibration and its tracker."""
        return self._state.calibration.to_dict() | {_TRACKER_KEY: store_state(self._state.tracker, self._end_s)}

    def _readings(self, steps: Iterable[Step]) -> list[Reading]:
        readings = []
        for step in steps:
            self._check_devices(step)
            findings = self._findings(step)
            self._pauses += findings.pauses
            self._note_clock(step)
            if step.reported:
                findings = replace(findings, people=self._namer.name_people(findings.people, step.end_s))
                readings.append(self._reading(step.end_s, findings, tuple(self._pauses)))
                self._pauses = []
            if self.watcher:
                self.watcher(self._moment(step, findings))
        return readings

    def _note_clock(self, step: Step) -> None:
        """The first clock stands, so that `time` keeps step with `end_s` though the device's clock is set."""
        if self.dated and self._epoch_s is None:
            epochs_s = (epoch_of(piece) for received in step.devices for piece in received.pieces)
            self._epoch_s = next((epoch_s for epoch_s in epochs_s if epoch_s and 0 < epoch_s < _LATEST_UNIX_S), None)

    def _findings(self, step: Step) -> Findings:
        signal = self._signal = self._room.take(step)
        self._end_s, self._result = step.end_s, None
        if self._published:
            self._published.take(step)
        if isinstance(signal, LinkFault):
            return Findings("unknown", why=signal.why, reason=signal.reason, stops=self._state.tracker.stops)
        if self._published is None or self._published.gated:
            findings = self._track(step, signal)
            if self._published is None:
                return findings
            if findings.state in ("empty", "moving", "unknown"):
                return replace(findings, pauses=(), stops=())
        return self._published.findings(step.end_s) if step.reported else Findings("unknown")

    def _track(self, step: Step, signal: RoomSignal) -> Findings:
        started = step.end_s >= min(self._window_s, _NAMED_FROM_S) or bool(self._state.tracker.people)
        ids_shown = step.reported or started
        self._state, result = step_engine(self._state, signal, self._setup, reported=step.reported, ids_shown=ids_shown)
        self._result, tracker = result, self._state.tracker
        if result.view and self._presence_listener:
            self._presence_listener(result.view)
        findings = make_findings(
            [detection.to_person(id_) for id_, detection in result.detections.items()],
            tracker.stops,
            tracker.occupied_probability,
            walking=tracker.motion.is_walking(step.end_s),
            link_fault=find_link_fault(signal, self._window_s),
            settings=self._setup.settings,
        )
        if self._farsense_rate and step.reported and len(findings.people) == 1:
            findings = replace(findings, people=(with_farsense_rate(findings.people[0], signal, self._window_s),))
        return replace(findings, pauses=result.pauses, motion=result.motion)

    def _set_tracker(self, tracker: TrackerState) -> None:
        self._state = replace(self._state, tracker=tracker, space=None)

    def _moment(self, step: Step, findings: Findings) -> Moment:
        working = None
        if isinstance(self._signal, RoomSignal) and self._result:
            working = Working(self._signal, self._result, find_link_fault(self._signal, self._window_s))
        reading = self._reading(step.end_s, findings, findings.pauses)
        return Moment(reading, step.reported, self._state.tracker, self._setup, working)

    def _check_devices(self, step: Step) -> None:
        for device, received in enumerate(step.devices):
            if received.pieces and (received.restarted or device not in self._checked_devices):
                self._model.check_device(max(received.pieces, key=len))
                self._checked_devices.add(device)

    def _reading(self, end_s: float, findings: Findings, pauses: tuple[Pause, ...]) -> Reading:
        return Reading(
            source=self._source,
            start_s=max(end_s - self._window_s, 0.0),
            end_s=end_s,
            state=findings.state,
            people=findings.people,
            pauses=pauses,
            reason=findings.reason,
            packet_rate_hz=self._room.packet_rate_hz,
            stops=findings.stops,
            alignment=self.alignment if self._devices > 1 else None,
            lost_devices=self._room.lost_devices,
            why=findings.why,
            occupied_chance=findings.occupied_probability,
            motion=findings.motion,
            time=None
            if self._epoch_s is None
            else datetime.fromtimestamp(self._epoch_s, UTC) + timedelta(seconds=end_s),
        )
