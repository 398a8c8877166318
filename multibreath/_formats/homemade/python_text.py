"""Rewrites what Python and NumPy print of a buffer, so that it is one line of plain numbers."""

import re

_SCALAR = re.compile(r"np\.\w{3,10}\(([^()]{1,40})\)")
_COMPLEX = re.compile(r"\(?(?<![\w.])(?:(-?\d++)(?:\.0*+)? *+(?=[-+]))?\+?(-?\d++)(?:\.0*+)?j\b\)?")
_BYTES = re.compile(r"\bb'(.*?)(?:\\r)?(?:\\n)?'")
_GOES_ON = re.compile(r" +[-+\d\[(]| *\]| +dtype=")
_FEWEST_COMPLEX = 24


def as_plain_numbers(line: str) -> str:
    """Without `np.int8(...)` and `b'...'`. A complex number becomes its two parts, in the buffer's order."""
    if "np." in line:
        line = _SCALAR.sub(r"\1", line)
    if "b'" in line:
        line = _BYTES.sub(r"\1", line, count=1) if line.count("'") == 2 else line
    if line.count("j") >= _FEWEST_COMPLEX:
        line = _COMPLEX.sub(lambda found: f"{found[2]},{found[1] or 0}", line)
    return line


class Unwrapper:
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
