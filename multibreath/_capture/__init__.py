"""Captures and live sources in, `Recording` pieces out.

    bytes -> decoder (one a format) -> Batch -> Clock -> LinkSelector -> Recording pieces

Files:
    `read(path)` gives one recording, `stream(path)` pieces in flat memory, and `write(recording_or_pieces, path)`
    saves .npz. `ReadOptions` types the keywords that they share.

Live sources, on the same decoders, clock and selector as files:
    `StreamReader().feed(data, arrival_s=None)` takes bytes from a serial port, a pipe, a growing file or an HTTP body.
    `DatagramReader().feed([Datagram(data, arrival_s, address), ...])` takes UDP: Nexmon, RuView, ESPectre 2.x, FeitCSI,
    ESP32 lines and our own frames.
    Both recognise the format themselves, return a list of pieces, have `finish()`, and never warn: their `tally` counts
    what came and what was skipped. Time starts at zero with the first packet handed on and never decreases. The first
    three seconds are held while a link is chosen; after that packets pass at once.

Replay and recording:
    `encode_frames(piece)` gives self-contained frames. Send one a datagram, and `DatagramReader` returns exactly those
    packets and times, with nothing held. Append them to a file, and `read` and `StreamReader` recognise it; a crash
    costs only the frame that was being written. A frame holds at least one packet, so a huge layout can exceed
    `MAX_DATAGRAM_BYTES`.
"""

from multibreath._capture.byte_stream import StreamLinkReader, StreamReader
from multibreath._capture.datagrams import Datagram, DatagramLinkReader, DatagramReader
from multibreath._capture.files import read, stream, stream_links
from multibreath._capture.writer import write
from multibreath._formats.frames import MAX_DATAGRAM_BYTES, encode_frames
from multibreath._formats.options import ReadOptions
from multibreath._formats.tally import Tally

__all__ = [
    "MAX_DATAGRAM_BYTES",
    "Datagram",
    "DatagramLinkReader",
    "DatagramReader",
    "ReadOptions",
    "StreamLinkReader",
    "StreamReader",
    "Tally",
    "encode_frames",
    "read",
    "stream",
    "stream_links",
    "write",
]
