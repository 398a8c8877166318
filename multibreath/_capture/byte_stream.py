"""The entry point for byte streams: files, pipes, serial ports and HTTP bodies."""

from multibreath._capture.bundles import merge_bundles, merge_pieces
from multibreath._capture.pipeline import Pipeline, StoredPipeline
from multibreath._errors import MultibreathError
from multibreath._formats import frames
from multibreath._formats.decoder import Decoder
from multibreath._formats.options import Options
from multibreath._formats.table import DECODERS
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle

MAX_UNRECOGNISED_BYTES = 1 << 20

_LONGEST_PROOF_BYTES = 384


class UnknownFormatError(MultibreathError):
    def __init__(self) -> None:
        super().__init__(
            "no CSI in a known format (Intel 5300, Atheros, Nexmon pcap, ESP32 lines and logs, FeitCSI, PicoScenes, "
            ".npz, .npy, .mat)"
        )


class StreamLinkReader:
    """Recognises a byte stream by its content and turns it into bundles of all its links.

    Without `every_link`, each bundle is one piece of the link that `LinkSelector` follows.
    The stream may start in the middle of a record. Any division of the bytes between calls gives the same packets.
    """

    def __init__(self, options: Options | None = None, *, needs_clock: bool = True, every_link: bool = True) -> None:
        self.tally = Tally()
        self._options = options or Options()
        self._needs_clock, self._every_link = needs_clock, every_link
        self._head = b""
        self._device: tuple[Decoder, Pipeline] | None = None
        self._frames: tuple[frames.FrameDecoder, StoredPipeline] | None = None

    def feed(self, data: bytes, arrival_s: float | None = None) -> list[Bundle]:
        """The bundles that these bytes complete. `arrival_s`, on any steady clock, times a device's reboot.

        Raises:
            MultibreathError: The first mebibyte shows no known format, or the device's clock stands still.
        """
        if self.tally.format is None:
            searched = max(0, len(self._head) - _LONGEST_PROOF_BYTES)
            self._head += data
            if not self._recognise(searched):
                return []
            data, self._head = self._head, b""
        return self._decode(bytes(data), arrival_s, final=False)

    def finish(self) -> list[Bundle]:
        """The bundles that were held back, now that the stream has ended."""
        return self._decode(b"", None, final=True)

    def _recognise(self, start: int) -> bool:
        """The format that proves itself first wins, so later bytes cannot change the answer."""
        for size in (min(start + 4096, MAX_UNRECOGNISED_BYTES), MAX_UNRECOGNISED_BYTES):
            head = self._head[start:size]
            proofs: dict[type[Decoder], int] = {}
            for decoder in DECODERS:  # each need only look as far as the earliest proof so far
                if proof := decoder.recognise(head[: min(proofs.values(), default=len(head)) + _LONGEST_PROOF_BYTES]):
                    proofs[decoder] = proof
            own_proof = frames.FrameDecoder.recognise(head)
            if own_proof and own_proof <= min(proofs.values(), default=own_proof):
                stored = StoredPipeline(self.tally, self._options, every_link=self._every_link)
                self.tally.format, self._frames = frames.FORMAT, (frames.FrameDecoder(self.tally), stored)
                return True
            if proofs:
                decoder = min(proofs, key=proofs.__getitem__)
                pipeline = Pipeline(
                    self.tally,
                    self._options,
                    decoder.wrap_us,
                    needs_clock=self._needs_clock,
                    every_link=self._every_link,
                )
                self.tally.format, self._device = decoder.format, (decoder(self.tally, self._options), pipeline)
                return True
            if len(self._head) <= size:
                break
        if len(self._head) >= MAX_UNRECOGNISED_BYTES:
            self._head = b""
            raise UnknownFormatError
        return False

    def _decode(self, data: bytes, arrival_s: float | None, *, final: bool) -> list[Bundle]:
        bundles: list[Bundle] = []
        if self._device:
            decoder, pipeline = self._device
            bundles = pipeline.feed(decoder.finish() if final else decoder.feed(data), arrival_s, final=final)
        elif self._frames:
            frame_decoder, stored = self._frames
            for frame in frame_decoder.feed(data, final=final):
                bundles += stored.feed(frame.bundle, has_every_link=frame.every_link)
            bundles += stored.finish() if final else []
        self.tally.count_used(bundles)
        if self._every_link:
            return merge_bundles(bundles)
        return [[piece] for piece in merge_pieces(piece for bundle in bundles for piece in bundle)]
