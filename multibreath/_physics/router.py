"""A router that takes turns among ways of sending, each of which bends the channel."""

import numpy as np

from multibreath._physics.echoes import Room
from multibreath._physics.processes import complex_normal

_SWITCHES_KEPT = 4099  # the turns repeat after this many


class Router:
    def __init__(self, room: Room, rng: np.random.Generator) -> None:
        radio = room.radio
        bends = complex_normal((radio.radio_states, 4), rng) @ room.paths(4, rng) / 2
        self._responses = (1 + radio.state_change * bends) / np.float32(np.hypot(1, radio.state_change))
        # Rate control runs on a timer, so the turns can be as even as breaths.
        unevenness = rng.choice([0.05, 0.3, 1.0])
        lengths_s = (
            rng.gamma(unevenness**-2, unevenness**2, _SWITCHES_KEPT) * 60 / (radio.state_switches_per_min + 1e-6)
        )
        self._switches_s, self._start_s = np.cumsum(lengths_s), rng.uniform(0, lengths_s[0])
        self._states = np.cumsum(rng.integers(1, radio.radio_states, _SWITCHES_KEPT + 1)) % radio.radio_states

    def send(self, channel: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The channel shaped (packet, value) as each packet's state bends it, and those states."""
        states = self._states[self._switches_s.searchsorted((time_s + self._start_s) % self._switches_s[-1])]
        return channel * self._responses[states], states.astype(np.uint32)
