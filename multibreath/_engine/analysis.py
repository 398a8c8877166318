"""Readings from whole captures in one call."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from multibreath._capture import stream_links
from multibreath._engine.alignment import align_devices
from multibreath._engine.breaths.result import Breathing
from multibreath._engine.breaths.whole import breathing_of
from multibreath._engine.hindsight.second_pass import SecondPass, Settled
from multibreath._engine.moments import Moment
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import ModelChoice, resolve_model
from multibreath._presence.view import PresenceView
from multibreath._readings import Reading
from multibreath._recording import Bundle, Recording
from multibreath._settings import OWN_METHODS, Sensitivity

Capture = Recording | str | os.PathLike[str] | Iterable[Recording]
_PACKETS_AT_ONCE = 2000  # so that the first readings of a long recording come at once


def analyze(
    capture: Recording | str | os.PathLike[str] | Iterable[Recording],
    *,
    source: str | None = None,
    window_s: float = 30,
    hop_s: float = 5,
    people: int | None = None,
    method: str | Callable[..., Any] = "default",
    model: ModelChoice | None = None,
    band_bpm: tuple[float, float] | None = None,
    hindsight: bool = False,
    min_confidence: float | None = None,
    sensitivity: Sensitivity = "normal",
) -> Iterator[Reading]:
    """Yield a reading at the end of the first window and then at every hop.

    Args:
        capture: A recording, the path of a capture, or consecutive pieces as from `stream`. A path is read in flat
            memory, and all its links are used.
        source: Copied into every reading; by default the path, if there is one.
        hindsight: Let each reading draw on the minutes after it too. Readings then come some minutes late.

    The other options are those of `Monitor`.
    """
    options: dict[str, Any] = {"people": people, "method": method, "model": model, "band_bpm": band_bpm}
    options |= {"window_s": window_s, "hop_s": hop_s, "hindsight": hindsight}
    options |= {"min_confidence": min_confidence, "sensitivity": sensitivity}
    return analyze_room([capture], source=source, **options)


def analyze_room(
    captures: Sequence[Capture],
    *,
    source: str | None = None,
    window_s: float = 30,
    hop_s: float = 5,
    people: int | None = None,
    method: str | Callable[..., Any] = "default",
    model: ModelChoice | None = None,
    band_bpm: tuple[float, float] | None = None,
    hindsight: bool = False,
    min_confidence: float | None = None,
    sensitivity: Sensitivity = "normal",
) -> Iterator[Reading]:
    """`analyze` for several devices that sensed one room at the same time.

    They need share no clock, phase, packet rate or format. They are aligned by wall clock if all have one, and else by
    their starts, which may be a few seconds apart; `Reading.alignment` says which. `source` is by default the paths
    joined by " + ".
    """
    if isinstance(captures, str | bytes | os.PathLike | Recording) or not isinstance(captures, Iterable):
        raise MultibreathError("analyze_room takes a list with one capture for each device")
    captures = list(captures)
    if source is None:
        source = " + ".join(os.fspath(one) for one in captures if isinstance(one, str | os.PathLike))
    options: dict[str, Any] = {"people": people, "method": method, "model": model, "band_bpm": band_bpm}
    options |= {"window_s": window_s, "hop_s": hop_s, "hindsight": hindsight}
    options |= {"min_confidence": min_confidence, "sensitivity": sensitivity}
    return room_readings(list(map(bundles_of, captures)), source=source, **options)


def breathing(
    capture: Recording | str | os.PathLike[str] | Iterable[Recording],
    *,
    people: int | None = None,
    model: ModelChoice | None = None,
    band_bpm: tuple[float, float] | None = None,
) -> list[Breathing]:
    """For each person, one waveform over the whole capture, of at most 48 hours, and the time of each breath.

    It takes what `analyze` takes, and uses hindsight. Only the result grows with the capture's length.
    """
    return breathing_of(settled_steps([bundles_of(capture)], people=people, model=model, band_bpm=band_bpm))


def room_readings(
    devices: Sequence[Iterable[Bundle]],
    *,
    hindsight: bool = False,
    listener: Callable[[PresenceView], None] | None = None,
    on_one_clock: bool = False,
    **options: Any,
) -> Iterator[Reading]:
    """The options are those of `Monitor`, and are checked at once. Without hindsight, `listener` sees each decision."""
    if hindsight:
        return (one.reading for one in settled_steps(devices, **options) if one.reported)
    monitor = RoomMonitor(devices=len(devices), **options)
    if listener:
        monitor.listen_to_presence(listener)
    return _readings(monitor, devices, on_one_clock=on_one_clock)


def settled_steps(
    devices: Sequence[Iterable[Bundle]], watcher: Callable[[Moment], None] | None = None, **options: Any
) -> Iterator[Settled]:
    """Every step as hindsight sees it. `watcher` is shown each as it first passed."""
    if options.get("method", "default") not in OWN_METHODS:
        raise MultibreathError("only the methods default and tensor follow people over time, which this needs")
    monitor, ready = RoomMonitor(devices=len(devices), **options), deque[Settled]()
    second_pass = SecondPass(resolve_model(options.get("model")).residents)

    def watch(moment: Moment) -> None:
        ready.extend(second_pass.take(moment))
        if watcher:
            watcher(moment)

    def steps() -> Iterator[Settled]:
        for _ in _readings(monitor, devices):
            while ready:
                yield ready.popleft()
        yield from (*ready, *second_pass.finish())

    monitor.watcher = watch
    return steps()


def bundles_of(capture: Capture) -> Iterable[Bundle]:
    if isinstance(capture, str | os.PathLike):
        return stream_links(capture, Options())
    return _in_bundles([capture] if isinstance(capture, Recording) else capture)


def _in_bundles(pieces: Iterable[Recording]) -> Iterator[Bundle]:
    for piece in pieces:
        if not isinstance(piece, Recording):
            raise MultibreathError(
                f"analyze takes a Recording, a path or Recording pieces, not {type(piece).__name__}; "
                "for the captures of several devices, use analyze_room"
            )
        for first in range(0, len(piece), _PACKETS_AT_ONCE):
            yield [piece[first : first + _PACKETS_AT_ONCE]]


def _readings(
    monitor: RoomMonitor, devices: Sequence[Iterable[Bundle]], *, on_one_clock: bool = False
) -> Iterator[Reading]:
    monitor.alignment, turns = align_devices(devices, on_one_clock=on_one_clock)
    monitor.dated = True
    for device, bundle in turns:
        yield from monitor.advance(device, math.inf) if bundle is None else monitor.feed(device, bundle)
    yield from monitor.finish()
