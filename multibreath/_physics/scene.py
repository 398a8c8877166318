"""What the simulator is told: a room, its people and its radio."""

from dataclasses import dataclass, field

from multibreath._errors import MultibreathError

Spans = tuple[tuple[float, float], ...]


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
        enter_s: When the person walks in, which takes six seconds; None if there from the start.
        leave_s: When the person is gone, after walking for six seconds; None if they stay.
        pauses: When breathing stops.
        fidgets: When the person shifts without getting up.
        walks: When the person walks about.
        outside: Behind a wall: heard faintly, and not counted in the truth.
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

    def __post_init__(self) -> None:
        for rate_bpm in (self.rate_bpm, self.rate_bpm if self.final_rate_bpm is None else self.final_rate_bpm):
            _require_between("rate_bpm", rate_bpm, 1, 120)
        _require_between("reflection", self.reflection, 0, 2)
        _require_between("wander", self.wander, 0, 0.5)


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
        phase_jumps: Each antenna's phase jumps by multiples of a quarter turn.
        outlier_share: Share of packets that hold nonsense.
        loss_share: Share of packets lost.
        null_subcarriers: How many subcarriers at the edges hold nothing.
        gaps: Spans of (start, length) in seconds with no packets.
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

    def __post_init__(self) -> None:
        _require_between("antennas", self.antennas, 1, 4)
        _require_between("streams", self.streams, 1, 4)
        _require_between("subcarriers", self.subcarriers, 2, 2048)
        _require_between("packet_rate_hz", self.packet_rate_hz, 0.1, 5000)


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

    def __post_init__(self) -> None:
        _require_between("duration_s", self.duration_s, 1, 400_000)
        object.__setattr__(self, "people", tuple(self.people))


def _require_between(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise MultibreathError(f"{name} must be between {low:g} and {high:g}, not {value}")
