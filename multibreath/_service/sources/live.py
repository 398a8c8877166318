"""Sources whose bytes arrive by themselves and are decoded as files are."""

import itertools
import threading
import time
from collections.abc import Callable

from multibreath._capture import Datagram, DatagramReader, StreamReader
from multibreath._errors import MultibreathError
from multibreath._formats.tally import listed
from multibreath._recording import Recording
from multibreath._service.sources.base import Delivery, Source
from multibreath._service.sources.inbox import Inbox
from multibreath._service.sources.live_clock import LiveClock


class LiveSource(Source):
    """Decodes what a receiver puts into `inbox`.

    Args:
        description: Where the packets come from.
        receive: Fills the inbox from a thread of its own until the service stops; None if something else does.
        sender: Use only this transmitter's packets.
        chip: The chip of a Nexmon sensor that names it wrongly.
        collect: For datagrams, which stand alone and are not parts of one stream: brings the inbox up to date.
        patience_s: Longer for a source that delivers in batches.
    """

    def __init__(
        self,
        description: str,
        receive: Callable[[Inbox], None] | None = None,
        *,
        sender: str | None = None,
        chip: str | None = None,
        collect: Callable[[], None] | None = None,
        patience_s: float = Source.patience_s,
    ) -> None:
        self.description = description
        self.patience_s = patience_s
        self.inbox = Inbox()
        self._receive = receive
        self._sender, self._chip, self._collect = sender, chip, collect
        self._reader = self._new_reader()
        self._clock = LiveClock()
        self._barren_since: float | None = None
        self._fault: str | None = None

    @property
    def dropped(self) -> int:
        return self.inbox.dropped

    @property
    def refused(self) -> int:
        return self.inbox.refused

    def start(self) -> None:
        if self._receive is not None:
            threading.Thread(target=self._receive, args=(self.inbox,), name=self.description, daemon=True).start()

    def take(self) -> Delivery:
        now = time.monotonic()
        if self._collect is not None:
            self._collect()
        items = self.inbox.drain()
        pieces = self._clock.place(self._decode(items), items[-1].arrival_s) if items else []
        if pieces:
            self._barren_since = self._fault = None
        elif self._barren_since is None and any(item.data for item in items):
            self._barren_since = now
        elif self._barren_since is not None and now - self._barren_since > Source.patience_s:
            self._fault = self._fault or self._why_barren()
        self.problem = self.inbox.problem or self._fault
        return Delivery(pieces, None if pieces else self._clock.quiet_until_s(now, self.patience_s))

    def finish(self) -> list[Recording]:
        """The packets still on their way through the decoder."""
        return self.take().pieces + self._clock.place(self._reader.finish(), time.monotonic())

    def age_s(self, time_s: float) -> float:
        return self._clock.now_s(time.monotonic()) - time_s

    def _new_reader(self) -> DatagramReader | StreamReader:
        return (DatagramReader if self._collect else StreamReader)(sender=self._sender, chip=self._chip)

    def _decode(self, items: list[Datagram]) -> list[Recording]:
        pieces: list[Recording] = []
        try:
            for is_data, group in itertools.groupby(items, lambda item: bool(item.data)):
                run = list(group)
                if not is_data:
                    ended, self._reader = self._reader, self._new_reader()
                    pieces += ended.finish()
                elif isinstance(self._reader, DatagramReader):
                    pieces += self._reader.feed(run)
                else:
                    pieces += self._reader.feed(b"".join(item.data for item in run), run[-1].arrival_s)
        except MultibreathError as error:
            self._fault, self._reader = f"Cannot decode the data: {error}", self._new_reader()
        except Exception:
            self._reader = self._new_reader()
            raise
        return pieces

    def _why_barren(self) -> str | None:
        tally = self._reader.tally
        if not tally.packets:
            return "Data arrives, but it holds no CSI in a known format"
        if self._sender is not None and not tally.used:
            return f"No packets from {self._sender}; heard {listed(tally.senders, 4) or 'only unnamed senders'}"
        return f"Skipped {listed(tally.skipped, 3)}" if tally.skipped else None
