"""Readings from a whole capture in one call."""

import os
from collections.abc import Iterable, Iterator

from multibreath._capture.files import stream
from multibreath._engine.monitor import Monitor
from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._readings import Reading
from multibreath._recording import Recording

_PACKETS_AT_ONCE = 2000  # so that the first readings of a long recording come at once


def analyze(
    capture: Recording | str | os.PathLike[str] | Iterable[Recording],
    *,
    source: str | None = None,
    window_s: float = 30,
    hop_s: float = 5,
    people: int | None = None,
    method: str = "default",
    model: PresenceModel | None = None,
    band_bpm: tuple[float, float] | None = None,
) -> Iterator[Reading]:
    """Yield a reading at the end of the first window and then at every hop.

    Args:
        capture: A recording, the path of a capture, or consecutive pieces as from `stream`. A path is read in flat
            memory.
        source: Copied into every reading; by default the path, if there is one.

    The other options are those of `Monitor`.
    """
    pieces: Iterable[Recording]
    if isinstance(capture, str | os.PathLike):
        source, pieces = os.fspath(capture) if source is None else source, stream(capture)
    else:
        pieces = [capture] if isinstance(capture, Recording) else capture
    monitor = Monitor(
        source=source or "",
        window_s=window_s,
        hop_s=hop_s,
        people=people,
        method=method,
        model=model,
        band_bpm=band_bpm,
    )
    return _readings(monitor, pieces)


def _readings(monitor: Monitor, pieces: Iterable[Recording]) -> Iterator[Reading]:
    for piece in pieces:
        if not isinstance(piece, Recording):
            raise MultibreathError(f"analyze takes a Recording, a path or Recording pieces, not {type(piece).__name__}")
        for first in range(0, len(piece), _PACKETS_AT_ONCE):
            yield from monitor.feed(piece[first : first + _PACKETS_AT_ONCE])
    yield from monitor.finish()
