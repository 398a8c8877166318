"""The `CSI_DATA` lines of ESP32-CSI-Tool and esp-csi, as terminals, shells and spreadsheets save them.

Lines as the firmware prints them are decoded together. Any other goes through `odd_lines`, which is slower.
"""

import re
from collections.abc import Iterator

import numpy as np

from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.decoder import Decoder, numbers_at, positions_where
from multibreath._formats.esp32.columns import MARKER, Header, parse_header
from multibreath._formats.esp32.odd_lines import TAIL_SEPARATORS, WITHOUT_CSI, decode_odd, strip_decoration
from multibreath._formats.esp32.plain_lines import PADDING, SPLICED, NumberedBatch, decode_plain
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally

__all__ = ["SPLICED", "Esp32LineDecoder"]

MAX_LINE_BYTES = 16_384

_PROOF_IN_ANY_ENCODING = re.compile(
    b"|".join(rb"\0{0,3}".join(bytes([letter]) for letter in word) for word in (MARKER, b"local_timestamp"))
)
_BLOCK_BYTES = 1 << 21  # bounds the working arrays
_BLANKS = bytes([*range(33), *range(127, 256)]) + b",;|\"'"
_IS_BLANK = np.isin(np.arange(256), list(_BLANKS))
# Eight bytes around an underscore, as one number: the marker, or the middle of a header's `local_timestamp`.
_BEFORE_UNDERSCORE = 3
_MARKER_WORD, _HEADER_WORD = int.from_bytes(MARKER, "little"), int.from_bytes(b"cal_time", "little")
_LOWER_CASE = int.from_bytes(b"\x20\x20\x20\0\x20\x20\x20\x20", "little")


class _Lines:
    """Where the lines of a text are, and what can be told of each without reading it."""

    def __init__(self, *texts: bytes | memoryview) -> None:
        # The padding lets a word be read around any underscore, and gives each search something to find.
        self.text = b"".join([b"  \n", *texts, b"[]", PADDING])
        data = np.frombuffer(self.text, np.uint8)
        breaks = positions_where(lambda block: (block == ord("\n")) | (block == ord("\r")), data)
        self.starts, self.ends = breaks[:-1] + 1, breaks[1:]
        lengths = self.ends - self.starts
        self.too_long, self.starts_blank = lengths > MAX_LINE_BYTES, _IS_BLANK[data[self.starts]]
        rare = positions_where(lambda block: block - ord("[") <= ord("_") - ord("["), data)
        opens, closes, underscores = (rare[data[rare] == letter] for letter in b"[]_")
        words = numbers_at(data, underscores - _BEFORE_UNDERSCORE, "<i8")
        markers = underscores[words == _MARKER_WORD] - _BEFORE_UNDERSCORE
        self.may_be_header = self._holding(underscores[words | _LOWER_CASE == _HEADER_WORD]) & ~self.too_long
        self.may_be_packet = self._holding(markers) | (self._holding(closes[:-1]) & (lengths > TAIL_SEPARATORS))
        # The lines with one marker, a comma and a list in brackets; and where those are in each.
        lines, opens = self.ends.searchsorted(markers), opens[opens.searchsorted(markers)]
        closes = closes[closes.searchsorted(opens)]
        plain = (data[markers + len(MARKER)] == ord(",")) & (closes < self.ends[lines])
        plain &= (np.bincount(lines)[lines] == 1) & ~(self.too_long[lines] | self.may_be_header[lines])
        self.plain, self.plain_places = lines[plain], np.array([markers, opens, closes])[:, plain]

    def __len__(self) -> int:
        return len(self.ends)

    def texts(self, lines: np.ndarray) -> Iterator[bytes]:
        return (
            self.text[start:end]
            for start, end in zip(self.starts[lines].tolist(), self.ends[lines].tolist(), strict=True)
        )

    def _holding(self, positions: np.ndarray) -> np.ndarray:
        holding = np.zeros(len(self), bool)
        holding[self.ends.searchsorted(positions)] = True
        return holding


class Esp32LineDecoder(Decoder):
    format = "esp32"

    def __init__(self, tally: Tally, options: Options) -> None:
        super().__init__(tally, options)
        self._pending = b""
        self._header = Header()

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        found = _PROOF_IN_ANY_ENCODING.search(head)
        return found.end() if found else None

    def feed(self, data: bytes) -> Batch:
        return Batch.join([self._feed(data[at : at + _BLOCK_BYTES]) for at in range(0, len(data), _BLOCK_BYTES)])

    def finish(self) -> Batch:
        return self.feed(b"\n")

    def _feed(self, data: bytes) -> Batch:
        # The lines are ASCII, so without its zero bytes UTF-16 of either byte order reads like any other text.
        data = data.translate(None, b"\0") if b"\0" in data else data
        stop = data.rfind(b"\n") + 1
        stop = max(stop, data.rfind(b"\r", stop) + 1)
        if not stop:
            self._pending = (self._pending + data)[: MAX_LINE_BYTES + 1]
            return EMPTY
        lines, self._pending = _Lines(self._pending, memoryview(data)[:stop]), data[stop : stop + MAX_LINE_BYTES + 1]
        unread = self._pass_over_other_text(lines)
        parts, first = [], 0
        candidates = np.flatnonzero(lines.may_be_header)
        for at, line in zip(candidates.tolist(), lines.texts(candidates), strict=True):
            if header := parse_header(strip_decoration(line)):
                unread[at] = False
                if header != self._header:
                    parts += self._decode(lines, first + np.flatnonzero(unread[first:at]))
                    self._header, first = header, at
        parts += self._decode(lines, first + np.flatnonzero(unread[first:]))
        if len(parts) <= 1:
            return parts[0][0] if parts else EMPTY
        return Batch.join([batch for batch, _ in parts])[np.argsort(np.concatenate([at for _, at in parts]))]

    def _pass_over_other_text(self, lines: _Lines) -> np.ndarray:
        """Tally the lines that can be neither packet nor header, and return a mask of the others."""
        self.tally.skip(f"lines longer than {MAX_LINE_BYTES:,} bytes", int(np.count_nonzero(lines.too_long)))
        wanted = (lines.may_be_packet | lines.may_be_header) & ~lines.too_long
        other = ~(wanted | lines.too_long) & (lines.starts < lines.ends)
        blank = sum(not line.strip(_BLANKS) for line in lines.texts(np.flatnonzero(other & lines.starts_blank)))
        self.tally.ignore(WITHOUT_CSI, int(np.count_nonzero(other)) - blank)
        return wanted

    def _decode(self, lines: _Lines, wanted: np.ndarray) -> list[NumberedBatch]:
        """Decode a run of lines under one header."""
        if not len(wanted):
            return []
        parts: list[NumberedBatch] = []
        rejected = wanted
        if not self._header.rearranged:
            within = slice(*np.searchsorted(lines.plain, [wanted[0], wanted[-1] + 1]))
            plain = lines.plain[within]
            parts, rejected = decode_plain(lines.text, plain, lines.plain_places[:, within], self._header, self.tally)
            if len(plain) < len(wanted):
                rejected = np.union1d(rejected, np.setdiff1d(wanted, plain, assume_unique=True))
        return parts + decode_odd(zip(rejected.tolist(), lines.texts(rejected), strict=True), self._header, self.tally)
