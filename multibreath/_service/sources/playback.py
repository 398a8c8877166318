"""Recorded or simulated packets, handed out as their time comes."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

from multibreath._errors import MultibreathError
from multibreath._physics.demo import demo_scene
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import Recording
from multibreath._service.sources.base import Delivery, Source

MAX_STRIDE_S = 30.0  # of a capture in one delivery, so that a fast replay shows progress and can be stopped


class Playback(Source):
    """Plays pieces whose time starts near zero. The first is read at once, so that a bad file fails at start-up."""

    def __init__(
        self, description: str, pieces: Iterator[Recording], *, speed: float = 1.0, head_start_s: float = 0.0
    ) -> None:
        self.description = description
        self._pieces = (piece for piece in pieces if len(piece))
        self._next = next(self._pieces, None)
        self._speed, self._head_start_s = speed, head_start_s
        self._started_at = time.monotonic()
        self._played_s = 0.0

    def start(self) -> None:
        self._started_at = time.monotonic()

    def take(self) -> Delivery:
        due_s = self._due_s()
        self._played_s = min(due_s, self._played_s + MAX_STRIDE_S)
        pieces = []
        while self._next is not None and self._next.time_s[0] < self._played_s:
            count = int(self._next.time_s.searchsorted(self._played_s))
            pieces.append(self._next[:count])
            self._next = self._next[count:] if count < len(self._next) else self._following()
        if self._next is None:
            return Delivery(pieces, ended=True)
        return Delivery(pieces, None if pieces else self._played_s, behind=self._played_s < due_s)

    def age_s(self, time_s: float) -> float:
        return (self._due_s() - time_s) / self._speed

    def _due_s(self) -> float:
        return self._head_start_s + (time.monotonic() - self._started_at) * self._speed

    def _following(self) -> Recording | None:
        try:
            return next(self._pieces, None)
        except MultibreathError as error:
            self.problem = str(error)
            return None


def simulated_pieces(scene_name: str) -> Iterator[Recording]:
    """A scene played again and again in the same room, never twice alike."""
    scene = replace(_scene(scene_name), room_seed=1)
    for seed in itertools.count():
        offset_s = seed * scene.duration_s
        for piece in Simulator(scene, seed).pieces():
            within = piece.between(0, scene.duration_s)
            yield replace(within, time_s=within.time_s + offset_s)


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
