"""The things in a simulated room that reflect. Each gives its part of the channel, shaped (time, value)."""

import numpy as np

from multibreath._physics.bodies import draw_breaths, walks_of
from multibreath._physics.processes import SmoothNoise, Staircase, complex_normal, poisson_times_s, within
from multibreath._physics.scene import Occupant, Radio, Scene

LIGHT_M_PER_S = 299_792_458.0
WALL_TRANSMISSION = 0.04  # amplitude left after passing a wall twice, 14 dB each way
_TORSO_PATHS, _LIMB_PATHS, _WALKING_PATHS, _DRIFT_PATHS, _CLUTTER_PATHS = 4, 8, 12, 24, 10
_SWINGING_PATHS = 4


class Multipath:
    """The walls as one device receives them: they set the static channel and how late other echoes come.

    A further device has a `place` of its own to draw its paths from, so that the same seed moves the same things.
    """

    def __init__(
        self,
        radio: Radio,
        rng: np.random.Generator,
        delay_spread_s: float | None = None,
        place: np.random.Generator | None = None,
    ) -> None:
        self.radio, self._place = radio, place
        self.radians_per_mm = 2 * np.pi * radio.carrier_hz / LIGHT_M_PER_S / 1000
        self._offsets_hz = np.linspace(-0.44, 0.44, radio.subcarriers) * radio.bandwidth_hz
        self._delay_spread_s = delay_spread_s or rng.uniform(20e-9, 70e-9)
        direct = self.paths(1, rng, delays_s=np.zeros(1))[0]
        self.static = direct + rng.uniform(0.3, 1.0) * complex_normal(10, rng) @ self.paths(10, rng) / np.sqrt(10)
        self.static.reshape(radio.subcarriers, radio.antennas, -1)[:, 0] *= 10 ** (-radio.shadow_db / 20)

    def paths(self, count: int, rng: np.random.Generator, delays_s: np.ndarray | None = None) -> np.ndarray:
        """Unit responses of random paths at half-wavelength arrays, shaped (path, value)."""
        if delays_s is None:
            delays_s = 5e-9 + rng.exponential(self._delay_spread_s, count)
        arrival, departure, start = rng.uniform(-np.pi, np.pi, (3, count, 1, 1, 1))
        gains = 1.0 if self._place is None else np.exp(self._place.normal(0, 0.35))
        if self._place is not None:
            arrival, departure, start = self._place.uniform(-np.pi, np.pi, (3, count, 1, 1, 1))
            delays_s = delays_s * np.exp(self._place.normal(0, 0.5, count))
        phase = (
            start
            - 2 * np.pi * delays_s[:, None, None, None] * self._offsets_hz[:, None, None]
            + np.pi * np.sin(arrival) * np.arange(self.radio.antennas)[:, None]
            + np.pi * np.sin(departure) * np.arange(self.radio.streams)
        )
        return (gains * np.exp(1j * phase)).reshape(count, -1).astype(np.complex64)


