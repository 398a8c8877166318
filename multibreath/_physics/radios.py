"""What the radios at both ends do to a channel on its way to becoming CSI."""

import numpy as np

from multibreath._physics.echoes import Multipath
from multibreath._physics.processes import SmoothNoise, complex_normal, poisson_times_s, within
from multibreath._physics.scene import Radio

_DISTORTIONS = 4
_GAIN_SETTINGS = 3
_BLIPPING_SHARE = 0.5
_FULL_SCALE = 7.0
_SWITCHES_KEPT = 4099  # the turns repeat after this many


class Router:
    """Takes turns among radio states, each of which has its own frequency response."""

    def __init__(self, room: Multipath, rng: np.random.Generator) -> None:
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


class SimulatedReceiver:
    """Packet times, noise and faults for one simulated link."""

    def __init__(
        self, radio: Radio, duration_s: float, device_rng: np.random.Generator, rng: np.random.Generator
    ) -> None:
        self._radio = radio
        self._position = np.linspace(-1, 1, radio.subcarriers, dtype=np.float32)
        self._noise = 10 ** (-radio.snr_db / 20)
        self._antenna_gains = 10 ** (device_rng.uniform(-1, 1, (radio.antennas, 1)) * 4 / 20)
        self._antenna_gains /= np.sqrt(np.mean(self._antenna_gains**2))
        # Real noise is not white across subcarriers: a few smooth shapes jitter from packet to packet.
        self._distortions = self._shapes(_DISTORTIONS, device_rng) * self._noise * device_rng.uniform(0, 0.7)
        self._settings = self._shapes(_GAIN_SETTINGS, device_rng) * np.exp(device_rng.uniform(-6, -2.8))
        self._setting_gains_db = device_rng.normal(0, 1.5, (_GAIN_SETTINGS, 1))
        self._setting_gains_db = self._setting_gains_db + device_rng.normal(0, 0.4, (_GAIN_SETTINGS, radio.antennas))
        self._switches_s = poisson_times_s(radio.gain_steps_per_min, duration_s, rng)
        self._setting_after = rng.integers(_GAIN_SETTINGS, size=len(self._switches_s) + 1)
        # At times the gain control cannot decide, and hops between settings from one packet to the next.
        self._undecided = np.diff(np.r_[0, self._switches_s, duration_s]) < rng.uniform(0, 10, len(self._setting_after))
        if len(self._switches_s) and device_rng.random() < _BLIPPING_SHARE:
            self._return_at_once(rng)
        if radio.burst_noise_db or radio.clipped_share:
            self._burst_period_s, self._burst_share = rng.uniform([2, 0.1], [9, 0.5])
            self._bursts_late = SmoothNoise(1, (0.02, 0.08), rng)

    def packet_times_s(self, first: int, stop: int, rng: np.random.Generator) -> np.ndarray:
        """Arrival times of the packets sent in slots `first` to `stop`, without the lost ones."""
        radio = self._radio
        slots = np.arange(first, stop)
        late = np.clip(rng.normal(0, radio.timing_jitter / np.sqrt(2), len(slots)), -3, 3)
        time_s = np.sort(np.clip(slots + late * (slots > 0), first, stop - 1e-3)) / radio.packet_rate_hz
        received = (rng.random(len(slots)) >= radio.loss_share) | (slots == 0)
        return time_s[received & (within(time_s, radio.gaps, ramp_s=1e-9) == 0)]

    def measure(self, channel: np.ndarray, time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """CSI shaped (packet, subcarrier, antenna, stream) from the true channel shaped (packet, value)."""
        radio, packets = self._radio, len(time_s)
        csi = channel.reshape(packets, radio.subcarriers, radio.antennas, radio.streams).astype(np.complex64)
        interval = np.searchsorted(self._switches_s, time_s)
        setting = np.where(
            self._undecided[interval], rng.integers(_GAIN_SETTINGS, size=packets), self._setting_after[interval]
        )
        loudness = 10 ** (radio.noise_spread_db / 20 * rng.standard_normal((packets, 1), dtype=np.float32))
        jitter = loudness**1.5 * rng.standard_normal((packets, _DISTORTIONS), dtype=np.float32)
        csi *= (1 + np.tensordot(jitter, self._distortions, 1) + self._settings[setting])[..., None]
        csi *= self._antenna_gains
        csi += self._noise * np.sqrt(loudness[:, :, None, None]) * complex_normal(csi.shape, rng)
        if radio.burst_noise_db:
            bursts = self._in_bursts(time_s, self._burst_share)
            csi[bursts] += self._noise * 10 ** (radio.burst_noise_db / 20) * complex_normal(csi[bursts].shape, rng)
        wrong = rng.random(packets) < radio.outlier_share
        csi[wrong] = complex_normal(csi[wrong].shape, rng) * rng.uniform(0.3, 3)

        jitter_db = rng.normal(size=(packets, 1)) + 0.3 * rng.normal(size=(packets, radio.antennas))
        gain_db = self._setting_gains_db[setting] + radio.gain_jitter_db * jitter_db
        quarter_turns = rng.integers(4, size=(packets, radio.antennas)) * radio.phase_jumps
        phase = rng.uniform(-np.pi, np.pi, (packets, 1)) + np.pi / 2 * quarter_turns
        csi *= (10 ** (gain_db / 20) * np.exp(1j * phase))[:, None, :, None]
        csi *= np.exp(1j * rng.uniform(-3, 3, (packets, 1)) * self._position)[:, :, None, None]
        if radio.clipped_share:
            clipped = self._in_bursts(time_s, radio.clipped_share)
            csi[clipped] = np.clip(8 * csi[clipped].view(np.float32), -_FULL_SCALE, _FULL_SCALE).view(np.complex64)
        csi[:, : radio.null_subcarriers // 2] = 0
        csi[:, radio.subcarriers - (radio.null_subcarriers + 1) // 2 :] = 0
        return csi

    def _in_bursts(self, time_s: np.ndarray, share: float) -> np.ndarray:
        return (time_s / self._burst_period_s + 0.15 * self._bursts_late(time_s)[:, 0]) % 1 < share

    def _return_at_once(self, rng: np.random.Generator) -> None:
        """Some cards keep to one setting but for short blips, which can look like slow breaths."""
        back_s = self._switches_s + rng.uniform(0.3, 1, len(self._switches_s)) ** 2 * rng.uniform(0.4, 1.6)
        self._switches_s = np.sort(np.r_[self._switches_s, back_s])
        self._setting_after = np.arange(len(self._switches_s) + 1) % 2
        self._undecided = np.zeros(len(self._setting_after), dtype=bool)

    def _shapes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Smooth responses shaped (shape, subcarrier, antenna), much the same on every antenna."""
        basis = np.polynomial.legendre.legvander(self._position, 5)[:, 1:]
        weights = complex_normal((count, 5, 1), rng) + 0.3 * complex_normal((count, 5, self._radio.antennas), rng)
        return (basis @ weights).astype(np.complex64)
