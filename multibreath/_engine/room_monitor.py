"""The one streaming engine that files, replays and live sources all go through."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from multibreath._engine.clarity import clarity_of
from multibreath._engine.findings import Findings, cannot_hear
from multibreath._engine.lone_rate import with_farsense_rate
from multibreath._engine.moments import Moment, Working
from multibreath._engine.published import PublishedRoute
from multibreath._engine.stages import Stages, history_s
from multibreath._errors import MultibreathError
from multibreath._papers.users_method import MethodChoice
from multibreath._presence.calibration import Calibration
from multibreath._presence.model import ModelChoice, PresenceModel, resolve_model
from multibreath._presence.view import PresenceView
from multibreath._readings import Alignment, Pause, Reading
from multibreath._recording import Bundle, epoch_of
from multibreath._separation.sources import Separators
from multibreath._settings import OWN_METHODS, Settings
from multibreath._signal.link import LinkFault
from multibreath._signal.link_report import LinkReport
from multibreath._signal.room import RoomLinks
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.steps import Step, Stepper
from multibreath._tracking.belief import MOST_STAYED, after_silence, for_new_gate, without_stops
from multibreath._tracking.memory import recalled, remembered
from multibreath._tracking.naming import Namer

_NAMED_FROM_S = 60.0  # with a longer window too, so that pauses before the first reading have an id
_LATEST_UNIX_S = 1e10
MAX_DEVICES = 32


class RoomMonitor:
    """`Monitor` for a room of one or more devices, which are all fed on one clock.

    A reading comes once every device has been fed or advanced past its end, so the order of feeding changes nothing.
    `memory` is what `memory()` gave before a restart. `separators` leaves one out, and `farsense_rate` takes a lone
    person's rate from FarSense as the tensor method does: both serve to measure what a part adds.
    `search_offset_s` is the `Schedule`'s offset.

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
        search_offset_s: float = 0.0,
        source: str = "",
        window_s: float = 30,
        hop_s: float = 5,
        people: int | None = None,
        method: MethodChoice = "default",
        model: ModelChoice | None = None,
        band_bpm: tuple[float, float] | None = None,
    ) -> None:
        if not 1 <= devices <= MAX_DEVICES:
            raise MultibreathError(f"a room has 1 to {MAX_DEVICES} devices, not {devices}")
        settings = Settings(window_s=float(window_s), hop_s=float(hop_s), people=people, band_bpm=band_bpm)
        self._source, self._window_s = source, settings.window_s
        self._devices = devices
        self.alignment: Alignment = "arrival"
        self.dated = False
        self.watcher: Callable[[Moment], None] | None = None
        self._epoch_s: float | None = None
        self._published = None if method in OWN_METHODS else PublishedRoute(method, settings, devices)
        self._farsense_rate = farsense_rate or method == "tensor"
        separators = separators or Separators(sobi=method != "tensor")
        self._stages = Stages(settings, separators, Calibration.from_dict(memory), search_offset_s)
        self._stepper = Stepper(settings.window_s, settings.hop_s, devices)
        self._room = RoomLinks(devices, window_s=window_s, history_s=history_s(settings.window_s))
        self._signal: RoomSignal | LinkFault | None = None
        self._pauses: list[Pause] = []
        self._end_s, self._finished = 0.0, False
        self._model, self._namer = PresenceModel.default(), Namer(())
        self.use_model(model)

    @property
    def origin_s(self) -> float | None:
        """The time on the devices' clock from which readings count; None until it is known."""
        return self._stepper.origin_s

    def postpone(self, delay_s: float) -> None:
        """Have every window start and end so much later. Only before the first packet."""
        self._stepper.end_first_window_at(self._window_s + delay_s)

    def recall_breathing(self, ago_s: float) -> None:
        """Somebody was heard so long before a restart, and may have gone quiet since. Only before the first packet."""
        heard = after_silence(replace(self._stages.belief, stayed=MOST_STAYED), ago_s)
        self._stages.belief = replace(self._stages.belief, stayed=max(heard.stayed, self._stages.belief.stayed))

    def recall_belief(self, memory: dict[str, Any] | None, ago_s: float) -> bool:
        """Take up the stops and people of a `memory()` from so long before time zero. Only before the first packet.

        Says whether it held a belief that can be read.
        """
        belief = recalled(self._stages.belief, (memory or {}).get("belief"), max(ago_s, 0.0))
        self._stages.belief = belief or self._stages.belief
        return belief is not None

    def end_stops(self) -> None:
        """Somebody has checked, so nobody's stop stands."""
        self._stages.belief = without_stops(self._stages.belief)

    def use_model(self, model: ModelChoice | None) -> None:
        model = resolve_model(model)
        if model is not self._model and self._signal is not None:
            self._stages.belief = for_new_gate(self._stages.belief)
        if model.residents != self._namer.residents and self._published is None:
            self._namer = Namer(model.residents)
        self._model = model
        self._checked_devices: set[int] = set()

    def listen_to_gate(self, listener: Callable[[PresenceView], None]) -> None:
        """It is given what the gate sees at each search."""
        self._stages.gate_listener = listener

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
        """How each sender that a device hears is doing."""
        return self._room.reports()

    def clarity(self) -> float | None:
        """How clearly breathing was heard in the last 15 s, from 0 to 1; None with no signal. It costs a search."""
        return clarity_of(self._signal) if isinstance(self._signal, RoomSignal) else None

    def memory(self) -> dict[str, Any]:
        """What is worth keeping over a restart, as plain values for JSON: the room's calibration and its belief."""
        return self._stages.calibration.to_dict() | {"belief": remembered(self._stages.belief, self._end_s)}

    def _readings(self, steps: Iterable[Step]) -> list[Reading]:
        readings = []
        for step in steps:
            self._check_devices(step)
            findings = self._findings(step)
            self._pauses += findings.pauses
            self._note_clock(step)
            if step.reported:
                findings = replace(findings, people=self._namer.named(findings.people, step.end_s))
                readings.append(self._reading(step.end_s, findings, tuple(self._pauses)))
                self._pauses = []
            if self.watcher:
                self.watcher(self._moment(step, findings))
        return readings

    def _moment(self, step: Step, findings: Findings) -> Moment:
        stages, working = self._stages, None
        if isinstance(self._signal, RoomSignal):
            deafness = cannot_hear(self._signal, self._window_s)
            working = Working(self._signal, stages.recent, stages.latest, stages.evidence, deafness)
        return Moment(self._reading(step.end_s, findings, findings.pauses), step.reported, stages.belief, working)

    def _note_clock(self, step: Step) -> None:
        """The first clock stands, so that `time` keeps step with `end_s` though the device's clock is set."""
        if self.dated and self._epoch_s is None:
            epochs_s = (epoch_of(piece) for heard in step.devices for piece in heard.pieces)
            self._epoch_s = next((epoch_s for epoch_s in epochs_s if epoch_s and 0 < epoch_s < _LATEST_UNIX_S), None)

    def _findings(self, step: Step) -> Findings:
        signal = self._signal = self._room.take(step)
        self._end_s = step.end_s
        if self._published:
            self._published.take(step)
        if isinstance(signal, LinkFault):
            return Findings("unknown", why=signal.why, reason=signal.reason, stops=self._stages.belief.stops)
        if self._published is None or self._published.gated:
            shown = step.reported or step.end_s >= min(self._window_s, _NAMED_FROM_S)
            findings = self._stages.step(signal, self._model, shown=shown)
            if self._farsense_rate and step.reported and len(findings.people) == 1:
                return replace(findings, people=(with_farsense_rate(findings.people[0], signal, self._window_s),))
            if self._published is None:
                return findings
            if findings.state in ("empty", "moving", "unknown"):
                return replace(findings, pauses=(), stops=())
        return self._published.findings(step.end_s) if step.reported else Findings("unknown")

    def _check_devices(self, step: Step) -> None:
        for device, heard in enumerate(step.devices):
            if heard.pieces and (heard.restarted or device not in self._checked_devices):
                self._model.check_device(max(heard.pieces, key=len))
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
            occupied_chance=findings.occupied_chance,
            time=None
            if self._epoch_s is None
            else datetime.fromtimestamp(self._epoch_s, UTC) + timedelta(seconds=end_s),
        )