class Body:
    """A person: the torso's paths carry breathing, the limbs' hardly do, and all of them sway and shift."""

    def __init__(self, person: Occupant, room: Multipath, duration_s: float, rng: np.random.Generator) -> None:
        self._person, self._radians_per_mm = person, room.radians_per_mm
        self.breaths = draw_breaths(person, duration_s, rng)
        count = _TORSO_PATHS + _LIMB_PATHS
        strength = person.reflection * (WALL_TRANSMISSION if person.outside else 1)
        torso = np.r_[1, rng.uniform(0.1, 0.8, _TORSO_PATHS - 1)]
        gains = np.r_[torso / np.linalg.norm(torso), rng.uniform(0.1, 0.6, _LIMB_PATHS) * rng.uniform(0.4, 1.2)]
        self._paths = (strength * gains[:, None] * room.paths(count, rng)).astype(np.complex64)
        # A path changes by up to twice the movement. The last one is the abdomen's, out of step with the chest.
        self._path_per_chest = np.r_[rng.uniform(1.2, 2), rng.uniform(0.4, 2, _TORSO_PATHS - 1)]
        self._limb_per_chest = rng.uniform(-1, 1, _LIMB_PATHS) * rng.uniform(0, 0.8) ** 2
        self._abdomen_lag_s = rng.uniform(-0.15, 0.15) * 60 / person.rate_bpm
        self._effort = SmoothNoise(_TORSO_PATHS, (0.008, 0.12), rng, slope=0.4)
        self._effort_spread = min(rng.uniform(1, 7) * person.wander, 0.7)
        self._sway = SmoothNoise(count, (0.01, 0.6), rng, slope=rng.uniform(0.5, 1.0))
        self._sway_mixing = np.diag(rng.uniform(0.2, 1, count) * rng.uniform(0.1, 1.5))
        # Over minutes a body sinks and turns, and so comes to breathe through other paths.
        self._settling = SmoothNoise(count, (0.004, 0.016), rng)
        self._settling_mm = person.sway_mm * rng.uniform(0, 2) ** 2
        self._sway_mixing[0] = np.r_[self._path_per_chest, rng.uniform(-1, 1, _LIMB_PATHS)]
        self._walks = walks_of(person)
        self._shake = SmoothNoise(count, (0.3, 1.5), rng, slope=0.8)
        fidget_mm = np.exp(rng.uniform(np.log(1.5), np.log(25), (len(person.fidgets), 1)))
        self._fidget_mm = fidget_mm * rng.normal(size=(len(person.fidgets), count))
        self._fidget_mm[:, :_TORSO_PATHS] *= rng.uniform(0, 1, (len(person.fidgets), 1)) ** 2
        self._shifts_mm = Staircase(person.fidgets, self._fidget_mm * rng.uniform(0, 1, fidget_mm.shape))
        self._moves_mm = Staircase(self._walks, rng.normal(0, 300, (len(self._walks), count)))
        self._stride = SmoothNoise(_WALKING_PATHS, (0.05, 1.0), rng, slope=1.1)
        # Slow changes, as when the body shades a path, are stronger than the fast ones from swinging limbs.
        pace = np.geomspace(1, 25, _WALKING_PATHS)
        self._stride_mm = pace * rng.uniform(1.5, 5) / room.radians_per_mm
        walking = np.exp(rng.uniform(np.log(0.12), np.log(0.6))) * (WALL_TRANSMISSION if person.outside else 1)
        gains = pace ** -rng.uniform(0.2, 0.8)
        self._walking_paths = walking * (gains / np.linalg.norm(gains))[:, None] * room.paths(_WALKING_PATHS, rng)
        self._nearness = SmoothNoise(1, (0.05, 0.2), rng, slope=0)
        self._lap_s, self._lap_start = (rng.uniform(9, 28), rng.random()) if person.roaming_db else (1.0, 0.0)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        person = self._person
        start_s = -1e9 if person.enter_s is None else person.enter_s
        end_s = 1e9 if person.leave_s is None else person.leave_s
        there = within(time_s, ((start_s, end_s - start_s),), ramp_s=person.doorway_walk_s / 2)[:, None]
        chest = np.tile(self.breaths.chest(time_s)[:, None], _TORSO_PATHS)
        chest[:, -1] = self.breaths.chest(time_s - self._abdomen_lag_s)
        # An uneven breather also shifts the work between chest and abdomen.
        chest *= np.exp(self._effort_spread * (self._effort(time_s) - self._effort_spread / 2))
        length_mm = self._shifts_mm(time_s) + self._moves_mm(time_s)
        length_mm[:, :_TORSO_PATHS] += person.depth_mm * self._path_per_chest * chest
        length_mm[:, _TORSO_PATHS:] += person.depth_mm * self._limb_per_chest * chest[:, :1]
        if person.sway_mm:
            length_mm += person.sway_mm * self._sway(time_s) @ self._sway_mixing
            length_mm += self._settling_mm * self._settling(time_s)
        for (fidget_s, length_s), size_mm in zip(sorted(person.fidgets), self._fidget_mm, strict=True):
            if fidget_s < time_s[-1] and fidget_s + length_s > time_s[0]:
                envelope = within(time_s, ((fidget_s, length_s),), ramp_s=length_s / 2)
                length_mm += envelope[:, None] * size_mm * self._shake(time_s)
        radians = (self._radians_per_mm * length_mm).astype(np.float32)
        channel = (there.astype(np.float32) * (np.cos(radians) + 1j * np.sin(radians))) @ self._paths
        walking = within(time_s, self._walks)[:, None]
        if walking.any():
            phase = self._radians_per_mm * self._stride_mm * self._stride(time_s)
            nearness = self._nearness(time_s)
            away = np.sin(np.pi * (time_s[:, None] / self._lap_s + self._lap_start + 0.04 * nearness)) ** 2
            walking *= 10 ** (-person.roaming_db / 20 * away**0.7)
            channel += (walking * np.exp(0.4 * nearness + 1j * phase)) @ self._walking_paths
        return channel


