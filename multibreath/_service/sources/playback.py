"""Recorded or simulated packets, handed out as their time comes."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from multibreath._capture.bundles import between, span_of
from multibreath._capture.room_clock import align_starts
from multibreath._errors import MultibreathError
from multibreath._physics.demo import demo_scene
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import Bundle, selected
from multibreath._service.sources.base import Delivery, PacketSource

MAX_STRIDE_S = 30.0  # of a capture in one delivery, so that a fast replay shows progress and can be stopped
MAX_PLAYED_GAP_S = 3600.0  # a longer gap is passed over at once


class Playback(PacketSource):
    """Plays bundles whose time starts near zero. The first is read at once, so that a bad file fails at start-up."""

    alignment = "start"

    def __init__(
        self, description: str, bundles: Iterator[Bundle], *, speed: float = 1.0, head_start_s: float = 0.0
    ) -> None:
        self.description = description
        self._bundles = (kept for bundle in bundles if (kept := [piece for piece in bundle if len(piece)]))
        self._next: Bundle | None = next(self._bundles, None)
        self._speed, self._head_start_s = speed, head_start_s
        self._started_at = time.monotonic()
        self._played_s = 0.0
        self._delay_s = 0.0
        self._room: Sequence[Playback] = (self,)

    def start(self) -> None:
        self._started_at = time.monotonic()

    def close(self) -> None:
        self._bundles.close()

    def take(self) -> Delivery:
        self._skip_long_gap()
        due_s = self._due_s()
        self._played_s = min(due_s, self._played_s + MAX_STRIDE_S)
        until_s, bundles = self._played_s - self._delay_s, list[Bundle]()
        while self._next is not None and (played := between(self._next, -math.inf, until_s)):
            bundles.append([selected(piece, slice(None), shift_s=self._delay_s) for piece in played])
            self._next = between(self._next, until_s, math.inf) or self._read_next()
        quiet_until_s = None if bundles else self._played_s
        return Delivery(bundles, quiet_until_s, behind=self._played_s < due_s, ended=self._next is None)

    def age_s(self, time_s: float) -> float:
        return (self._due_s() - time_s) / self._speed

    def _skip_long_gap(self) -> None:
        resumes_s = min((span_of(one._next)[0] + one._delay_s for one in self._room if one._next), default=0.0)
        if (gap_s := resumes_s - self._played_s) > MAX_PLAYED_GAP_S:
            for one in self._room:
                one._played_s, one._head_start_s = resumes_s, one._head_start_s + gap_s

    def _due_s(self) -> float:
        return self._head_start_s + (time.monotonic() - self._started_at) * self._speed

    def _read_next(self) -> Bundle | None:
        try:
            return next(self._bundles, None)
        except MultibreathError as error:
            self.problem = str(error)
            return None


def play_together(playbacks: Sequence[Playback]) -> None:
    """Delay each playback by how much later it was recorded than the first, if they all know when that was."""
    for playback in playbacks:
        playback._room = playbacks
    firsts = [playback._next for playback in playbacks if playback._next]
    alignment, delays_s = align_starts(firsts)
    if alignment == "wall_clock" and len(firsts) == len(playbacks):
        for playback, delay_s in zip(playbacks, delays_s, strict=True):
            playback.alignment, playback._delay_s = alignment, delay_s


def simulate_bundles(scene_name: str, device: int = 0) -> Iterator[Bundle]:
    """A scene played again and again in the same room, never twice alike. Each device has its own paths."""
    scene = replace(_scene(scene_name), room_seed=1 + device)
    for seed in itertools.count():
        for piece in Simulator(scene, seed).pieces():
            yield [selected(piece.between(0, scene.duration_s), slice(None), shift_s=seed * scene.duration_s)]


def _scene(name: str) -> Scene:
    if name == "visitors":
        return demo_scene()
    hour_s = 3600

    def every(period_s: int, first_s: int, length_s: float) -> tuple[tuple[float, float], ...]:
        return tuple((start_s, length_s) for start_s in range(first_s, hour_s - 60, period_s))

    people = {
        "couple": (
            Occupant(rate_bpm=13.5, final_rate_bpm=12, reflection=0.09, pauses=every(1100, 620, 14)),
            Occupant(rate_bpm=18, final_rate_bpm=17, reflection=0.07, fidgets=every(800, 330, 3)),
        ),
        "sleeper": (Occupant(rate_bpm=15.5, final_rate_bpm=14, sway_mm=0.3, fidgets=every(650, 500, 3)),),
        "empty": (),
    }[name]
    return Scene(duration_s=hour_s, people=people, radio=Radio(phase_jumps=True, loss_share=0.02), drift=0.001)
