"""Our own framing of bundles: one frame a datagram for replay, or frames appended to a file.

Every frame stands alone and has a checksum, so a crash or a lost datagram costs only that frame.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.decoder import CUT_TAIL, DAMAGE, as_complex
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle, Recording, epoch_of, link_of, powers_dbm_of, selected

FORMAT = "multibreath-frames"
MAGIC = b"\x89MBRCSI"
VERSION = 3
MAX_DATAGRAM_BYTES = 65_507
MAX_FRAME_BYTES = 1 << 22

# Magic, version, bytes in the whole frame, CRC-32 of the rest. Every version starts like this.
_PREFIX = struct.Struct("<7sBII")
# Packets, restarts, subcarriers, antennas, streams, sample type, has subcarrier indices, sender's bytes, carrier.
_HEADER = struct.Struct("<HHHBBB?Bd")
# Version 1 holds one piece. Version 2 starts with whether the stream has every link, and how many pieces follow.
_CONTENTS = struct.Struct("<?H")
# After each piece from version 2: its epoch or NaN, and what follows for each packet. Powers came with version 3.
_NOTES = struct.Struct("<dB")
_HAS_STATES, _HAS_POWERS = 1, 2
_LATEST_S = 1e12
_SAMPLE_TYPES = ("i1", "<i2", "<f4")


class Frame(NamedTuple):
    """Unless `every_link` is set, the writer has already chosen one link at a time."""

    bundle: Bundle
    every_link: bool


def encode_frames(piece: Recording, max_bytes: int = 8192) -> Iterator[bytes]:
    """Encode a piece without loss, as frames of about `max_bytes` at most, but never less than one packet."""
    return encode_bundle([piece], max_bytes, every_link=False)


def encode_bundle(bundle: Bundle, max_bytes: int = 8192, *, every_link: bool = True) -> Iterator[bytes]:
    """Like `encode_frames`. Each frame holds the packets of all links over a span of time."""
    encoders = [_PieceEncoder(piece) for piece in bundle if len(piece)]
    if not encoders:
        return
    owners = np.repeat(np.arange(len(encoders)), [len(encoder.piece) for encoder in encoders])
    owners = owners[np.argsort(np.concatenate([encoder.piece.time_s for encoder in encoders]), kind="stable")]
    room = min(max_bytes, MAX_FRAME_BYTES // 2) - _PREFIX.size - _CONTENTS.size
    taken: dict[_PieceEncoder, int] = {}
    size = 0
    for owner in owners.tolist():
        encoder = encoders[owner]
        packets = taken.get(encoder, 0)
        if taken and (size + encoder.packet_bytes + (not packets) * encoder.fixed_bytes > room or packets == 0xFFFF):
            yield _encode_frame(taken, every_link)
            taken, size, packets = {}, 0, 0
        size += encoder.packet_bytes + (not packets) * encoder.fixed_bytes
        taken[encoder] = packets + 1
    yield _encode_frame(taken, every_link)


class _PieceEncoder:
    """Encodes a piece a few packets at a time, with samples in the smallest type that holds them exactly."""

    def __init__(self, piece: Recording) -> None:
        self.piece = piece
        parts = np.ascontiguousarray(piece.csi).view(np.float32)
        with np.errstate(invalid="ignore"):
            self._kind = next((kind for kind in (0, 1) if np.array_equal(parts.astype(_SAMPLE_TYPES[kind]), parts)), 2)
        self._samples = parts.astype(_SAMPLE_TYPES[self._kind])
        self._sender = (piece.sender or "").encode()[:255]
        self._indices = b"" if piece.subcarriers is None else piece.subcarriers.astype("<i2").tobytes()
        self._done = 0
        self.fixed_bytes = _HEADER.size + len(self._sender) + len(self._indices) + 8 + _NOTES.size  # with one restart
        self.packet_bytes = 8 + self._samples[0].nbytes + 4 * (piece.radio_states is not None) + 1

    def encode_next(self, packets: int) -> bytes:
        rows = slice(self._done, self._done + packets)
        self._done, part = rows.stop, self.piece[rows]
        restarts_s, states, epoch_s = np.unique(part.restarts_s)[:0xFFFF], part.radio_states, epoch_of(part)
        has_powers = bool(powers_dbm_of(part).any())
        follows = _HAS_STATES * (states is not None) | _HAS_POWERS * has_powers
        shape = packets, len(restarts_s), *part.csi.shape[1:]
        return b"".join(
            [
                _HEADER.pack(*shape, self._kind, bool(self._indices), len(self._sender), part.carrier_hz or 0),
                self._sender,
                self._indices,
                np.concatenate([restarts_s, part.time_s]).astype("<f8").tobytes(),
                self._samples[rows].tobytes(),
                _NOTES.pack(math.nan if epoch_s is None else epoch_s, follows),
                b"" if states is None else states.astype("<u4").tobytes(),
                powers_dbm_of(part).tobytes() * has_powers,
            ]
        )


def _encode_frame(taken: dict[_PieceEncoder, int], every_link: bool) -> bytes:
    body = _CONTENTS.pack(every_link, len(taken))
    body += b"".join(encoder.encode_next(packets) for encoder, packets in taken.items())
    return _PREFIX.pack(MAGIC, VERSION, _PREFIX.size + len(body), zlib.crc32(body)) + body


def decode_frame(frame: bytes) -> Frame | None:
    """What one frame holds, or None if it is damaged."""
    if len(frame) < _PREFIX.size + _HEADER.size:
        return None
    magic, version, size, checksum = _PREFIX.unpack_from(frame)
    if magic != MAGIC or size != len(frame) or checksum != zlib.crc32(frame[_PREFIX.size :]):
        return None
    if version > VERSION:
        raise MultibreathError(
            f"these frames have format version {version}, and this multibreath reads up to {VERSION}: upgrade it"
        )
    every_link, count, end = False, 1, _PREFIX.size
    if version > 1:
        (every_link, count), end = _CONTENTS.unpack_from(frame, end), end + _CONTENTS.size
    bundle = []
    try:
        for _ in range(count):
            piece, end = _decode_piece(frame, end)
            if version > 1:
                piece, end = _annotate(piece, frame, end)
            bundle.append(piece)
    except (ValueError, IndexError, struct.error, MultibreathError):
        return None
    sound = end == len(frame) and 0 < count == len(set(map(link_of, bundle))) and (every_link or count == 1)
    return Frame(bundle, every_link) if sound else None


def decode_alike(frames: Sequence[bytes]) -> Frame | None:
    """Frames of one length as one, which costs far less than each on its own.

    None unless all are sound, and hold one link in time order with no restart.
    """
    first = decode_frame(frames[0])
    if first is None or len(first.bundle) > 1 or first.bundle[0].restarts_s:
        return None
    piece, is_version_1 = first.bundle[0], frames[0][len(MAGIC)] < 2
    packets, states = len(piece), piece.radio_states
    dtype = np.dtype(
        _SAMPLE_TYPES[_HEADER.unpack_from(frames[0], _PREFIX.size + _CONTENTS.size * (not is_version_1))[5]]
    )
    has_powers = powers_dbm_of(piece).any()
    powers_at = len(frames[0]) - packets * has_powers
    states_at = powers_at - (0 if states is None else states.nbytes)
    notes_at = states_at - _NOTES.size * (not is_version_1)
    samples_at = notes_at - 2 * piece.csi.size * dtype.itemsize
    times_at, checksum_at = samples_at - 8 * packets, _PREFIX.size - 4
    table = np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), -1)
    for shared in (table[:, :checksum_at], table[:, _PREFIX.size : times_at], table[:, notes_at:states_at]):
        if (shared != shared[0]).any():
            return None
    checksums = table[:, checksum_at : _PREFIX.size].view("<u4").ravel().tolist()
    time_s = table[:, times_at:samples_at].view("<f8").ravel()
    in_order = (time_s[1:] >= time_s[:-1]).all() and time_s[-1] < _LATEST_S
    if not in_order or checksums != [zlib.crc32(frame[_PREFIX.size :]) for frame in frames]:
        return None
    csi = as_complex(table[:, samples_at:notes_at].view(dtype)).reshape(len(time_s), *piece.csi.shape[1:])
    states = None if states is None else table[:, states_at:powers_at].view("<u4").astype(np.uint32).ravel()
    powers_dbm = table[:, powers_at:].view(np.int8).ravel() if has_powers else None
    joined = selected(piece, slice(None), csi=csi, time_s=time_s, radio_states=states, powers_dbm=powers_dbm)
    return Frame([joined], first.every_link)


def _decode_piece(frame: bytes, start: int) -> tuple[Recording, int]:
    """The piece that starts here, and where it ends."""
    packets, restarts, *shape, kind, indexed, sender_bytes, carrier_hz = _HEADER.unpack_from(frame, start)
    sender_at = start + _HEADER.size
    indices_at = sender_at + sender_bytes
    times_at = indices_at + 2 * shape[0] * indexed
    subcarriers = np.frombuffer(frame, "<i2", shape[0], indices_at) if indexed else None
    times_s = np.frombuffer(frame, "<f8", restarts + packets, times_at)
    samples = np.frombuffer(frame, _SAMPLE_TYPES[kind], 2 * packets * math.prod(shape), times_at + times_s.nbytes)
    if not packets or not (np.abs(times_s) < _LATEST_S).all():
        raise ValueError
    csi = as_complex(samples.astype(np.float32)).reshape(packets, *shape)
    sender = frame[sender_at:indices_at].decode(errors="replace") or None
    piece = Recording(csi, times_s[restarts:], subcarriers, carrier_hz or None, sender, tuple(times_s[:restarts]))
    return piece, times_at + times_s.nbytes + samples.nbytes


def _annotate(piece: Recording, frame: bytes, start: int) -> tuple[Recording, int]:
    """The piece with the notes that start here, and where they end."""
    (epoch_s, follows), end = _NOTES.unpack_from(frame, start), start + _NOTES.size
    states = powers_dbm = None
    if follows & _HAS_STATES:
        states, end = np.frombuffer(frame, "<u4", len(piece), end).astype(np.uint32), end + 4 * len(piece)
    if follows & _HAS_POWERS:
        powers_dbm, end = np.frombuffer(frame, np.int8, len(piece), end), end + len(piece)
    epoch_s = epoch_s if abs(epoch_s) < 1e11 else None
    return replace(piece, radio_states=states, powers_dbm=powers_dbm, epoch_s=epoch_s), end


class FrameDecoder:
    """Splits a byte stream into frames, and picks up again after damage."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._pending = b""

    @staticmethod
    def recognise(head: bytes) -> int | None:
        return head.find(MAGIC) + len(MAGIC) if MAGIC in head else None

    def feed(self, data: bytes, *, final: bool = False) -> list[Frame]:
        buffer, frames = self._pending + data, []
        done = search_from = 0
        while (start := buffer.find(MAGIC, search_from)) >= 0 and start + _PREFIX.size <= len(buffer):
            size = _PREFIX.unpack_from(buffer, start)[2]
            if size <= MAX_FRAME_BYTES and start + size > len(buffer) and not final:
                break
            frame = decode_frame(buffer[start : start + size]) if size <= MAX_FRAME_BYTES else None
            search_from = start + (1 if frame is None else size)
            if frame is not None:
                frames.append(frame)
                self._tally.skip(DAMAGE, start - done)
                done = search_from
        keep_from = start if start >= 0 else max(done, len(buffer) - len(MAGIC) + 1)
        if final:
            keep_from = len(buffer)
        self._tally.skip(CUT_TAIL if final else DAMAGE, keep_from - done)
        self._pending = buffer[keep_from:]
        return frames
