"""What the simulator is told: a room, its people and its radio."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

from multibreath._errors import MultibreathError

Spans = tuple[tuple[float, float], ...]
_LONGEST_S = 400_000


@dataclass(frozen=True, kw_only=True)
class Occupant:
    """A simulated person. Spans are (start, length) in seconds.

    Attributes:
        rate_bpm: Mean breaths a minute.
        final_rate_bpm: If given, the rate glides to this by the end of the scene.
        reflection: Amplitude of the body's echo, as a share of the direct path's.
        depth_mm: How far the chest moves.
        wander: Spread of the length of single breaths, as a share of their mean.
        sway_mm: Slow movement of the whole body.
        enter_s: When the person starts to walk in; None if there from the start.
        leave_s: When the person is gone, after walking out; None if they stay.
        pauses: When breathing stops.
        fidgets: When the person shifts without getting up.
        walks: When the person walks about.
        outside: Behind a wall: received faintly, and not counted in the truth.
        rate_drift: How far the rate strays over a minute or so, as a share of its mean. The depth strays with it.
        roaming_db: How much a walker's echo fades between passes of the link, as in a large room.
        rate_changes: Pairs of a time in seconds and the rate in bpm to which breathing changes abruptly then.
        doorway_walk_s: How long it takes to walk in or out.
    """

    rate_bpm: float = 15.0
    final_rate_bpm: float | None = None
    reflection: float = 0.08
    depth_mm: float = 5.0
    wander: float = 0.04
    sway_mm: float = 0.0
    enter_s: float | None = None
    leave_s: float | None = None
    pauses: Spans = ()
    fidgets: Spans = ()
    walks: Spans = ()
    outside: bool = False
    rate_drift: float = 0.0
    roaming_db: float = 0.0
    rate_changes: tuple[tuple[float, float], ...] = ()
    doorway_walk_s: float = 6.0

    def __post_init__(self) -> None:
        _check(self, rate_bpm=(1, 120), final_rate_bpm=(1, 120))
        _check(self, reflection=(0, 2), depth_mm=(0, 100), wander=(0, 0.5), sway_mm=(0, 100))
        _check(self, rate_drift=(0, 0.3), roaming_db=(0, 60), doorway_walk_s=(1, 600))
        _check(self, enter_s=(-_LONGEST_S, _LONGEST_S))
        _check(self, leave_s=(-_LONGEST_S if self.enter_s is None else self.enter_s, _LONGEST_S))
        _settle_spans(self, "pauses", "fidgets", "walks")
        _settle_pairs(self, "rate_changes", "a time and a rate of up to 120 bpm, such as ((90, 30),)", 120)


@dataclass(frozen=True, kw_only=True)
class Radio:
    """A simulated link and its faults. Every packet has a random common phase and timing offset, as real ones do.

    Attributes:
        antennas: Receive antennas.
        streams: Transmit streams.
        subcarriers: How many are reported, spread over the bandwidth.
        bandwidth_hz: Channel width.
        carrier_hz: Centre frequency.
        packet_rate_hz: Mean packets a second.
        snr_db: Signal to noise ratio of one value.
        noise_spread_db: Spread of the noise from packet to packet, as when other stations interfere.
        shadow_db: How much weaker the unmoving paths are at the first antenna.
        timing_jitter: Spread of the intervals between packets, as a share of their mean.
        gain_jitter_db: Spread of the receiver's gain from packet to packet.
        gain_steps_per_min: How often the receiver changes gain setting, which also bends its response slightly.
            Half of all receivers change back within about a second.
        phase_jumps: Each antenna's phase jumps by multiples of a quarter turn.
        outlier_share: Share of packets that hold nonsense.
        loss_share: Share of packets lost.
        null_subcarriers: How many subcarriers at the edges hold nothing.
        gaps: Spans of (start, length) in seconds with no packets.
        radio_states: How many ways of sending the router takes turns among. Each bends the channel in its own way.
        state_switches_per_min: How often it changes state. At the packet rate or above, each packet has its own.
        state_change: How much a state bends the channel, as a share of it. At 1 it is like another antenna.
        states_named: The packets say which state they are in, as they do for modulation.
        burst_noise_db: How much louder the noise is in bursts that come every few seconds.
        clipped_share: Share of the time in which the gain is far too high, so that packets are clipped.
    """

    antennas: int = 3
    streams: int = 1
    subcarriers: int = 30
    bandwidth_hz: float = 20e6
    carrier_hz: float = 5.24e9
    packet_rate_hz: float = 20.0
    snr_db: float = 25.0
    noise_spread_db: float = 0.0
    shadow_db: float = 0.0
    timing_jitter: float = 0.1
    gain_jitter_db: float = 0.3
    gain_steps_per_min: float = 0.0
    phase_jumps: bool = False
    outlier_share: float = 0.0
    loss_share: float = 0.0
    null_subcarriers: int = 0
    gaps: Spans = ()
    radio_states: int = 1
    state_switches_per_min: float = 20.0
    state_change: float = 0.3
    states_named: bool = False
    burst_noise_db: float = 0.0
    clipped_share: float = 0.0

    def __post_init__(self) -> None:
        _check(self, Integral, antennas=(1, 4), streams=(1, 4), subcarriers=(2, 2048))
        _check(self, Integral, null_subcarriers=(0, self.subcarriers - 1))
        _check(self, bandwidth_hz=(1e6, 1e9), carrier_hz=(1e8, 1e11), packet_rate_hz=(0.1, 5000))
        _check(self, snr_db=(-60, 200), noise_spread_db=(0, 20), shadow_db=(0, 100), gain_jitter_db=(0, 20))
        _check(self, timing_jitter=(0, 10), gain_steps_per_min=(0, 600), outlier_share=(0, 1), loss_share=(0, 1))
        _check(self, Integral, radio_states=(1, 64))
        _check(self, state_switches_per_min=(0, 1e6), state_change=(0, 2), burst_noise_db=(0, 60), clipped_share=(0, 1))
        _settle_spans(self, "gaps")


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A simulated room over a span of time.

    Attributes:
        duration_s: Length of the scene.
        people: Everybody who is ever there.
        radio: The link that watches them.
        drift: Slow wandering of the channel, as a share of the direct path in a minute.
        steps_per_min: How often the channel changes suddenly, as when a door settles.
        step_size: Size of those changes, as a share of the direct path.
        fan: Amplitude of a fan's echo, as a share of the direct path's.
        delay_spread_s: How late echoes typically come; None draws 20 to 70 ns.
        room_seed: Scenes with the same value share walls and furniture; None draws them from the simulation's seed.
        clutter: Restless echoes at the pace of breathing, as from curtains, as a share of the direct path.
        other_radios: Further devices, which sense the same people from elsewhere in the room.
    """

    duration_s: float = 60.0
    people: tuple[Occupant, ...] = ()
    radio: Radio = field(default_factory=Radio)
    drift: float = 0.0
    steps_per_min: float = 0.0
    step_size: float = 0.02
    fan: float = 0.0
    delay_spread_s: float | None = None
    room_seed: int | None = None
    clutter: float = 0.0
    other_radios: tuple[Radio, ...] = ()

    def __post_init__(self) -> None:
        _check(self, duration_s=(1, _LONGEST_S), drift=(0, 10), steps_per_min=(0, 600), step_size=(0, 10), fan=(0, 2))
        _check(self, delay_spread_s=(1e-10, 1e-5), clutter=(0, 10))
        _check(self, Integral, room_seed=(0, math.inf))
        if not isinstance(self.people, Sequence) or not all(isinstance(one, Occupant) for one in self.people):
            raise MultibreathError("people must be a tuple or list of Occupant")
        object.__setattr__(self, "people", tuple(self.people))
        if not isinstance(self.other_radios, Sequence) or not all(isinstance(one, Radio) for one in self.other_radios):
            raise MultibreathError("other_radios must be a tuple or list of Radio")
        object.__setattr__(self, "other_radios", tuple(self.other_radios))


