"""Decides whether an ESP32's text is a known tool's or home-made. Both may say `CSI_DATA`, so only reading tells."""

import re
from contextlib import suppress

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.batch import EMPTY, Batch
from multibreath._formats.decoder import Decoder
from multibreath._formats.esp32.lines import Esp32LineDecoder
from multibreath._formats.homemade.buffer_column import NoBufferError, find_spelling
from multibreath._formats.homemade.clock_column import FASTEST_RATE_HZ
from multibreath._formats.homemade.entries import EntrySplitter, LogEntry
from multibreath._formats.homemade.reader import SAMPLE_SIZES, LogReader
from multibreath._formats.homemade.schema import infer_schema
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally

# Ten numbers in a row, also as Python prints them, or 64 characters of hexadecimal or base64. The zeros are UTF-16's.
_MANY_VALUES = re.compile(
    rb"""(?:\d\0?(?:[\d.+a-fA-Fx]{0,23}+(?!\0)|(?:[\d.a-fA-Fx]\0?){0,5}+)"""
    rb"""(?:,\s{1,15}+|\],?\s{1,9}+\[ {0,4}+|(?:[ ,;:\t|"'()\[\]]\0?){1,6}+)(?:-\0?|\xe2\x88\x92)?){10}"""
    rb"|(?:np\.\w{3,10}\([^()]{1,20}\), ){4}|(?:j[-+\d ,;\t|\x22.()]{1,20}[\d.]){4}j"
    rb"|(?:[\da-fA-F]{2}[ ,:]){16}|(?<![A-Za-z\d+/])(?:[A-Za-z\d+/]\0?){64}"
)
# The choice falls only after whole steps, so that it does not depend on how the bytes arrive.
_STEP_BYTES = 2048
_MAX_HELD_BYTES = 1 << 20
# A tool's line as its firmware prints it, with at most a terminal's stamp or colour in front.
_UNTOUCHED_LINE = re.compile(r'[^,;\t|{]*CSI_DATA,.*\]"?\s*')
_FIRST_PACKETS = 3


class Esp32TextDecoder(Decoder):
    format = Esp32LineDecoder.format

    def __init__(self, tally: Tally, options: Options) -> None:
        super().__init__(tally, options)
        self._held = bytearray()
        self._tried_bytes = 0
        self._trial_of_tools = Esp32LineDecoder(Tally(), options)
        self._trial_clock_us: list[float] = []
        self._trial_splitter = EntrySplitter(Tally())
        self._trial_entries: list[LogEntry] = []
        self._tool: Esp32LineDecoder | None = None
        self._log: tuple[EntrySplitter, LogReader] | None = None

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        by_tool = Esp32LineDecoder.recognise(head)
        found = _MANY_VALUES.search(head[:by_tool])
        return found.end() if found else by_tool

    def feed(self, data: bytes) -> Batch:
        if not (self._tool or self._log):
            self._held += data
            self._try()
            if not (self._tool or self._log):
                return EMPTY
            data, self._held = bytes(self._held), bytearray()
        return self._decode(data)

    def finish(self) -> Batch:
        first = EMPTY
        if not (self._tool or self._log):
            self._trial_entries += self._trial_splitter.finish()[:-1]
            if not self._trial_entries and not Esp32LineDecoder.recognise(bytes(self._held)):
                self.tally.format = None
                return EMPTY
            self._trial_clock_us += self._trial_of_tools.finish().clock_us.tolist()
            self._choose(tool_reads_it=self._is_plainly_a_tools() or self._tool_reads_it_best())
            first = self._decode(bytes(self._held))
        if self._log:
            splitter, reader = self._log
            return Batch.join([first, reader.feed(splitter.finish(), final=True)])
        return Batch.join([first, self._tool.finish()]) if self._tool else first

    def _decode(self, data: bytes) -> Batch:
        if self._log:
            splitter, reader = self._log
            return reader.feed(splitter.feed(data))
        return self._tool.feed(data) if self._tool else EMPTY

    def _try(self) -> None:
        while self._tried_bytes < len(self._held):
            part = bytes(self._held[self._tried_bytes : (self._tried_bytes // _STEP_BYTES + 1) * _STEP_BYTES])
            self._tried_bytes += len(part)
            self._trial_clock_us += self._trial_of_tools.feed(part).clock_us.tolist()
            self._trial_entries += self._trial_splitter.feed(part)
            if self._is_plainly_a_tools():
                return self._choose(tool_reads_it=True)
            enough = len(self._trial_entries) >= SAMPLE_SIZES[0] or self._tried_bytes >= _MAX_HELD_BYTES
            if enough and not self._tried_bytes % _STEP_BYTES:
                return self._choose(tool_reads_it=self._tool_reads_it_best())
        return None

    def _is_plainly_a_tools(self) -> bool:
        """Whether the first lines are a tool's own, with one clock in microseconds, so that no more need be seen."""
        steps_us = np.diff(self._trial_clock_us[:_FIRST_PACKETS])
        untouched = all(_UNTOUCHED_LINE.fullmatch(entry.line) for entry in self._trial_entries[1:_FIRST_PACKETS])
        return len(steps_us) == _FIRST_PACKETS - 1 and untouched and steps_us.min() > 0 and steps_us.max() > 1000

    def _tool_reads_it_best(self) -> bool:
        """People put a tool's lines from several boards into one file, and change what its fields hold."""
        marked = sum("CSI_DATA" in entry.line for entry in self._trial_entries)
        if not self._trial_clock_us or max(marked, len(self._trial_clock_us)) < len(self._trial_entries) / 4:
            return False
        steps_us = np.diff(self._trial_clock_us)
        if len(steps_us) >= SAMPLE_SIZES[0] // 4:
            with suppress(MultibreathError):
                schema = infer_schema(self._trial_entries, self.options)
                several_clocks = np.count_nonzero(steps_us < 0) > 1
                is_no_clock = np.percentile(np.abs(steps_us), 90) < 1e6 / FASTEST_RATE_HZ
                has_nodes = any(several_clocks or column.name for column in schema.link.nodes)
                return not (has_nodes or (schema.clock and (is_no_clock or schema.clock.by_node)))
        return True

    def _choose(self, *, tool_reads_it: bool) -> None:
        """Where neither can read a tool's lines, the tool's decoder knows better what is wrong with them."""
        entries, self._trial_entries = self._trial_entries, []
        if not tool_reads_it:
            try:
                find_spelling(entries, self.options.variable)
            except NoBufferError:
                tool_reads_it = bool(Esp32LineDecoder.recognise(bytes(self._held[: self._tried_bytes])))
                if not tool_reads_it:
                    self._held, self._tried_bytes = bytearray(), 0
                    raise
        if tool_reads_it:
            self._tool = Esp32LineDecoder(self.tally, self.options)
        else:
            self._log = EntrySplitter(self.tally), LogReader(self.tally, self.options)
