"""The entry point for UDP."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from multibreath._capture.bundles import merge_bundles, span_of
from multibreath._capture.pipeline import Pipeline, StoredPipeline
from multibreath._capture.room_clock import MAX_DEVICES, Arrival, PortClock
from multibreath._formats import frames
from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.decoder import Decoder
from multibreath._formats.esp32 import datagrams as esp32_datagrams
from multibreath._formats.esp32.lines import Esp32LineDecoder
from multibreath._formats.feitcsi import FeitCsiDecoder
from multibreath._formats.nexmon import datagrams as nexmon
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._lru import LruCache
from multibreath._recording import Bundle

_MAX_REORDERING_S = 1.0
_ESP32_BUFFERS = "esp32-buffers"
_DECODERS: dict[str, type[Decoder]] = {decoder.format: decoder for decoder in (Esp32LineDecoder, FeitCsiDecoder)}


class Datagram(NamedTuple):
    """`arrival_s` is on any steady clock. `address` is the host that sent it, without the port."""

    data: bytes
    arrival_s: float
    address: str = ""


class _Origin(NamedTuple):
    """Datagrams that share a format and a clock."""

    kind: str
    address: str


class _DeviceReader:
    """Decodes the datagrams of one origin."""

    def __init__(self, kind: str, tally: Tally, options: Options) -> None:
        self._kind, self._tally = kind, tally
        self._decoder = _DECODERS[kind](tally, options) if kind in _DECODERS else None
        self._joiner = nexmon.FrameJoiner(tally, options.chip)
        self._pipeline = Pipeline(
            tally, options, self._decoder.wrap_us if self._decoder else None, needs_clock=False, every_link=True
        )

    def feed(self, datagrams: Sequence[Datagram], *, final: bool = False) -> list[Bundle]:
        arrival_s = datagrams[-1].arrival_s if datagrams else None
        return self._pipeline.feed(self._decode(datagrams, final), arrival_s, final=final)

    def _decode(self, datagrams: Sequence[Datagram], final: bool) -> Batch:
        payloads = [datagram.data for datagram in datagrams]
        if self._decoder:
            self._tally.format = self._decoder.format
            if self._kind == Esp32LineDecoder.format:
                return self._decoder.feed(b"\n".join([*payloads, b""]))
            return self._decoder.feed(b"".join(payloads))
        clock_us = np.round(np.array([datagram.arrival_s for datagram in datagrams]) * 1e6)
        if self._kind == nexmon.FORMAT:
            self._tally.format = nexmon.FORMAT
            held, sizes = self._joiner.held_bytes, np.array(list(map(len, payloads)), np.int64)
            data = np.frombuffer(b"".join([held, *payloads]), np.uint8)
            return self._joiner.feed(data, len(held) + np.cumsum(sizes) - sizes, sizes, clock_us, final=final)
        parsed = [esp32_datagrams.parse(data, address, self._tally) for data, _, address in datagrams]
        buffers = [buffer for buffer in parsed if buffer]
        if not buffers:
            return EMPTY
        self._tally.format = buffers[0].format
        return esp32_datagrams.decode(buffers, clock_us[[buffer is not None for buffer in parsed]], self._tally)


class _ReplayReader:
    """Takes the frames of one origin, which bring their own times."""

    def __init__(self, tally: Tally, options: Options) -> None:
        self._tally = tally
        self._pipeline = StoredPipeline(tally, options, every_link=True)
        self._last_arrival_s = 0.0

    def feed(self, datagrams: Sequence[Datagram], *, final: bool = False) -> list[Bundle]:
        bundles: list[Bundle] = []
        for frame, first_arrival_s, last_arrival_s in self._decode_frames(datagrams):
            self._tally.format = frames.FORMAT
            (first_s, end_s), last_s = span_of(frame.bundle), self._pipeline.last_stored_s
            if last_s is not None and first_s < last_s < end_s + _MAX_REORDERING_S:
                self._tally.skip("datagrams repeated or out of order")
                continue
            away_s, self._last_arrival_s = first_arrival_s - self._last_arrival_s, last_arrival_s
            bundles += self._pipeline.feed(frame.bundle, has_every_link=frame.every_link, away_s=away_s)
        return bundles

    def _decode_frames(self, datagrams: Sequence[Datagram]) -> Iterator[tuple[frames.Frame, float, float]]:
        """Each sound frame, or run of frames that simply continues the stream, with when its ends arrived."""
        for _, alike in groupby(datagrams, lambda datagram: len(datagram.data)):
            run, last_s = list(alike), self._pipeline.last_stored_s
            joined = frames.decode_alike([datagram.data for datagram in run]) if len(run) > 1 else None
            if joined and (last_s is None or last_s <= joined.bundle[0].time_s[0]):
                yield joined, run[0].arrival_s, run[-1].arrival_s
                continue
            for data, arrival_s, _ in run:
                if frame := frames.decode_frame(data):
                    yield frame, arrival_s, arrival_s
                else:
                    self._tally.skip("damaged datagrams")


class DatagramLinkReader:
    """Recognises each datagram by its content and turns them into bundles of the links of every device that sends.

    Formats without a clock are timed by arrival, and devices with clocks of their own are aligned by it.
    """

    def __init__(self, options: Options | None = None) -> None:
        self.tally = Tally()
        self._options = options or Options()
        self._devices = LruCache[_Origin, _DeviceReader | _ReplayReader](MAX_DEVICES)
        self._clock = PortClock()
        self._last_arrival_s = 0.0

    def feed(self, datagrams: Iterable[Datagram]) -> list[Bundle]:
        """The bundles that these datagrams complete. Many in one call cost much less than one a call.

        Raises:
            MultibreathError: Replayed frames have a newer format version.
        """
        by_origin: dict[_Origin, list[Datagram]] = {}
        for datagram in datagrams:
            if (origin := _origin_of(datagram)) is None:
                self.tally.skip("datagrams in no known format")
            else:
                by_origin.setdefault(origin, []).append(datagram)
                self._last_arrival_s = datagram.arrival_s
        return self._align(
            Arrival(origin, origin.address, merge_bundles(self._reader_for(origin).feed(own)), own[-1].arrival_s)
            for origin, own in by_origin.items()
        )

    def finish(self) -> list[Bundle]:
        """The bundles that were held back, now that no more datagrams will come."""
        devices, self._devices = self._devices, LruCache(MAX_DEVICES)
        return self._align(
            Arrival(origin, origin.address, device.feed([], final=True), self._last_arrival_s)
            for origin, device in devices.items()
        )

    def _reader_for(self, origin: _Origin) -> _DeviceReader | _ReplayReader:
        device = self._devices.get(origin)
        if device is None and origin.kind == frames.FORMAT:
            device = _ReplayReader(self.tally, self._options)
        device = device or _DeviceReader(origin.kind, self.tally, self._options)
        self._devices[origin] = device
        return device

    def _align(self, arrivals: Iterable[Arrival]) -> list[Bundle]:
        bundles = self._clock.feed([arrival for arrival in arrivals if arrival.bundles])
        self.tally.count_used(bundles)
        self.tally.duration_s = self._clock.end_s or 0.0
        return bundles


def _origin_of(datagram: Datagram) -> _Origin | None:
    data, _, address = datagram
    if data.startswith(frames.MAGIC):
        return _Origin(frames.FORMAT, address)
    if data.startswith(nexmon.MAGIC) and len(data) in nexmon.DATAGRAM_BYTES:
        return _Origin(nexmon.FORMAT, address)
    if esp32_datagrams.is_esp32_datagram(data):
        return _Origin(_ESP32_BUFFERS, "")  # nodes are told apart as senders, and share the clock of their arrival
    return next((_Origin(kind, address) for kind, decoder in _DECODERS.items() if decoder.recognise(data)), None)
