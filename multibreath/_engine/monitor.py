"""The one streaming engine that files, replays and live sources all go through."""

from collections.abc import Iterable

from multibreath._engine.published import PublishedRoute
from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._readings import Pause, Reading
from multibreath._recording import Recording
from multibreath._settings import Settings
from multibreath._signal.link import Link
from multibreath._signal.steps import Step, Stepper
from multibreath._tracking.evidence import HISTORY_MARGIN_S, SEARCH_SPAN_S
from multibreath._tracking.follower import Follower, Verdict


class Monitor:
    """Turns packets into readings as they come. It is causal, its memory is bounded, and chunking changes nothing.

    Args:
        source: Copied into every reading.
        window_s: The span that a rate is the mean of, 10 to 300 s. Up to a minute is used to find the people.
        hop_s: Time between readings, at least 0.5 s.
        people: Says that this many still people are there, 1 to 5. The gate then only lowers the confidence.
        method: "default", or the name of a published method.
        model: The presence model; the default one if None.
        band_bpm: The lowest and highest rate to report, within 4 to 70. None is 5 to 45, or a published method's own.
    """

    def __init__(
        self,
        *,
        source: str = "",
        window_s: float = 30,
        hop_s: float = 5,
        people: int | None = None,
        method: str = "default",
        model: PresenceModel | None = None,
        band_bpm: tuple[float, float] | None = None,
    ) -> None:
        settings = Settings(window_s=float(window_s), hop_s=float(hop_s), people=people, band_bpm=band_bpm)
        self._source, self._window_s = source, settings.window_s
        self._published = None if method == "default" else PublishedRoute(method, settings)
        self._follower = Follower(settings)
        self._stepper = Stepper(settings.window_s, settings.hop_s)
        self._link = Link(window_s=window_s, history_s=max(SEARCH_SPAN_S, window_s) + HISTORY_MARGIN_S)
        self._since_s = 0.0
        self._pauses: list[Pause] = []
        self._finished = False
        self.use_model(model or PresenceModel.default())

    def use_model(self, model: PresenceModel) -> None:
        """Gate with another presence model from now on."""
        if not isinstance(model, PresenceModel):
            raise MultibreathError(f"the model must be a PresenceModel, as from PresenceModel.load, not {model!r}")
        self._model, self._device_checked = model, False

    def feed(self, packets: Recording) -> list[Reading]:
        """Take the next packets, and return the readings of the windows that they close."""
        if not isinstance(packets, Recording):
            raise MultibreathError(f"packets must be a Recording, not {type(packets).__name__}")
        if self._finished:
            raise MultibreathError("this monitor has finished; make a new one")
        return self._readings(self._stepper.feed(packets))

    def advance(self, time_s: float) -> list[Reading]:
        """Say that the packets' clock has reached `time_s` with no more packets, so that silence gives readings too.

        It does nothing before the first packet. Packets that come later with an earlier time may be dropped.
        """
        return [] if self._finished else self._readings(self._stepper.advance(time_s))

    def finish(self) -> list[Reading]:
        """Say that the stream has ended. One shorter than the window gets its only reading now."""
        readings = [] if self._finished else self._readings(self._stepper.finish())
        self._finished = True
        return readings

    def _readings(self, steps: Iterable[Step]) -> list[Reading]:
        readings = []
        for step in steps:
            verdict = self._verdict(step)
            self._pauses += verdict.pauses
            if step.reported:
                start_s, pauses, self._pauses = max(step.end_s - self._window_s, 0.0), tuple(self._pauses), []
                readings.append(
                    Reading(
                        self._source,
                        start_s,
                        step.end_s,
                        verdict.state,
                        verdict.people,
                        pauses,
                        verdict.reason,
                        self._link.packet_rate_hz,
                    )
                )
        return readings

    def _verdict(self, step: Step) -> Verdict:
        if step.packets is not None and (step.restarted or not self._device_checked):
            self._model.check_device(step.packets)
            self._device_checked = True
        self._link.take(step)
        if self._published:
            self._published.take(step)
        stretch = self._link.stretch()
        if self._link.since_s != self._since_s:
            self._since_s = self._link.since_s
            self._follower.interrupt()
        if isinstance(stretch, str):
            return Verdict("unknown", reason=stretch)
        if not self._published:
            shown = step.reported or step.end_s >= min(self._window_s, SEARCH_SPAN_S)
            return self._follower.step(stretch, step.end_s, self._model, shown=shown)
        if self._published.gated:
            gate = self._follower.step(stretch, step.end_s, self._model)
            if gate.state in ("empty", "moving"):
                return Verdict(gate.state)
        return self._published.verdict(step.end_s) if step.reported else Verdict("unknown")
