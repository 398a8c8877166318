"""Turns a scene into CSI and the truth about it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._physics.bodies import Breaths, walks_of
from multibreath._physics.echoes import Body, Clutter, Drift, Fan, Multipath
from multibreath._physics.radios import Router, SimulatedReceiver
from multibreath._physics.scene import Occupant, Scene
from multibreath._recording import Recording, concatenate

_VALUES_PER_PIECE = 400_000
_MOST_VALUES = 250_000_000


class Truth:
    """What really happened in a simulated room. People outside it do not count."""

    def __init__(self, people: list[tuple[Occupant, Breaths]]) -> None:
        self._people = [(person, breaths) for person, breaths in people if not person.outside]

    @property
    def pauses(self) -> list[tuple[float, float]]:
        """(start, length) in seconds of every pause in breathing."""
        return sorted(pause for _, breaths in self._people for pause in breaths.pauses)

    def state(self, start_s: float, end_s: float) -> str:
        """`moving` if anybody walks during the span, else `breathing` or `empty`."""
        walks = (walk for person, _ in self._people for walk in walks_of(person))
        if any(walk_s < end_s and walk_s + length_s > start_s for walk_s, length_s in walks):
            return "moving"
        return "breathing" if self.rates_bpm(start_s, end_s) else "empty"

    def rates_bpm(self, start_s: float, end_s: float) -> list[float]:
        """Mean rate over the span of everybody who is there at its end, in the scene's order."""
        return [
            breaths.mean_rate_bpm(start_s, end_s)
            for person, breaths in self._people
            if (person.enter_s is None or person.enter_s < end_s) and (person.leave_s is None or person.leave_s > end_s)
        ]


@dataclass(frozen=True)
class Simulation:
    """A simulated recording and the truth about it. `other_recordings` are those of the scene's other radios."""

    recording: Recording
    truth: Truth
    other_recordings: tuple[Recording, ...] = ()


class Simulator:
    """Makes one device's packets piece by piece, in flat memory. Device 0 has the scene's `radio`."""

    def __init__(self, scene: Scene, seed: int = 0, device: int = 0) -> None:
        if seed < 0:
            raise MultibreathError(f"the seed must not be negative, but is {seed}")
        self._scene, self._seed, self._device = scene, seed, device
        radio = self._radio = (scene.radio, *scene.other_radios)[device]
        room_seed = seed if scene.room_seed is None else scene.room_seed
        room_rng, rng = np.random.default_rng([room_seed, 0]), np.random.default_rng([seed, 1])
        place = np.random.default_rng([room_seed, 3, device]) if device else None
        self._room = Multipath(radio, room_rng, scene.delay_spread_s, place)
        # Every device draws the first one's receiver, so that the people who are drawn next are the same for all.
        self._receiver = SimulatedReceiver(scene.radio, scene.duration_s, room_rng, rng)
        if place is not None:
            self._receiver = SimulatedReceiver(radio, scene.duration_s, place, np.random.default_rng([seed, 4, device]))
        bodies = [Body(person, self._room, scene.duration_s, rng) for person in scene.people]
        self._echoes: list[Callable[[np.ndarray], np.ndarray]] = [Drift(scene, self._room, room_rng, rng), *bodies]
        if scene.fan:
            self._echoes.append(Fan(scene.fan, self._room, room_rng))
        if scene.clutter:
            self._echoes.append(Clutter(scene.clutter, self._room, room_rng, rng))
        self._router = Router(self._room, np.random.default_rng([seed, 5])) if radio.radio_states > 1 else None
        self.bodies, self.breaths = bodies, [body.breaths for body in bodies]
        self.truth = Truth(list(zip(scene.people, self.breaths, strict=True)))

    def pieces(self) -> Iterator[Recording]:
        radio, rng = self._radio, np.random.default_rng([self._seed, 2, self._device])
        slots = int(self._scene.duration_s * radio.packet_rate_hz) + 2
        per_piece = max(_VALUES_PER_PIECE // len(self._room.static), 1)
        half = radio.subcarriers // 2
        spacing = max(round(0.88 * radio.bandwidth_hz / 312.5e3 / radio.subcarriers), 1)
        subcarriers = (np.arange(radio.subcarriers) - half) * spacing + spacing // 2
        for first in range(0, slots, per_piece):
            time_s = self._receiver.packet_times_s(first, min(first + per_piece, slots), rng)
            if len(time_s):
                channel, states = self._room.static + sum(echo(time_s) for echo in self._echoes), None
                if self._router:
                    channel, states = self._router.send(channel, time_s)
                csi, states = self._receiver.measure(channel, time_s, rng), states if radio.states_named else None
                yield Recording(csi, time_s, subcarriers, radio.carrier_hz, radio_states=states)


def simulate(scene: Scene, *, seed: int = 0) -> Simulation:
    """Simulate a scene. The same scene and seed give the same packets."""
    radios = (scene.radio, *scene.other_radios)
    values = scene.duration_s * sum(one.packet_rate_hz * one.subcarriers * one.antennas * one.streams for one in radios)
    if values > _MOST_VALUES:
        raise MultibreathError(f"the scene has {values:.3g} CSI values, and the limit is {_MOST_VALUES:.3g}")
    recordings = []
    for device in range(len(radios)):
        simulator = Simulator(scene, seed, device)
        if not (pieces := list(simulator.pieces())):
            raise MultibreathError("every packet of the scene falls in a gap")
        recordings.append(concatenate(pieces))
    return Simulation(recordings[0], simulator.truth, tuple(recordings[1:]))
