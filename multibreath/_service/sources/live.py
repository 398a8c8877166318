"""Sources whose bytes arrive by themselves and are decoded as files are."""

import itertools
import time
from collections import Counter
from contextlib import AbstractContextManager

from multibreath._capture import Datagram, DatagramLinkReader, StreamLinkReader, Tally
from multibreath._capture.byte_stream import UnknownFormatError
from multibreath._capture.room_clock import LiveClock
from multibreath._errors import MultibreathError
from multibreath._formats.esp32.lines import SPLICED
from multibreath._recording import Bundle
from multibreath._service.source_settings import SourceSettings
from multibreath._service.sources import diagnosis
from multibreath._service.sources.base import Delivery, PacketSource, reading_options
from multibreath._service.sources.transport import Transport

DIAGNOSIS_AFTER_S = 3.0
_LINES_A_CHECK = 100  # over which the share of cut lines is taken


class LiveSource(PacketSource):
    """Decodes what a transport puts into `inbox`, and says what is wrong when that gives no packets."""

    def __init__(
        self,
        description: str,
        settings: SourceSettings,
        transport: Transport,
        clock: LiveClock,
        *,
        patience_s: float = PacketSource.patience_s,
    ) -> None:
        self.description, self.patience_s = description, patience_s
        self.inbox = transport.inbox
        self._settings, self._transport, self._clock = settings, transport, clock
        self._options = reading_options(settings)
        self._reader = self._new_reader()
        self._data_at = time.monotonic()
        self._received_anything = False
        self._undecoded = b""  # the latest bytes since the last packet
        self._undecoded_since: float | None = None
        self._senders_before: Counter[str] = Counter()  # the tally at the last packet that was used
        self._checked_lines = self._checked_cut_lines = 0
        self._decoding_error: str | None = None
        self._damage: str | None = None
        self._nodes = diagnosis.NodeRates()

    @property
    def dropped(self) -> int:
        return self.inbox.dropped

    @property
    def refused(self) -> int:
        return self.inbox.refused

    @property
    def tally(self) -> Tally:
        return self._reader.tally

    def start(self) -> None:
        self._data_at = time.monotonic()
        self._transport.start()

    def close(self) -> None:
        self._transport.close()

    def paused(self) -> AbstractContextManager[None]:
        """Lend the device to a trial."""
        return self._transport.paused()

    def take(self) -> Delivery:
        now, ended = time.monotonic(), self.inbox.ended
        self._transport.collect(now - self._data_at)
        items, decoded = self.inbox.drain(), self.tally.packets
        bundles = self._clock.place(self._decode(items), items[-1].arrival_s) if items else []
        if ended:
            bundles += self._clock.place(self._reader.finish(), now)
        if self.tally.format == diagnosis.RUVIEW:
            self._nodes.note(bundles)
        self._update_diagnosis(items, bool(bundles), now)
        fault = self._transport.review(max(0, self.tally.packets - decoded))
        self.problem = self.inbox.problem or fault or self._decoding_error or self.diagnosis(DIAGNOSIS_AFTER_S)
        return Delivery(bundles, None if bundles else self._clock.quiet_until_s(now, self.patience_s), ended=ended)

    def finish(self) -> Delivery:
        """The last delivery, with the packets that were still on their way through the decoder."""
        self.inbox.ended = True
        return self.take()

    def age_s(self, time_s: float) -> float:
        return self._clock.now_s(time.monotonic()) - time_s

    def diagnosis(self, after_s: float) -> str | None:
        """What is wrong with the data, once it has given no packets for so long."""
        now = time.monotonic()
        if not self._received_anything:
            return diagnosis.why_silent(self._settings, self.refused) if now - self._data_at >= after_s else None
        if self._undecoded_since is not None and now - self._undecoded_since >= after_s:
            return diagnosis.why_no_packets(self._settings, self._undecoded, self.tally, self._senders_before)
        return self._damage or diagnosis.why_starved(self._nodes.rates_hz)

    def _new_reader(self) -> DatagramLinkReader | StreamLinkReader:
        self._checked_lines = self._checked_cut_lines = 0
        self._senders_before = Counter()
        return (DatagramLinkReader if self._transport.datagrams else StreamLinkReader)(self._options)

    def _decode(self, items: list[Datagram]) -> list[Bundle]:
        bundles: list[Bundle] = []
        try:
            for is_data, group in itertools.groupby(items, lambda item: bool(item.data)):
                run = list(group)
                if not is_data:
                    ended, self._reader = self._reader, self._new_reader()
                    bundles += ended.finish()
                elif isinstance(self._reader, DatagramLinkReader):
                    bundles += self._reader.feed(run)
                else:
                    bundles += self._reader.feed(b"".join(item.data for item in run), run[-1].arrival_s)
        except UnknownFormatError:
            self._reader = self._new_reader()
        except MultibreathError as error:
            self._decoding_error, self._reader = diagnosis.why_undecodable(error), self._new_reader()
        except Exception:
            self._reader = self._new_reader()
            raise
        return bundles

    def _update_diagnosis(self, items: list[Datagram], gave_packets: bool, now: float) -> None:
        arrived = any(item.data for item in items)
        if arrived:
            self._received_anything, self._data_at = True, now
        if gave_packets:
            self._undecoded, self._undecoded_since, self._decoding_error = b"", None, None
            self._senders_before = self.tally.senders
        elif arrived:
            self._undecoded = (self._undecoded + b"".join(item.data for item in items))[-diagnosis.SAMPLE_BYTES :]
            self._undecoded_since = self._undecoded_since or now
        cut_lines = self.tally.skipped[SPLICED]
        lines = self.tally.packets + cut_lines
        if lines - self._checked_lines >= _LINES_A_CHECK:
            cut_share = (cut_lines - self._checked_cut_lines) / (lines - self._checked_lines)
            self._damage = diagnosis.why_lines_are_cut(self._settings) if cut_share > diagnosis.MAX_CUT_SHARE else None
            self._checked_lines, self._checked_cut_lines = lines, cut_lines