def _check(owner: object, kind: type = Real, **limits: tuple[float, float]) -> None:
    """Each named attribute is a number of that kind within its limits, or None where that is its default."""
    for name, (low, high) in limits.items():
        value = getattr(owner, name)
        left_out = value is None and getattr(type(owner), name) is None
        if not left_out and not (isinstance(value, kind) and low <= float(value) <= high):  # type: ignore[arg-type]
            number = "a whole number" if kind is Integral else "a number"
            raise MultibreathError(f"{name} must be {number} between {low:g} and {high:g}, not {value!r}")


def _settle_spans(owner: object, *names: str) -> None:
    for name in names:
        _settle_pairs(owner, name, "a start and a positive length, such as ((10, 3),)", sys.float_info.max)


def _settle_pairs(owner: object, name: str, expected: str, highest: float) -> None:
    """Make the attribute a tuple of pairs: a finite time, and a positive value of at most `highest`."""
    problem = MultibreathError(f"{name} must be pairs of {expected}")
    try:
        pairs = tuple((float(time_s), float(value)) for time_s, value in getattr(owner, name))
    except (TypeError, ValueError):
        raise problem from None
    if not all(math.isfinite(time_s) and 0 < value <= highest for time_s, value in pairs):
        raise problem
    object.__setattr__(owner, name, pairs)
