"""Runs the default and every published method on the same packets, through the engine that `analyze` uses."""

import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from multibreath._engine.monitor import Monitor
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._papers.table import METHODS, why_not
from multibreath._papers.users_method import NamedFunction
from multibreath._physics.scene import Occupant, Scene
from multibreath._physics.simulator import simulate
from multibreath._readings import Reading
from multibreath._recording import Recording
from multibreath._settings import Settings

MAX_DURATION_S = 3600.0
_HOPS_PER_WINDOW = 3


@dataclass
class MethodRun:
    """One method's readings, timed from the capture's first packet. `refusal` says why it stopped or never began."""

    method: str
    readings: list[Reading] = field(default_factory=list)
    cpu_s: float = 0.0
    refusal: str | None = None

    @property
    def cpu_ms_per_window(self) -> float | None:
        return 1000 * self.cpu_s / len(self.readings) if self.readings else None

    def usual_readings(self) -> list[Reading]:
        """Of the readings with rates, those with the commonest number of them."""
        counts = Counter(len(reading.people) for reading in self.readings if reading.people)
        usual = max(counts, key=counts.__getitem__, default=None)
        return [reading for reading in self.readings if len(reading.people) == usual]

    def rates_bpm(self) -> np.ndarray:
        """Of the usual readings, shaped (window, person), slowest person first."""
        return np.array([sorted(one.rate_bpm for one in reading.people) for reading in self.usual_readings()])

    def at(self, end_s: float | None) -> Reading | None:
        return next((reading for reading in self.readings if reading.end_s == end_s), None)

    def to_dict(self) -> dict[str, Any]:
        cpu_ms = self.cpu_ms_per_window
        return {
            "method": self.method,
            "rates_bpm": [round(float(np.median(person)), 2) for person in self.rates_bpm().T],
            "windows_used": len(self.usual_readings()),
            "cpu_ms_per_window": None if cpu_ms is None else round(cpu_ms, 1),
            "refusal": self.refusal,
            "readings": [reading.to_dict() for reading in self.readings],
        }


@dataclass(frozen=True)
class Comparison:
    """The runs over one span of a capture. `cut` says that the capture goes on after it."""

    source: str
    start_s: float
    end_s: float
    cut: bool
    runs: list[MethodRun]

    @property
    def shown(self) -> Reading:
        """The latest window in which most methods give their usual number of rates. Waveforms are shown from it."""
        answers = Counter(reading.end_s for run in self.runs for reading in run.usual_readings())
        return max(self.runs[0].readings, key=lambda reading: (answers[reading.end_s], reading.end_s))


def compare(
    pieces: Iterable[Recording],
    *,
    source: str,
    settings: Settings,
    start_s: float,
    duration_s: float,
    own: Sequence[NamedFunction] = (),
) -> Comparison:
    """One pass over the span. Windows overlap by two thirds, whatever hop the settings give."""
    if not 0 <= start_s < np.inf:
        raise MultibreathError(f"the start must be 0 s or later, not {start_s:g}")
    if not settings.window_s <= duration_s <= MAX_DURATION_S:
        limits = f"{settings.window_s:g} s (one window) to {MAX_DURATION_S:g} s"
        raise MultibreathError(f"the duration must be {limits}, not {duration_s:g}")
    runs = [
        MethodRun("default"),
        *(MethodRun(name, refusal=why_not(one, people=settings.people)) for name, one in METHODS.items()),
    ]
    functions = {str(function): function for function in own}
    runs += map(MethodRun, functions)
    span = _Span(pieces, source, start_s, start_s + duration_s)
    monitors: dict[str, Monitor] = {}

    def step(run: MethodRun, piece: Recording | None) -> None:
        if run.method not in monitors:
            monitors[run.method] = _warm_up_monitor(functions.get(run.method, run.method), source, settings)
        monitor, started_s = monitors[run.method], time.process_time()
        try:
            readings = monitor.finish() if piece is None else monitor.feed(piece)
        except MultibreathError as error:
            if run.method not in functions:
                raise
            readings, run.refusal = [], str(error)
        run.cpu_s += time.process_time() - started_s
        run.readings += [
            replace(one, start_s=one.start_s + span.first_s, end_s=one.end_s + span.first_s, pauses=())
            for one in readings
        ]

    for piece in span:
        for run in runs:
            if run.method in METHODS:
                run.refusal = run.refusal or why_not(METHODS[run.method], recording=piece)
            if not run.refusal:
                step(run, piece)
    for run in runs:
        if not run.refusal:
            step(run, None)
    return Comparison(source, span.first_s, span.last_s, span.cut, runs)


class _Span:
    """The pieces between two times after the first packet. What comes later is never read."""

    def __init__(self, pieces: Iterable[Recording], source: str, start_s: float, end_s: float) -> None:
        self._pieces, self._source, self._start_s, self._end_s = pieces, source, start_s, end_s
        self.first_s, self.last_s, self.cut = np.inf, 0.0, False

    def __iter__(self) -> Iterator[Recording]:
        origin_s, latest_s = None, 0.0
        for piece in filter(len, self._pieces):
            origin_s = float(piece.time_s[0]) if origin_s is None else origin_s
            latest_s = float(piece.time_s[-1]) - origin_s
            inside = piece.between(origin_s + self._start_s, origin_s + self._end_s)
            if len(inside):
                self.first_s = min(self.first_s, float(inside.time_s[0]) - origin_s)
                self.last_s = float(inside.time_s[-1]) - origin_s
                yield inside
            if latest_s >= self._end_s:
                self.cut = True
                break
        if self.first_s == np.inf:
            ending = "" if self.cut else f"; it ends at {latest_s:.1f} s"
            raise MultibreathError(f"{self._source} has no packets from {self._start_s:g} to {self._end_s:g} s{ending}")


def _warm_up_monitor(method: str | NamedFunction, source: str, settings: Settings) -> Monitor:
    """A new monitor, after a warm-up run that pays for the method's imports, so that they are not timed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MultibreathWarning)  # that a method cannot count is said once for all
        if isinstance(method, str):  # a user's function may take only their own device's packets
            rehearsal = Monitor(method=method, people=settings.people, window_s=15)
            rehearsal.feed(simulate(Scene(duration_s=16, people=(Occupant(),))).recording)
        return Monitor(
            source=source,
            method=method,
            window_s=settings.window_s,
            hop_s=settings.window_s / _HOPS_PER_WINDOW,
            people=settings.people,
            band_bpm=settings.band_bpm,
            sensitivity=settings.sensitivity,
            min_confidence=settings.min_confidence,
        )
