"""Times every regular expression of the package on long runs, to find those that backtrack.

    python -m benchmarks.patterns

It also reads whole files of such lines. It exits with status 1 if anything is slow.
"""

import ast
import importlib
import itertools
import re
import string
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import multibreath
from multibreath._capture.survey import survey
from multibreath._formats.homemade.entries import MAX_LINE_CHARACTERS

SLOW_PATTERN_S, SLOW_FILE_S = 0.1, 5.0
UNITS = [*string.printable.rstrip("\x0b\x0c"), "\0", "\x1b", "é", "秒", "٣"]
UNITS += ["0.", "0,", "0 ", "1j", "1j,", "-0", "0:", "0-", "a ", "a=", "a,", "0a", ", ", "[]", "[0", '""', "b'", "\\n"]
STARTS = ("", "1", "1.", "a", "a=", "[", '"', "#", "1j,", "12:00:")
FILE_STARTS = ("1j," * 30, "1," * 130, "1.5," * 130, 'np.b\'{"t":[')
FILE_UNITS = (*"01bzj ,.-+:;=[](){\"'\t", "0.", "0,", "1j,", "1.5,", "[]", "a=")
_FIRST_LENGTH = 2048
_ANCHORED = {"match", "fullmatch"}
_METHODS = _ANCHORED | {"search", "sub", "split", "findall", "finditer"}
# Values for the names in patterns that are built inside functions.
_LOCALS = {"escaped": ",", "pattern": r"\w+( \w+)?", "host": "[a-z0-9_][a-z0-9_.-]*", "decimal_point": False}


def patterns() -> Iterator[tuple[str, re.Pattern[Any] | None, bool]]:
    """Where each is, the pattern or None if it cannot be built from outside, and whether it is ever searched for."""
    root = Path(multibreath.__file__).parent
    trees = {path: ast.parse(path.read_text()) for path in sorted(root.rglob("*.py"))}
    uses = defaultdict(set)
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Attribute) and node.attr in _METHODS:
            uses[ast.unparse(node.value)].add(node.attr)
    for path, tree in trees.items():
        names = {node.value: ast.unparse(node.targets[0]) for node in ast.walk(tree) if isinstance(node, ast.Assign)}
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            owner, _, method = ast.unparse(call.func).partition(".")
            if owner != "re" or method not in {"compile", *_METHODS}:
                continue
            module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            methods = uses[names.get(call, "")] or {"search"} if method == "compile" else {method}
            flags = call.args[1:2] if method == "compile" else []
            try:
                pattern = re.compile(
                    *(eval(ast.unparse(one), _LOCALS | vars(module)) for one in [call.args[0], *flags])
                )
            except NameError:
                pattern = None
            yield f"{path.relative_to(root)}:{call.lineno}", pattern, bool(methods - _ANCHORED)


def cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def worst_run(pattern: re.Pattern[Any], searched: bool) -> tuple[float, str]:
    """The text that is slowest while short is doubled, up to the longest line or until it is too slow."""

    def time_s(start: str, unit: str, length: int) -> float:
        text = f"{start}{unit * (length // len(unit))}\x01"
        subject = text if isinstance(pattern.pattern, str) else text.encode()
        return cpu_s(partial(pattern.findall if searched else pattern.fullmatch, subject))

    start, unit = max(itertools.product(STARTS, UNITS), key=lambda text: time_s(text[0], text[1], _FIRST_LENGTH))
    length = _FIRST_LENGTH
    while (seconds := time_s(start, unit, length)) <= SLOW_PATTERN_S and length < MAX_LINE_CHARACTERS:
        length *= 2
    return seconds, f"{start!r} then {length:,} characters of {unit!r}"


def read_lines(path: Path, start: str, unit: str) -> None:
    path.write_text(f"{start}{unit * (30_000 // len(unit))}\n" * 3)
    with suppress(multibreath.MultibreathError):
        survey(path)


def report(what: str, times_s: list[tuple[float, str]], limit_s: float) -> bool:
    print(f"{len(times_s)} {what}; the slowest, in CPU time:")
    for seconds, case in sorted(times_s, reverse=True)[: 3 + sum(seconds > limit_s for seconds, _ in times_s)]:
        print(f"  {1000 * seconds:8.1f} ms  {case}{'  SLOW' * (seconds > limit_s)}")
    return max(times_s)[0] <= limit_s


def main() -> int:
    warnings.simplefilter("ignore")
    pattern_times_s = []
    for where, pattern, searched in patterns():
        if pattern is None:
            print(f"not timed alone, as it is built while running: {where}")
        else:
            seconds, text = worst_run(pattern, searched)
            pattern_times_s.append((seconds, f"{where}, on {text}"))
    quick = report("patterns", pattern_times_s, SLOW_PATTERN_S)
    with tempfile.TemporaryDirectory() as folder:
        file_times_s = [
            (cpu_s(partial(read_lines, Path(folder, "log"), start, unit)), f"{start[:12]!r}... then {unit!r}")
            for start, unit in itertools.product(FILE_STARTS, FILE_UNITS)
        ]
    return int(not report("files of three such lines", file_times_s, SLOW_FILE_S) or not quick)


if __name__ == "__main__":
    sys.exit(main())
