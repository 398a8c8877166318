"""What a user can say about a source when its content does not."""

import math
import re
from dataclasses import asdict, dataclass
from typing import TypedDict, cast

from multibreath._errors import MultibreathError

CHIPS = ("bcm4339", "bcm43455c0", "bcm4358", "bcm4366c0")
MICROSECONDS_IN = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
MIN_PACKET_RATE_HZ = 0.1
MAX_PACKET_RATE_HZ = 100_000


class ReadOptions(TypedDict, total=False):
    """The keywords that `read`, `stream` and `survey` share, for passing them along."""

    sender: str | None
    packet_rate_hz: float | None
    chip: str | None
    variable: str | None
    axes: str | None
    time_column: str | None
    time_unit: str | None


@dataclass(frozen=True)
class Options:
    sender: str | None = None
    packet_rate_hz: float | None = None
    chip: str | None = None
    variable: str | None = None
    axes: str | None = None
    time_column: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        rate_hz = self.packet_rate_hz
        if rate_hz is not None and not (math.isfinite(rate_hz) and MIN_PACKET_RATE_HZ <= rate_hz <= MAX_PACKET_RATE_HZ):
            raise MultibreathError(
                f"the packet rate must be {MIN_PACKET_RATE_HZ} to {MAX_PACKET_RATE_HZ:,} a second, not {rate_hz}"
            )
        if self.chip is not None and self.chip not in CHIPS:
            raise MultibreathError(f"the chip must be one of {', '.join(CHIPS)}, not {self.chip!r}")
        if self.time_unit is not None and self.time_unit not in MICROSECONDS_IN:
            raise MultibreathError(f"the time unit must be one of {', '.join(MICROSECONDS_IN)}, not {self.time_unit!r}")

    def given(self) -> ReadOptions:
        """The options that were set, as keywords."""
        return cast(ReadOptions, {name: value for name, value in asdict(self).items() if value is not None})

    def wants(self, sender: str | None) -> bool:
        """Whether this sender was asked for, however it is spelt. `node-1/<address>` answers to either part."""
        if self.sender is None or sender is None:
            return self.sender is None
        return _normalise_sender(self.sender) in map(_normalise_sender, (sender, *sender.split("/")))


def _normalise_sender(sender: str) -> str:
    name = sender.strip().lower()
    digits = re.sub(r"[:\-. ]", "", name)
    is_mac = re.fullmatch(r"[0-9a-f]{12}", digits) and name.count(".") != 3
    return digits if is_mac else name.removeprefix("node").lstrip(" -")
