"""Our own framing of `Recording` pieces: one frame a datagram for replay, or frames appended to a file.

Every frame stands alone and has a checksum, so a crash or a lost datagram costs only that frame.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.decoder import CUT_TAIL, DAMAGE, as_complex
from multibreath._formats.tally import Tally
from multibreath._recording import Recording

FORMAT = "multibreath-frames"
MAGIC = b"\x89MBRCSI"
VERSION = 1
MAX_DATAGRAM_BYTES = 65_507
MAX_FRAME_BYTES = 1 << 22

# Magic, version, bytes in the whole frame, CRC-32 of the rest. Every version starts like this.
_PREFIX = struct.Struct("<7sBII")
# Packets, restarts, subcarriers, antennas, streams, sample type, has subcarrier indices, sender's bytes, carrier.
_HEADER = struct.Struct("<HHHBBB?Bd")
_SAMPLE_TYPES = ("i1", "<i2", "<f4")


def encode_frames(piece: Recording, max_bytes: int = 8192) -> Iterator[bytes]:
    """Encode a piece without loss, as frames of about `max_bytes` at most, but never less than one packet."""
    parts = np.ascontiguousarray(piece.csi).view(np.float32)
    with np.errstate(invalid="ignore"):
        kind = next((kind for kind in (0, 1) if np.array_equal(parts.astype(_SAMPLE_TYPES[kind]), parts)), 2)
    samples = parts.astype(_SAMPLE_TYPES[kind])
    sender = (piece.sender or "").encode()[:255]
    indices = b"" if piece.subcarriers is None else piece.subcarriers.astype("<i2").tobytes()
    room = min(max_bytes, MAX_FRAME_BYTES // 2) - _PREFIX.size - _HEADER.size - len(sender) - len(indices) - 8
    step = int(np.clip(room // (8 + samples[:1].nbytes), 1, 0xFFFF))
    for first in range(0, len(piece), step):
        part = piece[first : first + step]
        restarts_s = np.unique(part.restarts_s)[:0xFFFF]
        shape = len(part), len(restarts_s), *piece.csi.shape[1:]
        body = _HEADER.pack(*shape, kind, bool(indices), len(sender), piece.carrier_hz or 0) + sender + indices
        body += np.concatenate([restarts_s, part.time_s]).astype("<f8").tobytes()
        body += samples[first : first + step].tobytes()
        yield _PREFIX.pack(MAGIC, VERSION, _PREFIX.size + len(body), zlib.crc32(body)) + body


def decode_frame(frame: bytes) -> Recording | None:
    """The piece in one frame, or None if it is damaged."""
    if len(frame) < _PREFIX.size + _HEADER.size:
        return None
    magic, version, size, checksum = _PREFIX.unpack_from(frame)
    if magic != MAGIC or size != len(frame) or checksum != zlib.crc32(frame[_PREFIX.size :]):
        return None
    if version > VERSION:
        raise MultibreathError(
            f"these frames have format version {version}, and this multibreath reads up to {VERSION}: upgrade it"
        )
    packets, restarts, *shape, kind, indexed, sender_bytes, carrier_hz = _HEADER.unpack_from(frame, _PREFIX.size)
    sender_at = _PREFIX.size + _HEADER.size
    indices_at = sender_at + sender_bytes
    times_at = indices_at + 2 * shape[0] * indexed
    try:
        subcarriers = np.frombuffer(frame, "<i2", shape[0], indices_at) if indexed else None
        times_s = np.frombuffer(frame, "<f8", restarts + packets, times_at)
        samples = np.frombuffer(frame, _SAMPLE_TYPES[kind], offset=times_at + times_s.nbytes)
        if not packets or len(samples) != 2 * packets * math.prod(shape) or not (np.abs(times_s) < 1e12).all():
            return None
        csi = as_complex(samples.astype(np.float32)).reshape(packets, *shape)
        sender = frame[sender_at:indices_at].decode(errors="replace") or None
        return Recording(csi, times_s[restarts:], subcarriers, carrier_hz or None, sender, tuple(times_s[:restarts]))
    except (ValueError, IndexError, MultibreathError):
        return None


class FrameDecoder:
    """Splits a byte stream into frames, and picks up again after damage."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._pending = b""

    @staticmethod
    def recognise(head: bytes) -> int | None:
        return head.find(MAGIC) + len(MAGIC) if MAGIC in head else None

    def feed(self, data: bytes, *, final: bool = False) -> list[Recording]:
        buffer, pieces = self._pending + data, []
        done = search_from = 0
        while (start := buffer.find(MAGIC, search_from)) >= 0 and start + _PREFIX.size <= len(buffer):
            size = _PREFIX.unpack_from(buffer, start)[2]
            if size <= MAX_FRAME_BYTES and start + size > len(buffer) and not final:
                break
            piece = decode_frame(buffer[start : start + size]) if size <= MAX_FRAME_BYTES else None
            search_from = start + (1 if piece is None else size)
            if piece is not None:
                pieces.append(piece)
                self._tally.skip(DAMAGE, start - done)
                done = search_from
        keep_from = start if start >= 0 else max(done, len(buffer) - len(MAGIC) + 1)
        if final:
            keep_from = len(buffer)
        self._tally.skip(CUT_TAIL if final else DAMAGE, keep_from - done)
        self._pending = buffer[keep_from:]
        return pieces
