"""What a room needs from any source."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields

from multibreath._formats.options import Options
from multibreath._recording import Bundle, Recording
from multibreath._service.source_settings import SourceSettings


@dataclass(frozen=True)
class Delivery:
    """What a source has for its room.

    Attributes:
        bundles: New packets of all links, on the room's clock, which never runs backwards. No bundle is empty.
        quiet_until_s: No more packets will come from before this time.
        behind: More is waiting already.
        ended: Nothing more will come.
    """

    bundles: list[Bundle] = field(default_factory=list)
    quiet_until_s: float | None = None
    behind: bool = False
    ended: bool = False

    @property
    def pieces(self) -> list[Recording]:
        return [piece for bundle in self.bundles for piece in bundle]


class PacketSource(ABC):
    """Polled by one thread, and never blocks it.

    Attributes:
        description: Where the packets come from, in a few words.
        alignment: How it was put on one clock with the room's other sources: "arrival", "wall_clock" or "start".
        patience_s: For how long the source may be silent and still count as online.
        problem: What the user should know about missing packets.
    """

    description: str
    alignment = "arrival"
    patience_s = 5.0
    problem: str | None = None

    @property
    def dropped(self) -> int:
        """Datagrams or reads thrown away because the room could not keep up."""
        return 0

    @property
    def refused(self) -> int:
        """Datagrams from addresses that are not allowed."""
        return 0

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Free the port or file before returning, so that another source can open it at once."""

    @abstractmethod
    def take(self) -> Delivery: ...

    @abstractmethod
    def age_s(self, time_s: float) -> float:
        """How many real seconds ago the packets' clock showed this time."""


def reading_options(settings: SourceSettings) -> Options:
    return Options(**{option.name: getattr(settings, option.name, None) for option in fields(Options)})
