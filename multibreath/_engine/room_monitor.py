"""The one streaming engine that files, replays and live sources all go through."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from multibreath._engine.clarity import clarity_of
from multibreath._engine.evidence import HISTORY_MARGIN_S, SEARCH_SPAN_S, Examiner
from multibreath._engine.lone_rate import with_farsense_rate
from multibreath._engine.published import PublishedRoute
from multibreath._engine.schedule import Schedule
from multibreath._engine.stages import Stages
from multibreath._errors import MultibreathError
from multibreath._presence.baseline import Baseline
from multibreath._presence.model import PresenceModel
from multibreath._readings import Alignment, Pause, Reading
from multibreath._recording import Bundle
from multibreath._separation.search import DEFAULT_BAND_BPM, Separators
from multibreath._settings import OWN_METHODS, Settings
from multibreath._signal.link_report import LinkReport
from multibreath._signal.room import Room
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.steps import Step, Stepper
from multibreath._tracking.verdict import Follower, Verdict

MAX_DEVICES = 32


class RoomMonitor:
    """`Monitor` for a room of one or more devices, which are all fed on one clock.

    A reading comes once every device has been fed or advanced past its end, so the order of feeding changes nothing.
    `memory` is what `memory()` gave before a restart. `separators` leaves one out, to measure what it adds.
    `search_offset_s` is the `Schedule`'s offset.
    """

    def __init__(
        self,
        *,
        devices: int = 1,
        memory: dict[str, Any] | None = None,
        separators: Separators | None = None,
        search_offset_s: float = 0.0,
        source: str = "",
        window_s: float = 30,
        hop_s: float = 5,
        people: int | None = None,
        method: str = "default",
        model: PresenceModel | None = None,
        band_bpm: tuple[float, float] | None = None,
    ) -> None:
        if not 1 <= devices <= MAX_DEVICES:
            raise MultibreathError(f"a room has 1 to {MAX_DEVICES} devices, not {devices}")
        settings = Settings(window_s=float(window_s), hop_s=float(hop_s), people=people, band_bpm=band_bpm)
        self._source, self._window_s = source, settings.window_s
        self._devices = devices
        self.alignment: Alignment = "arrival"
        self._published = None if method in OWN_METHODS else PublishedRoute(method, settings, devices)
        self._tensor = method == "tensor"
        separators = separators or Separators(sobi=not self._tensor)
        band_bpm = settings.band_bpm or DEFAULT_BAND_BPM
        new_examiner = partial(Examiner, window_s=settings.window_s, band_bpm=band_bpm, separators=separators)
        self._stages = Stages(
            Schedule(settings.window_s, search_offset_s), new_examiner, Follower(settings), Baseline(memory)
        )
        self._stepper = Stepper(settings.window_s, settings.hop_s, devices)
        self._room = Room(devices, window_s=window_s, history_s=max(SEARCH_SPAN_S, window_s) + HISTORY_MARGIN_S)
        self._signal: RoomSignal | str = "no packets"
        self._pauses: list[Pause] = []
        self._finished = False
        self.use_model(model or PresenceModel.default())

    @property
    def origin_s(self) -> float | None:
        """The time on the devices' clock from which readings count; None until it is known."""
        return self._stepper.origin_s

    def postpone(self, delay_s: float) -> None:
        """Have every window start and end so much later. Only before the first packet."""
        self._stepper.end_first_window_at(self._window_s + delay_s)

    def recall_breathing(self, ago_s: float) -> None:
        """Somebody was heard so long before a restart, and may have gone quiet since. Only before the first packet."""
        self._stages.follower.occupancy.recall_breathing(ago_s)

    def use_model(self, model: PresenceModel) -> None:
        if not isinstance(model, PresenceModel):
            raise MultibreathError(f"the model must be a PresenceModel, as from PresenceModel.load, not {model!r}")
        self._model = model
        self._checked_devices: set[int] = set()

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
        return None if isinstance(self._signal, str) else clarity_of(self._signal)

    def memory(self) -> dict[str, Any]:
        """What is worth keeping over a restart, as plain values for JSON: the room's baseline."""
        return self._stages.baseline.memory()

    def _readings(self, steps: Iterable[Step]) -> list[Reading]:
        readings = []
        for step in steps:
            self._check_devices(step)
            verdict = self._verdict(step)
            self._pauses += verdict.pauses
            if step.reported:
                readings.append(self._reading(step.end_s, verdict))
        return readings

    def _verdict(self, step: Step) -> Verdict:
        signal = self._signal = self._room.take(step)
        if self._published:
            self._published.take(step)
        if isinstance(signal, str):
            return Verdict("unknown", stops=self._stages.follower.stops, reason=signal)
        if self._published is None or self._published.gated:
            shown = step.reported or step.end_s >= min(self._window_s, SEARCH_SPAN_S)
            verdict = self._stages.step(signal, self._model, shown=shown)
            if self._tensor and step.reported and len(verdict.people) == 1:
                return replace(verdict, people=(with_farsense_rate(verdict.people[0], signal, self._window_s),))
            if self._published is None:
                return verdict
            if verdict.state in ("empty", "moving", "unknown"):
                return Verdict(verdict.state, reason=verdict.reason)
        return self._published.verdict(step.end_s) if step.reported else Verdict("unknown")

    def _check_devices(self, step: Step) -> None:
        for device, heard in enumerate(step.devices):
            if heard.pieces and (heard.restarted or device not in self._checked_devices):
                self._model.check_device(max(heard.pieces, key=len))
                self._checked_devices.add(device)

    def _reading(self, end_s: float, verdict: Verdict) -> Reading:
        pauses, self._pauses = tuple(self._pauses), []
        return Reading(
            source=self._source,
            start_s=max(end_s - self._window_s, 0.0),
            end_s=end_s,
            state=verdict.state,
            people=verdict.people,
            pauses=pauses,
            reason=verdict.reason,
            packet_rate_hz=self._room.packet_rate_hz,
            stops=verdict.stops,
            alignment=self.alignment if self._devices > 1 else None,
            lost_devices=self._room.lost_devices,
        )
