"""What can be wrong with a link, and what to change. `info`, the dashboard and the set-up page share this table."""

from enum import Enum

from multibreath._recording import LEAST_BURST_RATE_HZ, WEAK_LINK_DBM

GOOD_DURATION_S = 30.0
MIN_GOOD_RATE_HZ = 9.5  # so that a sender set to 10 packets a second passes
MIN_RECEIVED_SHARE = 0.8  # of the time
MAX_SWITCHES_PER_MIN = 6.0
MAX_BAD_SHARE = 0.2  # sound ESP32 captures have up to an eighth of their packets weighted down

_CAPTURE_LONGER = "Capture a minute or more"
_SEND_MORE = "Have the sender transmit 20 to 100 a second, for example by pinging the router from the board"
_FIX_THE_RATE = (
    "Each change can hide faint breathing. In the router's settings, fix the rate (MCS) and a width of 20 MHz, or "
    "choose 802.11g only, and turn off beamforming and band steering. If it has no such settings, let a board of your "
    "own transmit at a fixed rate"
)


class LinkProblem(Enum):
    """Each is a finding and its remedy. Either may have fields, which `advise` fills."""

    TOO_SHORT = "too short: {duration_s:.1f} s{between}, and a reading needs {needed_s:.0f}", _CAPTURE_LONGER
    SHORT = f"under {GOOD_DURATION_S:.0f} s gives one rough reading", _CAPTURE_LONGER
    TOO_FEW_PACKETS = "too few packets{detail}", _SEND_MORE
    FEW_PACKETS = "the packet rate is low, so faint breathing may be missed", _SEND_MORE
    STARVED_NODE = (
        "{detail}In some RuView firmware `--filter-mac` starves the stream, since frames of other senders use up "
        "its quota",
        "Flash a build that filters first, or move the router to a quieter channel",
    )
    BURSTS = f"packets come in bursts, under {LEAST_BURST_RATE_HZ:g} a second", "Have the sender transmit evenly"
    MOSTLY_GAPS = "packets come in bursts, with gaps for most of the time", "Have the sender transmit steadily"
    GAPS = (
        "packets come with gaps. Long gaps read as unknown",
        "Turn off power saving on the board and the router, and check the sender's traffic and the serial link's speed",
    )
    SILENT = "the sensor has fallen silent", "Check its power, its cable and its transmitter"
    RESTARTS = "the device restarts or pauses along the way, and analysis starts afresh each time", None
    ONE_ANTENNA = (
        "one receive antenna leaves no phase ratio, so faint breathing and several people are harder to find",
        None,
    )
    NO_PHASE = (
        "the capture holds amplitudes and no phase. Presence and motion need none, but breathing that changes only the "
        "phase is lost, so a sleeper in some spots gives no rate, and several people are harder to tell apart",
        "If you can, log the complex CSI",
    )
    WEAK = (
        f"the signal of {{sender}} is weak: {{rssi_dbm}} dBm, and under {WEAK_LINK_DBM:g} the receiver's noise drowns "
        "breathing",
        "Bring the two closer, with no wall between them, and check that the antennas are attached",
    )
    CLIPPED = (
        "the samples of {sender} are clipped: {share:.0%} are at the largest value that the receiver can give",
        "Move the two apart or lower the transmit power. If the firmware scales its samples, as gain compensation "
        "does, turn that off or have it print 16 bits",
    )
    BAD_PACKETS = (
        "many packets of {sender} are noisy or broken{detail}",
        "Try another WiFi channel, and keep the receiver away from microwave ovens and a metre or more from the router",
    )
    SWITCHING = "{sender} keeps changing how it transmits{detail}", _FIX_THE_RATE
    UNNAMED_SWITCHING = (
        "the signal of {sender} jumps between {states} shapes, {per_min:,.0f} times a minute, and no field of the "
        "packets says why. Most likely the router switches antennas or rates",
        _FIX_THE_RATE,
    )
    MIXED_SENDERS = "a RuView node also mixes all senders until its sender filter is set", None
    CHANNEL_CHANGES = (
        "{sender} changes its channel, and each channel must be learnt afresh",
        "In the router's settings, choose a fixed channel instead of automatic",
    )
    UNSTEADY_SENDER = "this sender is not steady, so it is used only while the main one is silent", None
    RARE_SENDERS = (
        "some senders are received too rarely to show breathing ({count:,}), as phones and neighbours' routers are",
        "To leave them out, give --sender {steadiest}",
    )

    def advise(self, *, sender: str = "the router", detail: str = "", **facts: object) -> str:
        """The finding and its remedy as sentences. `detail` is for a measured figure, with its punctuation."""
        parts = (part.format(sender=sender, detail=detail, **facts) for part in self.value if part)
        return " ".join(map(as_sentence, parts))


def as_sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
