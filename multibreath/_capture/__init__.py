"""Captures and live sources in; bundles out.

    bytes -> decoder (one a format) -> Batch -> DeviceClock -> LinkSplitter -> bundles

A bundle has one `Recording` piece for each link of a device: complex CSI shaped (packet, subcarrier, receive antenna,
transmit stream), times in seconds, each packet's radio state, and the wall clock where the source has one. Time starts
at zero with the first packet and never decreases.

Files:
    `stream_links(path, options)` gives bundles in flat memory, and `write_links(bundles, path)` saves them as .npz.
    The public `read`, `stream` and `write` hold one link at a time, which `LinkSelector` chooses.

Live sources, on the same decoders and clock as files:
    `StreamLinkReader().feed(data, arrival_s=None)` takes bytes from a serial port, a pipe, a growing file or HTTP.
    `DatagramLinkReader().feed([Datagram(data, arrival_s, address), ...])` takes UDP: Nexmon, RuView, ESPectre 2.x,
    FeitCSI, ESP32 lines and our own frames.
    Both recognise the format themselves, return a list of bundles, have `finish()`, and never warn: their `tally`
    counts what came and what was skipped.

Replay and recording:
    `encode_bundle(bundle)` and `encode_frames(piece)` give self-contained frames. Send one a datagram, and
    `DatagramLinkReader` returns exactly those packets and times. Append them to a file, and it is a capture; a crash
    costs only the frame that was being written. A frame holds at least one packet, so a huge layout can exceed
    `MAX_DATAGRAM_BYTES`.
"""

from multibreath._capture.byte_stream import StreamLinkReader
from multibreath._capture.datagrams import Datagram, DatagramLinkReader
from multibreath._capture.files import read, stream, stream_links
from multibreath._capture.writer import write, write_links
from multibreath._formats.frames import MAX_DATAGRAM_BYTES, encode_bundle, encode_frames
from multibreath._formats.options import ReadOptions
from multibreath._formats.tally import Tally

__all__ = [
    "MAX_DATAGRAM_BYTES",
    "Datagram",
    "DatagramLinkReader",
    "ReadOptions",
    "StreamLinkReader",
    "Tally",
    "encode_bundle",
    "encode_frames",
    "read",
    "stream",
    "stream_links",
    "write",
    "write_links",
]
