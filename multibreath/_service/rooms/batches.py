"""Batches that are posted to a room: duplicates are dropped, and an outlying timestamp costs only its batch."""

import hashlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multibreath._capture.bundles import between, span_of, times_of
from multibreath._capture.room_clock import MAX_UNWITNESSED_GAP_S
from multibreath._errors import MultibreathError
from multibreath._formats.frames import MAGIC, Frame, FrameDecoder, encode_bundle
from multibreath._formats.tally import Tally
from multibreath._recording import Recording, selected

REMEMBERED_BODIES, REMEMBERED_PACKETS, REMEMBERED_MARKS = 1024, 8192, 256
SHORTEST_REPEAT_BYTES = 256  # a log that is cut anywhere can hold the same few bytes twice
LONGEST_STEP_S = 30.0  # forward, besides the real time that has passed
LONGEST_STEP_BACK_S = 0.5
CONFIRMED_AFTER_S = 60.0  # a clock that has run steadily for so long after a jump needs no second batch
_LEAST_STEP_S = 0.01

log = logging.getLogger(__name__)


class _Run(NamedTuple):
    """Packets with no clock jump between them, their arrival on the monotonic clock, and the shift of their times."""

    frames: list[Frame]
    first_s: float
    last_s: float
    arrival_s: float
    shift_s: float = 0.0

    def leads_to(self, later: "_Run") -> bool:
        return -LONGEST_STEP_BACK_S <= later.first_s - self.last_s <= LONGEST_STEP_S + later.arrival_s - self.arrival_s

    def place_after(self, earlier: "_Run") -> "_Run":
        """A jump that no real time has filled is a clock that was set, and must not be read as a long gap."""
        step_s = self.first_s - earlier.last_s
        real_s = max(self.arrival_s - earlier.arrival_s - (self.last_s - self.first_s), _LEAST_STEP_S)
        jump_s = step_s - real_s if step_s - real_s > MAX_UNWITNESSED_GAP_S else 0.0
        return self._replace(shift_s=earlier.shift_s - jump_s)

    @property
    def is_self_confirming(self) -> bool:
        return CONFIRMED_AFTER_S <= self.last_s - self.first_s <= _count_packets(self.frames)


