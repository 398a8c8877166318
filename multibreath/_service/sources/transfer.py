"""Packets between sensors, files and the wire, without the engine: recording, forwarding and replaying."""

import math
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from multibreath._capture import MAX_DATAGRAM_BYTES, encode_bundle
from multibreath._capture.bundles import between, span_of
from multibreath._errors import MultibreathError
from multibreath._recording import Bundle
from multibreath._service.sources.live import LiveSource
from multibreath._service.sources.playback import Playback

_LIVE_TICK_S = 0.1
_REPLAY_TICK_S = 0.05
_DATAGRAM_SPACING_S = 0.001  # a burst would overflow the transport's socket


def live_bundles(
    source: LiveSource,
    stopping: threading.Event,
    report: Callable[[str], None],
    *,
    limit_s: float = math.inf,
    wait_s: float = math.inf,
) -> Iterator[Bundle]:
    """A started source's packets, until `limit_s` after the first, its end or `stopping`.

    Raises:
        MultibreathError: No packet came, or none within `wait_s`.
    """
    give_up_at, received, ended = time.monotonic() + wait_s, False, False
    reported: set[str | None] = {None}
    while not ended:
        delivery = source.finish() if stopping.wait(_LIVE_TICK_S) else source.take()
        received |= bool(delivery.bundles)
        ended = delivery.ended or (delivery.quiet_until_s or 0) >= limit_s
        if not received and (ended or time.monotonic() > give_up_at):
            raise MultibreathError(f"no packets arrived. {source.problem or source.diagnosis(0) or ''}".strip())
        if source.problem not in reported and len(reported) < 100:
            reported.add(source.problem)
            report(str(source.problem))
        for bundle in delivery.bundles:
            if wanted := between(bundle, 0, limit_s):
                yield wanted
            ended |= span_of(bundle)[1] >= limit_s


def append_frames(bundles: Iterable[Bundle], path: Path) -> None:
    """Write a new file that can be read at any moment, so that a crash costs only the last instant."""
    try:
        file = path.open("xb")
        try:
            with file:
                for bundle in bundles:
                    file.writelines(encode_bundle(bundle, 1 << 16))
                    file.flush()
        finally:
            if not path.stat().st_size:  # only now, since Windows cannot remove an open file
                path.unlink()
    except OSError as error:
        raise MultibreathError(f"cannot write {path}: {error.strerror}") from error


def send_bundles(bundles: Iterable[Bundle], host: str, port: int, report: Callable[[str], None] | None = None) -> int:
    """Send packets to a UDP port, and return how many. With `report`, an outage of the network is not an error."""
    packets, failure = 0, None
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    except (OSError, UnicodeError) as error:
        raise MultibreathError(f"cannot send to {host} port {port}: {getattr(error, 'strerror', error)}") from error
    with socket.socket(family, kind) as sender:
        for bundle in bundles:
            try:
                for frame in encode_bundle(bundle):
                    if len(frame) > MAX_DATAGRAM_BYTES:
                        raise MultibreathError("one packet is too large for a UDP datagram")
                    sender.sendto(frame, address)
                    time.sleep(_DATAGRAM_SPACING_S)
                packets, failure = packets + sum(map(len, bundle)), None
            except OSError as error:
                earlier, failure = failure, f"cannot send to {host} port {port}: {error.strerror}"
                if report is None:
                    raise MultibreathError(failure) from error
                if failure != earlier:
                    report(failure)
    return packets


def pace(bundles: Iterator[Bundle], speed: float) -> Iterator[Bundle]:
    """A capture's packets as their time comes."""
    playback = Playback("", bundles, speed=speed)
    while True:
        delivery = playback.take()
        yield from delivery.bundles
        if delivery.ended:
            break
        time.sleep(0 if delivery.behind else _REPLAY_TICK_S)
    if playback.problem is not None:
        raise MultibreathError(playback.problem)
