"""RaliSense's models of sensing range without a line of sight, for EMA, DiverSense and itself (its section IV).

The person lies on their back, and the signal reaches them by way of a wall. A system's range is the distance at which
the spectral peak of breathing sinks to the expected highest peak of noise.

The paper omits the antenna gains, the window, and where things stood. The gains are therefore fitted to one figure,
RaliSense's own 6.08 m, with a window of 30 s and the shortest paths; all else follows from its equations and Table I.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import j1

from multibreath._physics.fresnel import LIGHT_M_PER_S

SYSTEMS = ("ema", "diversense", "ralisense")
FITTED_RANGE_M = 6.08
DISTANCES_M = np.arange(50, 5001) / 100


@dataclass(frozen=True, kw_only=True)
class RangeModel:
    """The defaults are the paper's Table I and its Intel 5300 receiver.

    Attributes:
        link_m: Between the devices. The second stands further from the wall than the first.
        wall_m: From the person, and from the first device, to the wall that reflects.
        heights_m: How far the two devices are above or below the chest.
    """

    carrier_hz: float = 5.2e9
    path_loss_exponent: float = 3.0
    noise: float = 0.3
    packet_rate_hz: float = 2000.0
    window_s: float = 30.0
    depth_mm: float = 10.0
    heights_m: tuple[float, float] = (0.5, 0.6)
    antennas: int = 3
    subcarriers: int = 30
    link_m: float = 0.0
    wall_m: float = 0.0

    def path_swing_m(self, distance_m: np.ndarray) -> np.ndarray:
        """Equations 17 and 18: half the change in the echo's path over a breath."""
        depth_m = self.depth_mm / 1000
        first, second = (
            (2 * height_m - depth_m) / (4 * leg_m)
            for height_m, leg_m in zip(self.heights_m, self._legs_m(distance_m), strict=True)
        )
        return depth_m * (first + second)

    def echo(self, distance_m: np.ndarray) -> np.ndarray:
        """Equation 23, without the antenna gains."""
        path_m = np.add(*self._legs_m(distance_m))
        return LIGHT_M_PER_S / self.carrier_hz / (4 * np.pi * path_m) ** (self.path_loss_exponent / 2)

    def combining_gain(self, system: str) -> float:
        """How many times a system raises the breathing over the noise.

        EMA adds its antennas at constant noise (equation 24). DiverSense adds the subcarriers of one ratio, and
        RaliSense those of every ratio (10 and 54); a ratio and its inverse hold the same noise, so they count once.
        """
        pairs = self.antennas * (self.antennas - 1) // 2
        gains = (self.antennas, np.sqrt(self.subcarriers), np.sqrt(self.subcarriers * pairs))
        return float(gains[SYSTEMS.index(system)])

    def margin_db(self, system: str, distance_m: np.ndarray) -> np.ndarray:
        """How far the breathing peak stands over the noise, at each distance from the nearer device."""
        return 20 * np.log10(fitted_antenna_gain() * self._line_over_noise(system, distance_m))

    def range_m(self, system: str) -> float:
        """The furthest distance that works, to the centimetre, or 0 if not even half a metre does."""
        return float(DISTANCES_M[self.margin_db(system, DISTANCES_M) > -1e-9].max(initial=0))

    def _legs_m(self, distance_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Equations 19 and 20: from the chest to each device's mirror image in the wall."""
        return np.hypot(distance_m, 2 * self.wall_m), np.hypot(distance_m, 2 * self.wall_m + self.link_m)

    def _line_over_noise(self, system: str, distance_m: np.ndarray) -> np.ndarray:
        turn = 2 * np.pi * self.path_swing_m(distance_m) * self.carrier_hz / LIGHT_M_PER_S
        peak = self.echo(distance_m) * 2 * np.abs(j1(turn)) * self.combining_gain(system)
        samples = self.packet_rate_hz * self.window_s
        # Of white noise on one axis, each bin's power is exponential, and the highest of n is near ln n + 0.577.
        return peak / (self.noise * np.sqrt(2 / samples * (np.log(samples / 2) + np.euler_gamma)))


@cache
def fitted_antenna_gain() -> float:
    """The square root of the product of the two antennas' gains that gives RaliSense its published range."""
    return float(1 / RangeModel()._line_over_noise("ralisense", np.array(FITTED_RANGE_M)))
