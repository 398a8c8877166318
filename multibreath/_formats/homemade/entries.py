"""Divides text into entries: each line that may hold a buffer, with the other lines that came before it."""

import codecs
import re
from typing import NamedTuple

from multibreath._encoding import HEAD_BYTES, detect_encoding
from multibreath._formats.tally import Tally

MAX_LINE_CHARACTERS = 32_768
MAX_LINES_BEFORE = 40

_SHORTEST_BUFFER_CHARACTERS = 100
_MANY_VALUES = re.compile(
    r"""(?<![\w.])(?:[\da-fA-F][\da-fA-Fx.+]*+[-+ ,;:\t|"'()\[\]]{1,12}+){24}|(?<![\w+/])[\w+/]{100}""", re.ASCII
)
# A header with a column for each value counts upwards. Samples may too, but hexadecimal ones not from 19 to 20.
_NUMBERED_NAMES = re.compile(r"\D++".join(rf"0?{number}(?:\D++0?{number}){{0,3}}+" for number in range(15, 24))[2:])
# JSON that is one document, not an object a line, is given a line for each object.
_OPENING_CHARACTERS = 32
_JSON_DOCUMENT = re.compile(r'\[\s*\{|\{ *\n\s*"')
_AROUND_OBJECTS = re.compile(r"(?<=\}) ?,? ?(?=[{\]])|(?<=\[) ?(?=\{)")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
# What Python and NumPy print of a buffer.
_SCALAR = re.compile(r"np\.\w{3,10}\(([^()]{1,40})\)")
_COMPLEX = re.compile(r"\(?(?<![\w.])(?:(-?\d++)(?:\.0*+)? *+(?=[-+]))?\+?(-?\d++)(?:\.0*+)?j\b\)?")
_AFTER_COMPLEX = re.compile(r'\dj\)?"?([;\t|]) *"?\(?-?[\d.]+[-+j]')
_BYTES = re.compile(r"\bb'(.*?)(?:\\r)?(?:\\n)?'")
_GOES_ON = re.compile(r" +[-+\d\[(]| *\]| +dtype=")
_FEWEST_COMPLEX = 24


class LogEntry(NamedTuple):
    """`before` holds the last few of the `lines_before` lines since the previous entry."""

    line: str
    before: tuple[str, ...]
    lines_before: int


class EntrySplitter:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._pending = ""
        self._is_document: bool | None = None
        self._unwrapper = _Unwrapper(MAX_LINE_CHARACTERS)
        self._before: list[str] = []
        self._lines_before = 0

    def feed(self, data: bytes) -> list[LogEntry]:
        text = (self._pending + self._text(data)).replace("\r", "\n")
        if self._is_document is None:
            text = text.lstrip()
            # An object that goes on for longer than any line may is not a record, but holds the records.
            unbroken = text.startswith("{") and "\n" not in text[:MAX_LINE_CHARACTERS]
            if len(text) < (MAX_LINE_CHARACTERS if unbroken else _OPENING_CHARACTERS):
                self._pending = text
                return []
            self._is_document = unbroken or _JSON_DOCUMENT.match(text[:_OPENING_CHARACTERS]) is not None
        if self._is_document:
            text = _AROUND_OBJECTS.sub("\n", " ".join(f"|{text}|".split())[1:-1])
        lines, _, rest = text.rpartition("\n")
        self._pending = rest[: MAX_LINE_CHARACTERS + 1]
        return self._entries(self._unwrapper.feed(lines))

    def finish(self) -> list[LogEntry]:
        """The last entry has no line of its own. It carries the lines that follow all the others."""
        lines, self._pending = self._unwrapper.feed(self._pending) + self._unwrapper.finish(), ""
        return [*self._entries(lines), self._entry("")]

    def _text(self, data: bytes) -> str:
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < HEAD_BYTES:
                return ""
            self._decoder = codecs.getincrementaldecoder(detect_encoding(data[:HEAD_BYTES]))("replace")
        # Without its zeros, UTF-16 that has no byte order mark reads like any other text.
        return self._decoder.decode(data).replace("\0", "").replace("\ufeff", "").replace("\u2212", "-")

    def _entries(self, lines: list[str]) -> list[LogEntry]:
        entries, done = [], 0
        if max(map(len, lines), default=0) >= _SHORTEST_BUFFER_CHARACTERS:
            for at, line in enumerate(lines):
                if len(line) >= _SHORTEST_BUFFER_CHARACTERS and (plain := self._with_buffer(line)):
                    self._pass_over(lines[done:at])
                    entries.append(self._entry(plain))
                    done = at + 1
        self._pass_over(lines[done:])
        return entries

    def _with_buffer(self, line: str) -> str | None:
        """The line in plain text, if it may hold a buffer."""
        if len(line) > MAX_LINE_CHARACTERS:
            self._tally.skip(f"lines longer than {MAX_LINE_CHARACTERS:,} characters")
            return None
        line = _strip_python_syntax(_strip_colour(line))
        return line if _MANY_VALUES.search(line) and not _NUMBERED_NAMES.search(line) else None

    def _pass_over(self, lines: list[str]) -> None:
        if lines:
            self._lines_before += len(lines)
            kept = [_strip_colour(line) for line in lines[-MAX_LINES_BEFORE:]]
            self._before += [line if len(line) <= MAX_LINE_CHARACTERS else "" for line in kept]
            del self._before[:-MAX_LINES_BEFORE]

    def _entry(self, line: str) -> LogEntry:
        entry = LogEntry(line, tuple(self._before), self._lines_before)
        self._before, self._lines_before = [], 0
        return entry


def _strip_colour(line: str) -> str:
    return _COLOUR.sub("", line) if "\x1b" in line else line


def _strip_python_syntax(line: str) -> str:
    """Without `np.int8(...)` and `b'...'`. A complex number becomes its two parts, in the buffer's order."""
    if "np." in line:
        line = _SCALAR.sub(r"\1", line)
    if "b'" in line:
        line = _BYTES.sub(r"\1", line, count=1) if line.count("'") == 2 else line
    if line.count("j") >= _FEWEST_COMPLEX:
        separator = after[1] if (after := _AFTER_COMPLEX.search(line)) else ","
        line = _COMPLEX.sub(lambda found: f"{found[2]}{separator}{found[1] or 0}", line)
    return line


class _Unwrapper:
    """Joins a list that was wrapped: its bracket is still open, and the lines that go on with it are indented."""

    def __init__(self, max_characters: int) -> None:
        self._max_characters = max_characters
        self._parts: list[str] = []
        self._depth = self._characters = 0

    def feed(self, text: str) -> list[str]:
        """The lines that are now whole. `text` ends with a line, and blank lines are dropped."""
        lines = list(filter(None, text.split("\n")))
        if not self._parts and "[" not in text:
            return lines
        whole: list[str] = []
        if not self._parts and "\n " not in text and "\n]" not in text:  # only the last line can go on
            whole, lines = lines[:-1], lines[-1:]
        for line in lines:
            if self._parts and not _GOES_ON.match(line):
                whole += self.finish()
            if self._parts or "[" in line:
                self._parts.append(line.strip() if self._parts else line)
                self._depth += line.count("[") - line.count("]") - line.count("\x1b[")
                self._characters += len(line)
                if self._depth <= 0 or self._characters > self._max_characters:
                    whole += self.finish()
            else:
                whole.append(line)
        return whole

    def finish(self) -> list[str]:
        parts, self._parts, self._depth, self._characters = self._parts, [], 0, 0
        return [" ".join(parts)] if parts else []
