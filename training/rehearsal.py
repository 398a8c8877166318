"""Plays a simulated room through the engine's first stages, and knows who is really breathing in it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from datasets.channels.rooms import LARGEST_OFFSET_S, Breather, channel_room
from datasets.scenes import group_scene
from multibreath._engine.replay import signals_of
from multibreath._physics.bodies import walks_of
from multibreath._physics.processes import within
from multibreath._physics.scene import Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import selected
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.sources import Separators
from multibreath._settings import BAND_LIMITS_BPM, DEFAULT_BAND_BPM
from multibreath._signal.room_signal import Columns, RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, LinkSpan, RoomSpan, samples_in

WINDOW_S = 30
_NOW_S, _IN_STEP_S = 10.0, 45.0


class Moment(NamedTuple):
    """What a search is given."""

    span: RoomSpan
    end_s: float
    columns: Columns


class Rehearsal:
    """The seed also picks, now and then, a wider band, or leaves a separator out."""

    people: list[Breather]

    def __init__(self, seed: int) -> None:
        self.band_bpm = (DEFAULT_BAND_BPM[0], BAND_LIMITS_BPM[1]) if seed % 19 == 0 else DEFAULT_BAND_BPM
        self.separators = Separators(
            sobi=seed % 11 != 0, hankel_cp=seed % 11 == 0 or seed % 7 != 0, kept_filters=seed % 23 != 0
        )

    def moments(self, ends_s: list[float]) -> Iterator[Moment]:
        raise NotImplementedError

    def breathing(self, end_s: float) -> list[tuple[Breather, float]]:
        """Who is breathing just now, each with their rate over the last window."""
        stop, found = samples_in(end_s), []
        for person in self.people:
            if person.breathing[max(stop - samples_in(_NOW_S), 0) : stop].mean() > 0.3:
                window = slice(max(stop - samples_in(WINDOW_S), 0), stop)
                steps = np.gradient(person.breaths[window])[person.breathing[window]]
                found.append((person, float(steps.mean() * SAMPLES_PER_MIN)))
        return found


def purities(series: np.ndarray, person: Breather, end_s: float) -> np.ndarray:
    """The share of each row's recent power that keeps step with that person's breathing."""
    stop = samples_in(end_s)
    length = min(samples_in(_IN_STEP_S), series.shape[1], stop)
    recent, turns = series[:, -length:], np.exp(-2j * np.pi * person.breaths[stop - length : stop])
    turns *= person.breathing[stop - length : stop]
    return 2 * np.abs(recent @ turns) ** 2 / (length * np.vecdot(recent, recent) + 1e-9)


class ChannelRehearsal(Rehearsal):
    def __init__(self, seed: int, duration_s: float, real_chests: Path | None, **options: float) -> None:
        super().__init__(seed)
        self._room = channel_room(seed, max(duration_s, 60), real_chests, **options)
        self.people = self._room.people

    def moments(self, ends_s: list[float]) -> Iterator[Moment]:
        channels = self._room.values.shape[1]
        identity = np.eye(channels)
        for end_s in ends_s:
            last = slice(samples_in(max(end_s - MAP_SPAN_S, 0)), samples_in(end_s))
            link = LinkSpan(self._room.values[last], identity, np.zeros((0, channels)), identity)
            yield Moment(RoomSpan((link,), self._room.heard[last]), end_s, {0: slice(0, channels)})


class PacketRehearsal(Rehearsal):
    """Some seeds swap the scene for a calm group, or make somebody an infant."""

    def __init__(self, scene: Scene, seed: int) -> None:
        super().__init__(seed)
        if seed % 13 == 0:
            scene = group_scene(seed, 2 + seed // 13 % 4, duration_s=scene.duration_s)
        elif seed % 19 == 0 and scene.people:
            rate_bpm = np.random.default_rng(seed).uniform(30, 68)
            scene = replace(scene, people=(replace(scene.people[0], rate_bpm=rate_bpm, depth_mm=3), *scene.people[1:]))
        self._simulators = [Simulator(scene, seed, device) for device in range(1 + len(scene.other_radios))]
        self.truth, self._seed = self._simulators[0].truth, seed
        time_s = (np.arange(samples_in(scene.duration_s + 10)) + 0.5) / SAMPLE_RATE_HZ
        walking = within(time_s, tuple(walk for person in scene.people for walk in walks_of(person))) > 0.5
        self.people = []
        for person, breaths in zip(scene.people, self._simulators[0].breaths, strict=True):
            there = (time_s > (person.enter_s or -1)) & (time_s < (person.leave_s or np.inf))
            paused = within(time_s, breaths.pauses) > 0.5
            self.people.append(Breather(breaths.count(time_s), there & ~walking & ~paused, paused))

    def signals(self) -> Iterator[RoomSignal]:
        """Every five seconds. Devices that are aligned by their starts are out by a second or two."""
        rng = np.random.default_rng([self._seed, 20])
        offsets_s = rng.uniform(0, LARGEST_OFFSET_S, len(self._simulators)) * (rng.random() < 0.7)
        devices = [
            [[selected(piece, slice(None), shift_s=offset_s)] for piece in simulator.pieces()]
            for simulator, offset_s in zip(self._simulators, offsets_s - offsets_s.min(), strict=True)
        ]
        return (signal for signal in signals_of(devices) if isinstance(signal, RoomSignal))

    def moments(self, ends_s: list[float]) -> Iterator[Moment]:
        for signal in self.signals():
            if signal.end_s in ends_s:
                yield Moment(signal.span(signal.first_after_walks(MAP_SPAN_S)), signal.end_s, signal.columns)
