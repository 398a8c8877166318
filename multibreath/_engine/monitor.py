"""The public streaming interface, for one device."""

import math
from collections.abc import Callable
from typing import Any

from multibreath._engine.room_monitor import RoomMonitor
from multibreath._errors import MultibreathError
from multibreath._presence.model import ModelChoice
from multibreath._readings import Reading
from multibreath._recording import Recording
from multibreath._settings import Sensitivity


class Monitor:
    """Turns packets into readings as they come. It is causal, its memory is bounded, and chunking changes nothing.

    Args:
        source: Copied into every reading.
        window_s: The span that a rate is the mean of, 10 to 300 s. People are found and counted over minutes.
        hop_s: Time between readings, at least 0.5 s.
        people: Says that this many still people are there, 1 to 5. The room then never reads empty.
        method: "default", "tensor", the name of a published method, or a function of your own. That is given each
            window as a `Recording`, and `people` and `band_bpm` if it takes them, and returns the rates.
        model: A `PresenceModel`, the path of one, or a fitted scikit-learn classifier of `features`.
        band_bpm: The lowest and highest rate to report, within 4 to 70. None is 5 to 45, or a published method's own.
        min_confidence: Rates are reported from this probability up. None is the default threshold or, with `people`,
            the likeliest so many.
        sensitivity: "low", "normal" or "high": trades false positives against misses, in presence and motion.
    """

    def __init__(
        self,
        *,
        source: str = "",
        window_s: float = 30,
        hop_s: float = 5,
        people: int | None = None,
        method: str | Callable[..., Any] = "default",
        model: ModelChoice | None = None,
        band_bpm: tuple[float, float] | None = None,
        min_confidence: float | None = None,
        sensitivity: Sensitivity = "normal",
    ) -> None:
        self._room = RoomMonitor(
            source=source,
            window_s=window_s,
            hop_s=hop_s,
            people=people,
            method=method,
            model=model,
            band_bpm=band_bpm,
            min_confidence=min_confidence,
            sensitivity=sensitivity,
        )
        self._room.dated = True

    def use_model(self, model: ModelChoice) -> None:
        """Gate with another presence model from now on."""
        self._room.use_model(model)

    def feed(self, packets: Recording) -> list[Reading]:
        """Take the next packets, and return the readings of the windows that they close."""
        if not isinstance(packets, Recording):
            raise MultibreathError(f"packets must be a Recording, not {type(packets).__name__}")
        return self._room.feed(0, [packets])

    def advance(self, time_s: float) -> list[Reading]:
        """Say that the packets' clock has reached `time_s` with no more packets, so that silence gives readings too.

        It does nothing before the first packet. Packets that come later with an earlier time may be dropped.
        """
        if not math.isfinite(time_s):
            raise MultibreathError(f"cannot advance to {time_s}")
        return [] if self._room.origin_s is None else self._room.advance(0, time_s)

    def finish(self) -> list[Reading]:
        """Say that the stream has ended. One shorter than the window gets its only reading now."""
        return self._room.finish()
