"""Simulated rooms as the separation stage meets them, with the truth about who breathes in them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from datasets.channels.rooms import LARGEST_OFFSET_S, Breather, channel_room
from datasets.scenes import group_scene
from multibreath._physics.bodies import walks_of
from multibreath._physics.processes import within
from multibreath._physics.scene import Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import selected
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._signal.room import RoomLinks
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, LinkSpan, RoomSpan, samples_in
from multibreath._signal.steps import Step, Stepper

_WINDOW_S, _HOP_S = 30, 5
_NOW_S, _RATE_AFTER_CHANGE_S = 10.0, 12.0


def true_rates(people: list[Breather], end_s: float) -> list[tuple[Breather, float]]:
    """Who is breathing just now, each with their rate over the last window, or over less if it changes abruptly."""
    stop, found = samples_in(end_s), []
    for person in people:
        if person.breathing[max(stop - samples_in(_NOW_S), 0) : stop].mean() > 0.3:
            span_s = _RATE_AFTER_CHANGE_S if person.changes_rate else _WINDOW_S
            window = slice(max(stop - samples_in(span_s), 0), stop)
            steps = np.gradient(person.breaths[window])[person.breathing[window]]
            found.append((person, float(steps.mean() * SAMPLES_PER_MIN)))
    return found


class RoomOfChannels:
    """A room that is simulated as whitened channels, which is many times quicker than packets."""

    def __init__(self, seed: int, duration_s: float, real_chests: Path | None) -> None:
        self._room = channel_room(seed, max(duration_s, 60), real_chests)
        self.people = self._room.people

    def spans(self, ends_s: list[float]) -> Iterator[tuple[RoomSpan, float]]:
        channels = self._room.values.shape[1]
        identity = np.eye(channels)
        for end_s in ends_s:
            last = slice(samples_in(max(end_s - MAP_SPAN_S, 0)), samples_in(end_s))
            link = LinkSpan(self._room.values[last], identity, np.zeros((0, channels)), identity)
            yield RoomSpan((link,), self._room.received[last]), end_s


class RoomOfPackets:
    """A scene whose packets go through the product's cleaning."""

    def __init__(self, scene: Scene, seed: int) -> None:
        self.simulators = [Simulator(scene, seed, device) for device in range(1 + len(scene.other_radios))]
        self._seed, self.walks = seed, tuple(walk for person in scene.people for walk in walks_of(person))
        time_s = (np.arange(samples_in(scene.duration_s + 10)) + 0.5) / SAMPLE_RATE_HZ
        walking = within(time_s, self.walks) > 0.5
        self.people = []
        for person, breaths in zip(scene.people, self.simulators[0].breaths, strict=True):
            there = (time_s > (person.enter_s or -1)) & (time_s < (person.leave_s or np.inf))
            paused = within(time_s, breaths.pauses) > 0.5
            breathing = there & ~walking & ~paused
            self.people.append(Breather(breaths.count(time_s), breathing, there & paused, bool(person.rate_changes)))

    def signals(self) -> Iterator[RoomSignal]:
        """Every five seconds."""
        links = RoomLinks(len(self.simulators), window_s=_WINDOW_S, history_s=MAP_SPAN_S)
        return (signal for signal in map(links.take, self._steps()) if isinstance(signal, RoomSignal))

    def spans(self, ends_s: list[float]) -> Iterator[tuple[RoomSpan, float]]:
        """The tracker crops the signal after a walk, but misses some walks, so a third of the rooms are not cropped."""
        for signal in self.signals():
            if signal.end_s in ends_s:
                walks_ended_s = [sum(walk) for walk in self.walks if sum(walk) <= signal.end_s - 15 and self._seed % 3]
                yield signal.since(max(walks_ended_s, default=0)).span(0), signal.end_s

    def _steps(self) -> Iterator[Step]:
        """Devices that are aligned by their starts are out by a second or two."""
        rng, stepper = np.random.default_rng([self._seed, 20]), Stepper(_WINDOW_S, _HOP_S, len(self.simulators))
        offsets_s = rng.uniform(0, LARGEST_OFFSET_S, len(self.simulators)) * (rng.random() < 0.7)
        for device, simulator in enumerate(self.simulators):
            for piece in simulator.pieces():
                yield from stepper.feed(
                    device, [selected(piece, slice(None), shift_s=offsets_s[device] - offsets_s.min())]
                )
            yield from stepper.advance(device, math.inf)
        yield from stepper.finish()


def vary_scene(scene: Scene, seed: int) -> Scene:
    """Some seeds swap the scene for a calm group, make somebody an infant, or change somebody's rate abruptly."""
    rng = np.random.default_rng([seed, 21])
    if (kind := rng.random()) < 0.12:
        return group_scene(seed, int(rng.integers(2, 6)), duration_s=scene.duration_s)
    if kind > 0.26 or not scene.people:
        return scene
    first = scene.people[0]
    if kind < 0.2:
        first = replace(first, rate_bpm=rng.uniform(30, 68), depth_mm=rng.uniform(1.5, 3))
    else:
        change = rng.uniform(0.2, 0.85) * scene.duration_s, np.clip(first.rate_bpm * rng.uniform(0.5, 2.6), 6, 68)
        first = replace(first, rate_changes=(change,))
    return replace(scene, people=(first, *scene.people[1:]))