class BatchGate:
    """Filters one source's input. After a jump of the sender's clock, a batch waits for the next to confirm it.

    Times are looked at only in whole frames, which is also what JSON is turned into. The reader of a device's own log
    looks after that log's clock.

    A batch's mark is the hash of its last packet, or of all its bytes if they are a device's log. Marks are few enough
    to store, and tell which batches an earlier run has had: breaths that came again would end a stop.

    Args:
        put: Hands bytes to the source, and says whether it took them.
        marks: Those of an earlier run.
    """

    def __init__(self, room: str, put: Callable[[bytes], bool], marks: Sequence[int] = ()) -> None:
        self._room, self._put = room, put
        self._earlier_marks, self.marks = frozenset(marks), tuple(marks)
        self._bodies: deque[int] = deque(maxlen=REMEMBERED_BODIES)
        self._packets = np.empty(0, np.int64)
        self._latest: _Run | None = None
        self._unconfirmed: _Run | None = None
        self._lock = threading.Lock()

    def offer(self, body: bytes) -> bool:
        """False if the source had no room. Nothing is then remembered, so the batch can be sent again."""
        with self._lock:
            frames = _decode_frames(body)
            body_hash = _hash(body)
            if (body_hash in self._bodies or body_hash in self._earlier_marks) and len(body) >= SHORTEST_REPEAT_BYTES:
                return True
            if not (self._offer_frames(frames, body) if frames else self._put(body)):
                return False
            self._bodies.append(body_hash)
            if not frames:
                self._add_mark(body_hash)
                self._latest = self._unconfirmed = None  # what time these bytes reach is not known
            return True

    def _add_mark(self, mark: int) -> None:
        self.marks = (*self.marks, mark)[-REMEMBERED_MARKS:]

    def _offer_frames(self, frames: list[Frame], body: bytes) -> bool:
        fresh, hashes = self._drop_duplicates(frames)
        runs = list(_split_runs(fresh, time.monotonic()))
        latest, unconfirmed = self._latest, self._unconfirmed
        passed: list[_Run] = []
        for run in runs:
            if latest is None or latest.leads_to(run) or run.is_self_confirming:
                accepted = [run]
            elif unconfirmed is not None and unconfirmed.leads_to(run):
                accepted = [unconfirmed, run]
            else:
                unconfirmed = run
                continue
            for one in accepted:
                passed.append(latest := one if latest is None else one.place_after(latest))
            unconfirmed = None
        is_whole = len(runs) == len(passed) == 1 and len(hashes) == _count_packets(frames)
        if passed and not self._put(body if is_whole and not passed[0].shift_s else _encode_runs(passed)):
            return False
        if unconfirmed is not None and self._unconfirmed is None:
            log.warning("room %s: a batch's time jumps, so it is used only if the next one follows it", self._room)
        self._latest, self._unconfirmed = latest and latest._replace(frames=[]), unconfirmed
        self._packets = np.concatenate([self._packets, hashes])[-REMEMBERED_PACKETS:]
        if len(hashes):
            self._add_mark(int(hashes[-1]))
        return True

    def _drop_duplicates(self, frames: list[Frame]) -> tuple[list[Frame], np.ndarray]:
        """The packets that have not come before, and the hash of each."""
        hashes = np.array([one for frame in frames for piece in frame.bundle for one in _hash_packets(piece)], np.int64)
        is_new = ~np.isin(hashes, self._packets)
        marked = [index for index, one in enumerate(hashes.tolist()) if one in self._earlier_marks]
        is_new[: max(marked, default=-1) + 1] = False
        if is_new.all():
            return frames, hashes
        fresh, done = [], 0
        for frame in frames:
            bundle = []
            for piece in frame.bundle:
                new, done = is_new[done : done + len(piece)], done + len(piece)
                bundle += [selected(piece, new)] if new.any() else []
            fresh += [frame._replace(bundle=bundle)] if bundle else []
        return fresh, hashes[is_new]


def _decode_frames(body: bytes) -> list[Frame]:
    """Empty unless the body is nothing but valid frames."""
    tally = Tally()
    try:
        frames = FrameDecoder(tally).feed(body, final=True) if body.startswith(MAGIC) else []
    except MultibreathError:
        return []  # the source says what is wrong with them
    is_valid = not any(tally.skipped.values()) and all(len(piece) for frame in frames for piece in frame.bundle)
    return frames if is_valid else []


def _hash_packets(piece: Recording) -> Iterator[int]:
    return (_hash(time_s.tobytes() + csi.tobytes()) for time_s, csi in zip(piece.time_s, piece.csi, strict=True))


def _hash(data: bytes) -> int:
    """The same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), signed=True)


def _split_runs(frames: Sequence[Frame], arrival_s: float) -> Iterator[_Run]:
    run = None
    for frame in frames:
        times_s = times_of(frame.bundle)
        cuts_s = times_s[1:][np.diff(times_s) > LONGEST_STEP_S].tolist()
        for start_s, end_s in zip([-math.inf, *cuts_s], [*cuts_s, math.inf], strict=True):
            part = frame._replace(bundle=between(frame.bundle, start_s, end_s)) if cuts_s else frame
            following = _Run([part], *span_of(part.bundle), arrival_s)
            if run is not None and run.leads_to(following):
                run.frames.append(part)
                run = run._replace(last_s=following.last_s)
            else:
                yield from [run] if run else []
                run = following
    yield from [run] if run else []


def _count_packets(frames: Sequence[Frame]) -> int:
    return sum(len(piece) for frame in frames for piece in frame.bundle)


def _encode_runs(runs: Sequence[_Run]) -> bytes:
    parts: list[bytes] = []
    for run in runs:
        for bundle, every_link in run.frames:
            moved = [selected(piece, slice(None), shift_s=run.shift_s) for piece in bundle]
            parts += encode_bundle(moved, 1 << 20, every_link=every_link)
    return b"".join(parts)
