"""Reads a capture of any format, whole or as a stream of pieces."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import IO

import numpy as np

from multibreath._capture.arrays.containers import Array, open_npy, open_npz
from multibreath._capture.arrays.espectre import is_espectre, read_espectre
from multibreath._capture.arrays.matlab import open_mat
from multibreath._capture.arrays.reader import ArrayReader
from multibreath._capture.bundles import times_of
from multibreath._capture.byte_source import ByteSource, open_bytes
from multibreath._capture.byte_stream import StreamLinkReader, UnknownFormatError
from multibreath._capture.device_clock import MAX_GAP_S
from multibreath._capture.main_link import MainLink, RecordingBuffer
from multibreath._capture.pipeline import StoredPipeline
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._formats.esp32.lines import SPLICED
from multibreath._formats.options import Options
from multibreath._formats.tally import MAX_LINKS_LISTED, Tally, format_counts
from multibreath._formats.unsupported import text_mode_problem, why_no_rows, why_unsupported
from multibreath._recording import Bundle, Recording

MAX_READ_BYTES = 2 << 30
MAX_BYTES_WITHOUT_CSI = 256 << 20
MAX_UNUSABLE_LINES = 250_000
LONG_GAP_S = 3600.0

_CONTAINERS: dict[bytes, tuple[str, Callable[[IO[bytes]], dict[str, Array]]]] = {
    b"PK\x03\x04": ("npz", open_npz),
    b"PK\x05\x06": ("npz", open_npz),
    b"\x93NUMPY": ("npy", open_npy),
    b"MATLAB ": ("mat", open_mat),
}
_MIN_STEPS_BACK = 5
# A frame and the pause after it take 100 µs at the least, and nobody senses with a packet every few seconds.
_FASTEST_RATE_HZ, _SLOWEST_STEP_S, _FEWEST_FOR_A_RATE = 10_000, 5.0, 30


def read(
    path: str | os.PathLike[str],
    *,
    sender: str | None = None,
    packet_rate_hz: float | None = None,
    chip: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
) -> Recording:
    """Read a whole capture. The format is recognised by content; of several links, the one with most packets is kept.

    Args:
        path: A file, gzipped or not, or "-" for standard input.
        sender: Use only this transmitter's packets.
        packet_rate_hz: Time packets at this steady rate instead of by the capture's clock.
        chip: The chip of a Nexmon capture whose own field is wrong.
        variable: Which array of an .npz or .mat file, or which column of a log, holds the CSI.
        axes: The order of that array's axes, such as "antenna,subcarrier,packet".
        time_column: The column of a home-made log that holds the time, by name or by number from 1.
        time_unit: That column's unit: "s", "ms", "us" or "ns".

    Raises:
        MultibreathError: The file is missing, empty, no capture or beyond repair, or its CSI would take over 2 GiB.

    Warns:
        MultibreathWarning: Something was skipped or assumed.
    """
    main_link, shares = MainLink(), [0.0]
    buffers: defaultdict[Hashable, RecordingBuffer] = defaultdict(lambda: RecordingBuffer(MAX_READ_BYTES))
    options = {"sender": sender, "chip": chip, "variable": variable, "axes": axes}
    options |= {"time_column": time_column, "time_unit": time_unit}
    size_bytes = 0
    for piece in stream(path, packet_rate_hz=packet_rate_hz, progress=shares.append, **options):
        size_bytes += piece.csi.nbytes
        if size_bytes > MAX_READ_BYTES:
            raise MultibreathError(
                f"{name_of(path)}: its CSI takes over {MAX_READ_BYTES >> 30} GiB; stream it or pass on its path"
            )
        buffers[main_link.note(piece)].add(piece, shares[-1] if len(buffers) == 1 else 0.0)
    key, template = main_link.choose()
    return buffers[key].as_recording(template)


def stream(
    path: str | os.PathLike[str],
    *,
    sender: str | None = None,
    packet_rate_hz: float | None = None,
    chip: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Recording]:
    """Read a capture of any length as pieces of a few megabytes, in time order and from one link at a time.

    The options are those of `read`. `progress` is called now and then with the share read, from 0 to 1.
    Warnings come when the file has been read to its end.
    """
    capture = Capture(path, Options(sender, packet_rate_hz, chip, variable, axes, time_column, time_unit))
    for bundle in capture.bundles(progress):
        yield from bundle
    capture.warn()


def stream_links(
    path: str | os.PathLike[str], options: Options, *, progress: Callable[[float], None] | None = None
) -> Iterator[Bundle]:
    """Like `stream`, but with every link of the capture, on one clock that starts at its first packet."""
    capture = Capture(path, options, every_link=True)
    yield from capture.bundles(progress)
    capture.warn()


def name_of(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


class Capture:
    """One pass over a file. Afterwards `tally` says what was in it."""

    def __init__(
        self, path: str | os.PathLike[str], options: Options, *, needs_clock: bool = True, every_link: bool = False
    ) -> None:
        self.tally = Tally()
        self._path, self._options, self._needs_clock = path, options, needs_clock
        self._every_link = every_link
        self._last_s = self._longest_gap_s = 0.0
        self._long_gaps = self._slow_steps = 0
        self.senders_used: dict[str | None, None] = {}

    def bundles(self, progress: Callable[[float], None] | None = None) -> Iterator[Bundle]:
        report = progress or (lambda _: None)
        try:
            with open_bytes(self._path) as source:
                for bundle, share in self._decode(source):
                    self._note(bundle)
                    report(share)
                    yield bundle
                self._check(source)
        except MultibreathError as error:
            raise MultibreathError(f"{name_of(self._path)}: {error}") from error
        report(1.0)

    def warn(self) -> None:
        skipped = [f"skipped {format_counts(self.tally.skipped)}"] if self.tally.skipped else []
        restarts = []
        if count := self.tally.clock_restarts:
            restarts.append(
                f"the clock restarts or leaps ({count:,}), as after a reboot, a pause, joining logs or sorting rows; "
                "the stretches are kept apart"
            )
        for message in skipped + restarts + self.remarks():
            warnings.warn(f"{name_of(self._path)}: {message}", MultibreathWarning, stacklevel=3)

    def remarks(self) -> list[str]:
        """What was assumed or chosen."""
        tally = self.tally
        messages, senders = list(tally.notes), tally.senders
        if doubt := self.doubt_of_clock():
            messages.append(doubt)
        if self._long_gaps:
            messages.append(
                f"gaps of over an hour hold no packets ({self._long_gaps:,}); "
                f"the longest lasts {_in_words(self._longest_gap_s)}"
            )
        if tally.longest_closed_gap_s:
            messages.append(
                f"the clock leaps ahead by {_in_words(tally.longest_closed_gap_s)}. A gap of over "
                f"{MAX_GAP_S / 86400:.0f} days is taken for a clock being set, and is left out of the times"
            )
        if self._every_link:
            return messages
        if len(senders) > 1 and self._options.sender is None:
            used = " and then ".join(sender or "an unnamed one" for sender in list(self.senders_used)[:4])
            messages.append(f"several senders: {format_counts(senders, 4)}. Used {used}; choose another with --sender")
        offered = [packets for link, packets in tally.links.items() if link.sender in self.senders_used]
        if len(offered) > 1 and tally.used < 0.95 * sum(offered):
            messages.append(
                f"the layout or channel varies, so {tally.used:,} of {sum(offered):,} packets are used; "
                "fix the sender's rate and channel to use them all"
            )
        return messages

    def doubt_of_clock(self) -> str | None:
        tally = self.tally
        if self._options.packet_rate_hz or tally.clock_fault:
            return None
        if mismatch := tally.second_clock.describe_mismatch():
            return mismatch
        too_fast = tally.packets > _FASTEST_RATE_HZ * tally.duration_s > 0
        if tally.used < _FEWEST_FOR_A_RATE or not (too_fast or 2 * self._slow_steps > tally.packets):
            return None
        pace = f"over {_FASTEST_RATE_HZ:,} a second" if too_fast else f"over {_SLOWEST_STEP_S:g} s apart"
        return f"packets come {pace}, as from no sensing radio. If the clock is in another unit, give --packet-rate"

    def _note(self, bundle: Bundle) -> None:
        if len(self.senders_used) < MAX_LINKS_LISTED:
            self.senders_used.update((piece.sender, None) for piece in bundle)
        time_s = times_of(bundle)
        if time_s[-1] - self._last_s > _SLOWEST_STEP_S:
            steps_s = np.diff(time_s, prepend=self._last_s)
            self._slow_steps += int((steps_s > _SLOWEST_STEP_S).sum())
            self._long_gaps += int((steps_s > LONG_GAP_S).sum())
            self._longest_gap_s = max(self._longest_gap_s, float(steps_s.max()))
        self._last_s = float(time_s[-1])

    def _decode(self, source: ByteSource) -> Iterator[tuple[Bundle, float]]:
        if not source.head:
            raise MultibreathError(source.fault or "the file is empty")
        if problem := why_unsupported(source.head):
            raise MultibreathError(problem)
        for magic, (name, open_container) in _CONTAINERS.items():
            if source.head.startswith(magic):
                self.tally.format = name
                arrays = open_container(source.seekable())
                if is_espectre(arrays, self._options):
                    wishes = {"needs_clock": self._needs_clock, "every_link": self._every_link}
                    yield from read_espectre(arrays, self.tally, self._options, **wishes)
                else:
                    yield from self._decode_arrays(arrays)
                return
        if problem := text_mode_problem(source.head):
            raise MultibreathError(problem)
        yield from self._decode_bytes(source)

    def _decode_arrays(self, arrays: dict[str, Array]) -> Iterator[tuple[Bundle, float]]:
        reader = ArrayReader(arrays, self.tally, self._options, needs_clock=self._needs_clock)
        pipeline = StoredPipeline(self.tally, self._options, every_link=self._every_link)
        for stored in reader:
            for bundle in pipeline.feed(stored, has_every_link=reader.has_several_links):
                self.tally.count_used([bundle])
                yield bundle, reader.share_read
        for bundle in pipeline.finish():
            self.tally.count_used([bundle])
            yield bundle, 1.0

    def _decode_bytes(self, source: ByteSource) -> Iterator[tuple[Bundle, float]]:
        reader = StreamLinkReader(self._options, needs_clock=self._needs_clock, every_link=self._every_link)
        self.tally, bytes_without_csi, lines_skipped_before = reader.tally, 0, 0
        for chunk in source:
            packets = self.tally.packets
            yield from ((bundle, source.share_read) for bundle in reader.feed(chunk))
            bytes_without_csi += len(chunk)
            if self.tally.packets > packets:
                bytes_without_csi, lines_skipped_before = 0, self.tally.lines_skipped
            elif bytes_without_csi > MAX_BYTES_WITHOUT_CSI:
                source.fault = f"{MAX_BYTES_WITHOUT_CSI >> 20} MiB in a row hold no CSI"
                break
            elif self.tally.lines_skipped - lines_skipped_before > MAX_UNUSABLE_LINES:
                source.fault = f"{MAX_UNUSABLE_LINES:,} lines in a row are unusable"
                break
        yield from ((bundle, 1.0) for bundle in reader.finish())

    def _check(self, source: ByteSource) -> None:
        tally = self.tally
        if tally.format is None:
            cause = source.fault or why_no_rows(source.head)
            raise MultibreathError(cause) if cause else UnknownFormatError()
        if not tally.packets:
            found = format_counts(tally.skipped + tally.ignored) or source.fault or "a header"
            if SPLICED in tally.skipped:
                found += ". A packet must be one whole line, which a terminal or Select-String may have wrapped"
            raise MultibreathError(f"no CSI in this {tally.format} file, only {found}")
        if tally.clock_steps_back >= max(_MIN_STEPS_BACK, tally.packets / 3):
            raise MultibreathError(
                f"time runs backwards at {tally.clock_steps_back:,} of {tally.packets:,} packets. If rows were sorted "
                "or several receivers' logs merged, use the original; if only the clock is wrong, give --packet-rate"
            )
        if not tally.used and self._options.sender is not None:
            present = f"it has {format_counts(tally.senders)}" if tally.senders else "it does not name its senders"
            raise MultibreathError(f"no packets from {self._options.sender}; {present}")
        if source.fault:
            tally.notes.append(f"stopped early, because {source.fault}")


def _in_words(duration_s: float) -> str:
    days = duration_s / 86400
    return f"{days * 24:.1f} hours" if days < 2 else f"{days:.1f} days" if days < 730 else f"{days / 365.25:,.1f} years"
