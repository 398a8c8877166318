"""Packets between files and the wire, without the engine: recording a source, and replaying a capture."""

import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from multibreath._capture import MAX_DATAGRAM_BYTES, encode_frames
from multibreath._errors import MultibreathError
from multibreath._recording import Recording
from multibreath._service.sources.base import Source
from multibreath._service.sources.live import LiveSource
from multibreath._service.sources.playback import Playback

_RECORD_TICK_S = 0.2
_REPLAY_TICK_S = 0.05
_DATAGRAM_SPACING_S = 0.001  # a burst would overflow the receiver's socket


def live_pieces(
    source: Source, seconds: float | None, stopping: threading.Event, report: Callable[[str], None]
) -> Iterator[Recording]:
    """A started source's packets, for so many seconds from the first or until stopped."""
    limit_s = float("inf") if seconds is None else seconds
    problem, ended = None, False
    while not ended:
        ended = stopping.wait(_RECORD_TICK_S)
        if ended and isinstance(source, LiveSource):
            pieces = source.finish()
        else:
            delivery = source.take()
            pieces = delivery.pieces
            ended |= delivery.ended or (delivery.quiet_until_s or 0) >= limit_s
        if source.problem not in (None, problem):
            report(str(source.problem))
        problem = source.problem
        for piece in pieces:
            if len(wanted := piece.between(0, limit_s)):
                yield wanted
            ended |= len(wanted) < len(piece)


def append_frames(pieces: Iterable[Recording], path: Path) -> None:
    """Write a new file that can be read at any moment, so that a crash costs only the last instant."""
    try:
        with path.open("xb") as file:
            try:
                for piece in pieces:
                    file.writelines(encode_frames(piece, 1 << 16))
                    file.flush()
            finally:
                if file.tell() == 0:
                    path.unlink()
    except OSError as error:
        raise MultibreathError(f"cannot write {path}: {error.strerror}") from error


def send_capture(pieces: Iterator[Recording], host: str, port: int, speed: float) -> int:
    """Send packets to a UDP port as their time comes, and return how many."""
    playback, packets = Playback("", pieces, speed=speed), 0
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as sender:
            playback.start()
            while True:
                delivery = playback.take()
                for piece in delivery.pieces:
                    for frame in encode_frames(piece):
                        if len(frame) > MAX_DATAGRAM_BYTES:
                            raise MultibreathError("one packet of this capture is too large for a UDP datagram")
                        sender.sendto(frame, address)
                        time.sleep(_DATAGRAM_SPACING_S)
                    packets += len(piece)
                if delivery.ended:
                    break
                time.sleep(0 if delivery.behind else _REPLAY_TICK_S)
    except (OSError, UnicodeError) as error:
        raise MultibreathError(f"cannot send to {host} port {port}: {getattr(error, 'strerror', error)}") from error
    if playback.problem is not None:
        raise MultibreathError(playback.problem)
    return packets