class Drift:
    """What changes in a room with nobody in it: a random walk that comes and goes in strength, and sudden steps."""

    def __init__(self, scene: Scene, room: Multipath, room_rng: np.random.Generator, rng: np.random.Generator) -> None:
        gains = np.exp(-np.arange(_DRIFT_PATHS) * np.exp(room_rng.uniform(np.log(0.005), np.log(2))))
        self._paths = room.paths(_DRIFT_PATHS, room_rng)
        if room_rng.random() < 0.5:
            # Far and scattered things change each antenna pair in a way of its own.
            pairs = complex_normal((_DRIFT_PATHS, room.radio.antennas * room.radio.streams), room_rng)
            self._paths *= np.tile(pairs, room.radio.subcarriers)
        self._gains = scene.drift * gains / np.linalg.norm(gains)
        self._wander = SmoothNoise(_DRIFT_PATHS, (0.01, 1.3), rng, slope=room_rng.uniform(0.35, 1.0))
        self._gusts, self._gustiness = SmoothNoise(1, (0.03, 0.12), rng, slope=0), room_rng.uniform(0, 0.9)
        self._flutter = SmoothNoise(_DRIFT_PATHS, (0.08, 1.3), rng, slope=room_rng.uniform(0, 0.7))
        self._flutter_share = room_rng.uniform(0, 0.8) ** 2
        times_s = poisson_times_s(scene.steps_per_min, scene.duration_s, rng)
        levels = complex_normal((len(times_s) + 1, _DRIFT_PATHS), rng) * scene.step_size / np.sqrt(2 * _DRIFT_PATHS)
        spans = tuple((time_s, float(rng.choice([0, 0.3, 1.0]))) for time_s in times_s)
        self._steps = Staircase(spans, np.diff(levels, axis=0) * rng.uniform(0.3, 1.3, (len(spans), 1)) ** 2)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        change = self._steps(time_s)
        if self._gains.any():
            gusts = np.exp(self._gustiness * (self._gusts(time_s) - self._gustiness))
            change = change + self._gains * (self._wander(time_s) + self._flutter_share * gusts * self._flutter(time_s))
        return change.astype(np.complex64) @ self._paths


class Clutter:
    """Many small movements with no rhythm, which swell and die down over minutes. Real ESP32 rooms are full of them."""

    def __init__(self, size: float, room: Multipath, room_rng: np.random.Generator, rng: np.random.Generator) -> None:
        gains = np.exp(-np.arange(_CLUTTER_PATHS) * np.exp(room_rng.uniform(np.log(0.05), np.log(1))))
        self._paths = (size * gains / np.linalg.norm(gains))[:, None] * room.paths(_CLUTTER_PATHS, room_rng)
        band_hz = (room_rng.uniform(0.04, 0.15), room_rng.uniform(0.35, 1.5))
        self._movement = SmoothNoise(_CLUTTER_PATHS, band_hz, rng, slope=room_rng.uniform(-0.4, 0.6))
        self._swell, self._swelling = SmoothNoise(1, (0.003, 0.05), rng, slope=0.4), room_rng.uniform(0.05, 0.6)
        # Some things swing, loosely, at a pace of their own.
        self._swings_hz = np.exp(room_rng.uniform(np.log(5), np.log(32), _SWINGING_PATHS)) / 60
        self._swing_sizes = room_rng.uniform(0.3, 1.3, _SWINGING_PATHS) * (room_rng.random(_SWINGING_PATHS) < 0.3)
        looseness_hz = np.exp(room_rng.uniform(np.log(0.02), np.log(0.08)))
        self._swings = SmoothNoise(2 * _SWINGING_PATHS, (looseness_hz / 3, looseness_hz), rng, slope=0)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        change, envelopes = self._movement(time_s), self._swings(time_s).view(complex)
        swings = (envelopes * np.exp(2j * np.pi * self._swings_hz * time_s[:, None])).real * self._swing_sizes
        change[:, :_SWINGING_PATHS] = change[:, :_SWINGING_PATHS] / (1 + self._swing_sizes) + swings
        change *= np.exp(self._swelling * self._swell(time_s))
        return change.astype(np.complex64) @ self._paths.astype(np.complex64)


class Fan:
    """Blades that turn faster than packets come, on a head that may sweep from side to side."""

    def __init__(self, reflection: float, room: Multipath, rng: np.random.Generator) -> None:
        self._paths = reflection * np.array([[0.85], [0.45], [0.3]]) * room.paths(3, rng)
        self._blades_hz = 3 * rng.uniform(7, 22)
        self._slip = SmoothNoise(1, (0.02, 0.3), rng)
        self._blade_depth = rng.uniform(1, 3, 3)
        self._sweep_hz = 1 / rng.uniform(10, 25)
        self._sweep_radians = rng.choice([0, 1]) * rng.uniform(-20, 20, 3) * room.radians_per_mm

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        turns = self._blades_hz * time_s[:, None] + 3 * self._slip(time_s)
        blades = self._blade_depth * np.sin(2 * np.pi * turns + np.arange(3))
        sweep = self._sweep_radians * np.sin(2 * np.pi * self._sweep_hz * time_s[:, None])
        return np.exp(1j * (blades + sweep)) @ self._paths
