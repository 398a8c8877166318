"""The entry point for UDP."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from multibreath._capture.device_aligner import MAX_DEVICES, DeviceAligner
from multibreath._capture.pipeline import Pipeline, count_piece
from multibreath._capture.splicer import Splicer, merged, merged_bundles
from multibreath._formats import frames
from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.decoder import Decoder
from multibreath._formats.esp32 import datagrams as esp32_datagrams
from multibreath._formats.esp32.lines import Esp32LineDecoder
from multibreath._formats.feitcsi import FeitCsiDecoder
from multibreath._formats.nexmon import datagrams as nexmon
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle, Recording

_PATIENCE_S = 3.0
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


class _Device:
    """Decodes the datagrams of one origin."""

    def __init__(self, kind: str, tally: Tally, options: Options, *, every_link: bool = False) -> None:
        self._kind, self._tally = kind, tally
        self._decoder = _DECODERS[kind](tally, options) if kind in _DECODERS else None
        self._joiner = nexmon.FrameJoiner(tally, options.chip)
        self._pipeline = Pipeline(
            tally, options, self._decoder.wrap_us if self._decoder else None, needs_clock=False, every_link=every_link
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
            data, sizes = np.frombuffer(b"".join(payloads), np.uint8), np.array(list(map(len, payloads)), np.int64)
            return self._joiner.feed(data, np.cumsum(sizes) - sizes, sizes, clock_us, final=final)
        parsed = [esp32_datagrams.parse(data, address, self._tally) for data, _, address in datagrams]
        buffers = [buffer for buffer in parsed if buffer]
        if not buffers:
            return EMPTY
        self._tally.format = buffers[0].format
        return esp32_datagrams.decode(buffers, clock_us[[buffer is not None for buffer in parsed]], self._tally)


class _Replay:
    """Takes the frames of one origin, which bring their own times."""

    def __init__(self, tally: Tally, options: Options) -> None:
        self._tally, self._options = tally, options
        self._splicer = Splicer()
        self._last_arrival_s = 0.0

    def feed(self, datagrams: Sequence[Datagram], *, final: bool = False) -> list[Bundle]:
        bundles: list[Bundle] = []
        for data, arrival_s, _ in datagrams:
            if (piece := frames.decode_frame(data)) is None:
                self._tally.skip("damaged datagrams")
                continue
            self._tally.format = frames.FORMAT
            count_piece(self._tally, piece)
            last_s = self._splicer.last_own_s
            if last_s is not None and piece.time_s[0] < last_s < piece.time_s[-1] + _MAX_REORDERING_S:
                self._tally.skip("datagrams repeated or out of order")
            elif self._options.wants(piece.sender):
                bundles += [[part] for part in self._splicer.feed(piece, None, arrival_s - self._last_arrival_s)]
                self._last_arrival_s = arrival_s
        return bundles


class DatagramLinkReader:
    """Recognises each datagram by its content and turns them into bundles of the links of every device that sends.

    Formats without a clock are timed by arrival, and devices with clocks of their own are aligned by it.
    """

    def __init__(self, options: Options | None = None) -> None:
        self.tally = Tally()
        self._options = options or Options()
        self._devices: dict[_Origin, _Device | _Replay] = {}
        self._aligner = DeviceAligner()
        self._last_arrival_s = 0.0

    def feed(self, datagrams: Iterable[Datagram]) -> list[Bundle]:
        """The bundles that these datagrams complete. Many in one call cost much less than one a call.

        Raises:
            MultibreathError: Replayed frames have a newer format version.
        """
        bundles: list[Bundle] = []
        for origin, alike in groupby(datagrams, _origin):
            run = list(alike)
            if origin is None:
                self.tally.skip("datagrams in no known format", len(run))
            else:
                self._last_arrival_s = run[-1].arrival_s
                bundles += self._aligned(origin, self._device(origin).feed(run))
        return merged_bundles(bundles)

    def finish(self) -> list[Bundle]:
        """The bundles that were held back, now that no more datagrams will come."""
        devices, self._devices = self._devices, {}
        return merged_bundles(
            bundle
            for origin, device in devices.items()
            for bundle in self._aligned(origin, device.feed([], final=True))
        )

    def _device(self, origin: _Origin) -> _Device | _Replay:
        device = self._devices.pop(origin, None)
        if device is None and origin.kind == frames.FORMAT:
            device = _Replay(self.tally, self._options)
        device = device or _Device(origin.kind, self.tally, self._options, every_link=True)
        if len(self._devices) >= MAX_DEVICES:
            del self._devices[next(iter(self._devices))]
        self._devices[origin] = device
        return device

    def _aligned(self, origin: _Origin, bundles: list[Bundle]) -> list[Bundle]:
        bundles = [
            self._aligner.feed(origin, origin.address, bundle, self._last_arrival_s)
            for bundle in merged_bundles(bundles)
        ]
        for piece in (piece for bundle in bundles for piece in bundle):
            self.tally.used += len(piece)
        self.tally.duration_s = self._aligner.end_s or 0.0
        return bundles


class DatagramReader:
    """Recognises each datagram by its content and turns them into pieces of one link at a time.

    Formats without a clock are timed by arrival. When several devices with clocks of their own send to one port,
    the first is followed until it has been silent for three seconds.
    """

    def __init__(self, *, sender: str | None = None, chip: str | None = None) -> None:
        self.tally = Tally()
        self._options = Options(sender, chip=chip)
        self._devices: dict[_Origin, _Device] = {}
        self._splicer = Splicer()
        self._last_arrival_s: float | None = None

    def feed(self, datagrams: Iterable[Datagram]) -> list[Recording]:
        """The pieces that these datagrams complete. Many in one call cost much less than one a call.

        Raises:
            MultibreathError: Replayed frames have a newer format version.
        """
        pieces: list[Recording] = []
        for origin, alike in groupby(datagrams, _origin):
            run = list(alike)
            if origin is None:
                self.tally.skip("datagrams in no known format", len(run))
            elif origin.kind == frames.FORMAT:
                for datagram in run:
                    pieces += self._follow(origin, self._replayed(origin, datagram), datagram.arrival_s)
            else:
                pieces += self._follow(
                    origin, [piece for (piece,) in self._device(origin).feed(run)], run[-1].arrival_s
                )
        return list(merged(pieces))

    def finish(self) -> list[Recording]:
        """The pieces that were held back, now that no more datagrams will come."""
        arrival_s, devices, self._devices = self._last_arrival_s or 0.0, self._devices, {}
        pieces: list[Recording] = []
        for origin, device in devices.items():
            pieces += self._follow(origin, [piece for (piece,) in device.feed([], final=True)], arrival_s)
        return list(merged(pieces))

    def _device(self, origin: _Origin) -> _Device:
        device = self._devices.pop(origin, None) or _Device(origin.kind, self.tally, self._options)
        if len(self._devices) >= MAX_DEVICES:
            del self._devices[next(stale for stale in self._devices if stale != self._splicer.origin)]
        self._devices[origin] = device
        return device

    def _replayed(self, origin: _Origin, datagram: Datagram) -> list[Recording]:
        """Frames hold one link already, and must not be chosen among again if they are to match their file."""
        piece = frames.decode_frame(datagram.data)
        if piece is None:
            self.tally.skip("damaged datagrams")
            return []
        self.tally.format = frames.FORMAT
        count_piece(self.tally, piece)
        last_s = self._splicer.last_own_s if origin == self._splicer.origin else None
        if last_s is not None and piece.time_s[0] < last_s < piece.time_s[-1] + _MAX_REORDERING_S:
            self.tally.skip("datagrams repeated or out of order")
            return []
        return [piece] if self._options.wants(piece.sender) else []

    def _follow(self, origin: _Origin, pieces: list[Recording], arrival_s: float) -> list[Recording]:
        away_s = _PATIENCE_S if self._last_arrival_s is None else arrival_s - self._last_arrival_s
        if not pieces or (origin != self._splicer.origin and away_s < _PATIENCE_S):
            return []
        self._last_arrival_s = arrival_s
        pieces = [part for piece in pieces for part in self._splicer.feed(piece, origin, away_s)]
        self.tally.used += sum(map(len, pieces))
        self.tally.duration_s = float(pieces[-1].time_s[-1])
        return pieces


def _origin(datagram: Datagram) -> _Origin | None:
    data, _, address = datagram
    if data.startswith(frames.MAGIC):
        return _Origin(frames.FORMAT, address)
    if data.startswith(nexmon.MAGIC) and len(data) in nexmon.DATAGRAM_BYTES:
        return _Origin(nexmon.FORMAT, address)
    if esp32_datagrams.is_esp32_datagram(data):
        return _Origin(_ESP32_BUFFERS, "")  # nodes are told apart as senders, so that the busiest is taken
    return next((_Origin(kind, address) for kind, decoder in _DECODERS.items() if decoder.recognise(data)), None)
