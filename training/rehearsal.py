"""Plays a simulated scene through the engine's first stages, and says what in it was whose breathing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from datasets.scenes import group_scene
from multibreath._engine.evidence import signals_of
from multibreath._physics.bodies import Breaths, walks_of
from multibreath._physics.processes import within
from multibreath._physics.scene import Occupant, Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import selected
from multibreath._separation.search import DEFAULT_BAND_BPM, Separators
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in

RIGHT_WITHIN_BPM = 2.0
WINDOW_S = 30
_LEAST_IN_STEP = 0.55
_LARGEST_OFFSET_S = 2.5


class Rehearsal:
    """The seed also picks, now and then, a calm group, an infant with a wider band, or one separator alone."""

    def __init__(self, scene: Scene, seed: int) -> None:
        self.band_bpm = (5.0, 70.0) if seed % 19 == 0 else DEFAULT_BAND_BPM
        self.separators = Separators(sobi=seed % 7 != 0, hankel_cp=seed % 7 == 0 or seed % 17 != 0)
        if seed % 13 == 0:
            scene = group_scene(seed, 2 + seed // 13 % 4, duration_s=scene.duration_s)
        elif seed % 19 == 0 and scene.people:
            rate_bpm = np.random.default_rng(seed).uniform(30, 70)
            scene = replace(scene, people=(replace(scene.people[0], rate_bpm=rate_bpm, depth_mm=3), *scene.people[1:]))
        self._simulators = [Simulator(scene, seed, device) for device in range(1 + len(scene.other_radios))]
        self.scene, self.truth, self._seed = scene, self._simulators[0].truth, seed
        self.people: list[tuple[Occupant, Breaths]] = list(zip(scene.people, self._simulators[0].breaths, strict=True))

    def signals(self) -> Iterator[RoomSignal]:
        """Every five seconds. Devices that are aligned by their starts are out by a second or two."""
        rng = np.random.default_rng([self._seed, 20])
        offsets_s = rng.uniform(0, _LARGEST_OFFSET_S, len(self._simulators)) * (rng.random() < 0.7)
        devices = [
            [[selected(piece, slice(None), shift_s=offset_s)] for piece in simulator.pieces()]
            for simulator, offset_s in zip(self._simulators, offsets_s - offsets_s.min(), strict=True)
        ]
        return (signal for signal in signals_of(devices) if not isinstance(signal, str))

    def owners(self, phasors: np.ndarray, rates_bpm: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """For each phasor, who has its rate, keeps step with it and is breathing now; -1 for nobody."""
        latest_s = time_s[-samples_in(10) :]
        best, owners = np.full(len(rates_bpm), _LEAST_IN_STEP), np.full(len(rates_bpm), -1)
        if any(within(latest_s, walks_of(person)).mean() > 0.6 for person, _ in self.people):
            return owners
        for index, (person, breaths) in enumerate(self.people):
            away = (person.enter_s or -1) > latest_s[0] or (person.leave_s or np.inf) < latest_s[-1]
            if away or within(latest_s, breaths.pauses).mean() > 0.85:
                continue
            rate_bpm = breaths.mean_rate_bpm(max(time_s[0], time_s[-1] - WINDOW_S), time_s[-1])
            in_step = self.in_step(phasors, index, time_s) / (np.abs(phasors).sum(axis=1) + 1e-9)
            mine = (np.abs(rates_bpm - rate_bpm) <= min(RIGHT_WITHIN_BPM, 0.2 * rate_bpm)) & (in_step > best)
            owners[mine], best[mine] = index, in_step[mine]
        return owners

    def in_step(self, rows: np.ndarray, person: int, time_s: np.ndarray) -> np.ndarray:
        """The size of each row's sum against that person's breathing, allowing its sign or phase to change midway."""
        products = rows * np.exp(-2j * np.pi * self.people[person][1].count(time_s))
        return np.sum([np.abs(half.sum(axis=1)) for half in np.array_split(products, 2, axis=1)], axis=0)
