"""`multibreath.listen`: a live sensor's packets, for a program of the user's own."""

import os
import time
import warnings
from collections.abc import Generator
from contextlib import closing
from typing import Any, cast

from multibreath._capture.link_selector import LinkSelector, Rebatcher
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._recording import Recording
from multibreath._service.config import validated
from multibreath._service.settings import RoomSettings
from multibreath._service.source_settings import SourceSettings
from multibreath._service.sources.factory import SourceFactory

_TICK_S = 0.1
_MAX_WARNINGS = 100


def listen(
    source: int | str | os.PathLike[str], *, timeout_s: float = 15.0, **settings: Any
) -> Generator[Recording, None, None]:
    """Yield a sensor's packets as they arrive, from one link at a time, to feed a `Monitor`.

    The port is opened at once, and freed when the loop is left or the generator is closed.

    Args:
        source: A serial port ("/dev/ttyUSB0", "COM3"), a UDP port (5500, or "udp://0.0.0.0:5500" to receive from other
            machines), or a board that runs ESPectre ("http://192.168.1.41").
        timeout_s: Raise `MultibreathError` after so long without a packet. `math.inf` waits and reconnects for ever.
        settings: Further keys of that kind of source in the service's configuration, such as `baud` or `sender`.
    """
    if not timeout_s > 0:
        raise MultibreathError(f"timeout_s must be above 0, not {timeout_s}")
    (checked,) = validated(RoomSettings, {"source": _parse_source(source) | settings}, "the source").sources
    pieces = _receive(checked, timeout_s)
    next(pieces)  # opens the port, so that a mistake is raised here and no early packet is lost
    return cast(Generator[Recording, None, None], pieces)


def _parse_source(source: int | str | os.PathLike[str]) -> dict[str, object]:
    text = os.fspath(source) if isinstance(source, os.PathLike) else str(source)
    if text.isdecimal() or text.startswith("udp://"):
        host, _, port = text.removeprefix("udp://").rpartition(":")
        return {"type": "udp", "port": int(port) if port.isdecimal() else port, "host": host.strip("[]") or "127.0.0.1"}
    if text.startswith("http://"):
        return {"type": "espectre", "url": text}
    if text.startswith(("/", "\\")) or text.upper().startswith("COM"):
        return {"type": "serial", "device": text}
    raise MultibreathError(
        f'a source is as "/dev/ttyUSB0", "COM3", 5500, "udp://0.0.0.0:5500" or "http://192.168.1.41", not {source!r}'
    )


def _receive(settings: SourceSettings, timeout_s: float) -> Generator[Recording | None, None, None]:
    """None once the source is open, and then its pieces."""
    rebatcher, selector, warned = Rebatcher(), LinkSelector(), set[str]()
    with closing(SourceFactory().open_live(settings)) as source:
        yield None
        give_up_at = time.monotonic() + timeout_s
        while True:
            delivery = source.take()
            for bundle in delivery.bundles:
                for chosen in selector.feed(rebatcher.feed(bundle)):
                    yield from chosen
                give_up_at = time.monotonic() + timeout_s
            if time.monotonic() > give_up_at:
                cause = source.problem or source.diagnosis(0) or ""
                raise MultibreathError(f"{source.description}: no packets arrived for {timeout_s:g} s. {cause}".strip())
            dropped = "packets were dropped, because the loop took too long over each piece" if source.dropped else None
            for problem in (source.problem, dropped):
                if problem and problem not in warned and len(warned) < _MAX_WARNINGS:
                    warned.add(problem)
                    warnings.warn(problem, MultibreathWarning, stacklevel=2)
            time.sleep(_TICK_S)
