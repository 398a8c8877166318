"""Learns how a log's lines are spelt, by finding the spelling under which some column holds ESP32 buffers."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, permutations

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.homemade.amplitude_columns import AmplitudeBuffer, find_amplitudes, locate_spread_amplitudes
from multibreath._formats.homemade.buffers import FIRST_WORD, BufferShape, NotABuffer
from multibreath._formats.homemade.cells import ENCODINGS, read_number, read_time_of_day_s, strip_cell
from multibreath._formats.homemade.entries import LogEntry
from multibreath._formats.homemade.polar_columns import PolarBuffer, are_named, find_polar_pairs, find_spread_lists
from multibreath._formats.homemade.sample import Column, choose_column, collect_columns
from multibreath._formats.homemade.syntax import ANY_PUNCTUATION, Key, Row, Syntax, split_prefix
from multibreath._tables.table import DELIMITERS

_ENTRIES_TRIED = 48
_FEWEST_VALUES = 24
_SPREAD = "a column for each value"
_NUMERAL = re.compile(r"[-+]?\d+(\.\d*)?([eE]\+\d+)?")
_IS_VALUE: dict[str, Callable[[str], object]] = {
    "whole numbers": lambda text: _NUMERAL.fullmatch(text) and read_number(text).is_integer(),
    "hexadecimal": re.compile(r"(0x)?[0-9a-fA-F]{2}").fullmatch,
}
_FRACTIONS = re.compile(r"(?<!\d)(\d++\.\d++\D++){8}")
_TRUE_FRACTIONS = re.compile(r"(?:\.0*+[1-9]\d*+[^.e]{2,8}+(?=\.)){4}")
_WHOLE_VALUES = re.compile(r"(?<![\w.])(?:\w++(?:\.0*+)?[^\w.]++){24}|(?<![\w+/])[\w+/]{100}", re.ASCII)
_BOOT_MESSAGE = re.compile(r"0x[\da-f]|\w[:=] ?\d")
_REAL, _IMAGINARY = re.compile(r"\b(re|real|reals)\b"), re.compile(r"\b(im|imag|imags|imaginary)\b")


class NoBufferError(MultibreathError):
    def __init__(self, found: str = "") -> None:
        advice = f", only {found}. Log the ESP32's buffer, or name amplitudes so, as in amp_0, amp_1"
        super().__init__(f"no CSI in a known format: no column of this text holds a buffer{advice if found else ''}")


@dataclass(frozen=True)
class BufferColumn:
    """Where the buffer is: under one key, or under two that hold the imaginary and the real parts.

    If it is `polar`, the two hold the amplitudes and the phases, or the one holds amplitudes alone.
    """

    keys: tuple[Key, ...]
    encoding: str
    shape: BufferShape
    description: str
    polar: PolarBuffer | AmplitudeBuffer | None = None

    def values(self, row: Row) -> np.ndarray:
        """Raises LookupError or ValueError if the row has no buffer."""
        if self.polar:
            return self.polar.values(*(row[key] for key in self.keys))
        return _decode_row(row, self.keys, self.encoding)


@dataclass(frozen=True)
class Spelling:
    """`header` has a name for each position, or is empty. A line has `width` cells."""

    syntax: Syntax
    buffer: BufferColumn
    header: Sequence[str]
    width: int


# A proposer gives syntaxes to try, each with its header and width. A finder is given the columns that hold lists, the
# rows, and whether the user chose the column. Both may add to the objections, which say what was found instead.
_Proposer = Callable[[Sequence[LogEntry], list[str]], Iterator[tuple[Syntax, Sequence[str], int]]]
_Finder = Callable[[list[Column], list[Row], bool, list[str]], BufferColumn | None]


def find_spelling(entries: Sequence[LogEntry], variable: str | None, *, loosely: bool = False) -> Spelling:
    """Of the spellings that give a buffer, the one that leaves the fewest cells with a separator still in them.

    Dividing lines `loosely`, at any punctuation, comes second: it knows no header, and splits a label of words.
    Amplitudes alone are the last resort.
    """
    entries, objections = entries[:_ENTRIES_TRIED], list[str]()
    if not entries:
        raise NoBufferError
    with_whole_numbers = [entry for entry in entries if not holds_only_fractions(entry.line)]
    if len(with_whole_numbers) >= len(entries) / 8:  # amplitudes and phases may have lines of their own
        entries = with_whole_numbers
    attempts: list[tuple[_Proposer, _Finder]] = [(_propose_loose_syntax, _find_buffer)]
    if not loosely:
        attempts = [
            (_propose_syntaxes, _find_buffer),
            *attempts,
            (partial(_propose_syntaxes, of_amplitudes=True), _find_amplitude_buffer),
        ]
    refusal = None
    for propose, find in attempts:
        try:
            if spelling := _try_syntaxes(entries, propose, find, variable, objections):
                return spelling
        except MultibreathError as error:
            if variable is None:  # a name may yet be that of a run of amplitudes
                raise
            refusal = refusal or error
    raise refusal or NoBufferError(*objections[:1])


def _try_syntaxes(
    entries: Sequence[LogEntry], propose: _Proposer, find: _Finder, variable: str | None, objections: list[str]
) -> Spelling | None:
    found: list[tuple[int, Spelling]] = []
    refusal = None
    for syntax, header, width in propose(entries, objections):
        rows = [syntax.row(entry.line) for entry in entries]
        columns = collect_columns(rows, header, width, least_share=0.3)
        try:
            buffer = find(_select_lists(columns, len(rows), variable), rows, variable is not None, objections)
        except MultibreathError as error:
            refusal = refusal or error
            continue
        if buffer:
            if syntax.lists:
                buffer = replace(buffer, description=_describe_spread(syntax, buffer, width))
            if buffer.shape.spectrum:
                buffer = replace(buffer, description=f"{buffer.description}: {buffer.shape.spectrum}")
            unsplit = sum(_is_unsplit(column) for column in columns) + (not buffer.shape.fit.fills_its_cell)
            found.append((unsplit, Spelling(syntax, buffer, header, width)))
            if not unsplit:
                break
    if refusal and not found:
        raise refusal
    return min(found, key=lambda pair: pair[0])[1] if found else None


def holds_only_fractions(line: str) -> bool:
    return bool(_TRUE_FRACTIONS.search(line)) and not _WHOLE_VALUES.search(line)


def _propose_syntaxes(
    entries: Sequence[LogEntry], objections: list[str], *, of_amplitudes: bool = False
) -> Iterator[tuple[Syntax, Sequence[str], int]]:
    lines = [split_prefix(entry.line)[1] for entry in entries]
    if 2 * sum(bool(Syntax(None).row(line)) for line in lines) >= len(lines):
        yield Syntax(None), (), 17
        return
    for unquote in (False, True) if any('"' in line for line in lines) else (False,):
        for separator in DELIMITERS:
            syntax = Syntax(separator, unquote)
            table = [syntax.cells(line) for line in lines]
            width = Counter(map(len, table)).most_common(1)[0][0]
            headers = _find_headers(entries, syntax)
            named = next((names for names in headers if len(names) == width), [])
            if len(lists := _find_numbered_lists(named)) > (0 if of_amplitudes else 1):
                yield _add_lists(syntax, lists, width), named, width
            elif of_amplitudes:
                place = locate_spread_amplitudes(table, width)
                yield _add_lists(syntax, {_SPREAD: place}, width) if place else syntax, named, width
            elif width >= 2 * _FEWEST_VALUES and (spread := _find_spread_values(syntax, table, objections)):
                # A header may give the whole buffer one name, or go on for more values than these rows have.
                fitting = (
                    names for names in headers if len(names) == spread.lead + 1 + spread.trail or len(names) > 64
                )
                yield spread, named or next(fitting, []), width
            elif width >= 2 * _FEWEST_VALUES and (polar_lists := find_spread_lists(table, width)):
                yield _add_lists(syntax, polar_lists, width), named, width
            elif width < 2 * _FEWEST_VALUES or max(map(len, table[-1])) >= 100:
                yield syntax, named, width


def _add_lists(syntax: Syntax, lists: dict[str, slice], width: int) -> Syntax:
    first, stop = min(one.start for one in lists.values()), max(one.stop for one in lists.values())
    return replace(syntax, lead=first, trail=width - stop, lists=lists)


def _propose_loose_syntax(
    entries: Sequence[LogEntry], objections: list[str]
) -> Iterator[tuple[Syntax, Sequence[str], int]]:
    syntax = Syntax(ANY_PUNCTUATION)
    table = [syntax.cells(split_prefix(entry.line)[1]) for entry in entries]
    width = Counter(map(len, table)).most_common(1)[0][0]
    yield (_find_spread_values(syntax, table, objections) if width >= 2 * _FEWEST_VALUES else None) or syntax, (), width


def _find_headers(entries: Sequence[LogEntry], syntax: Syntax) -> list[list[str]]:
    """The lines before the first packets that could be a header, nearest first."""
    lines = [split_prefix(line)[1].lstrip("#/ ") for entry in entries[:2] for line in reversed(entry.before)]
    headers = [
        [name.strip(" \t\"'") for name in syntax.cells(line)] for line in lines if not _BOOT_MESSAGE.search(line)
    ]
    headers = [names for names in headers if len(names) > 1 and any(name[:1].isalpha() for name in names)]
    # The first name belongs to a time in front of the line, if there is one. A separator may end only the rows.
    prefixed = bool(split_prefix(entries[-1].line)[0])
    return [*headers, *(names[1:] for names in headers if prefixed), *([*names, ""] for names in headers)]


def _find_numbered_lists(header: Sequence[str]) -> dict[str, slice]:
    """The runs of columns in a header such as re0, im0, re1, im1."""
    positions = defaultdict(list)
    for at, name in enumerate(header):
        if re.search(r"\d", name):
            positions[re.sub(r"(?<![-_ ])[-_ ]*+\d++", "", name)].append(at)
    return {
        stem: slice(at[0], at[-1] + 1, at[1] - at[0])
        for stem, at in positions.items()
        if len(at) >= _FEWEST_VALUES and len(set(np.diff(at))) == 1
    }


def _find_spread_values(syntax: Syntax, table: list[list[str]], objections: list[str]) -> Syntax | None:
    """The syntax in which each value has a column, with the neighbours that are also whole numbers told apart."""
    for encoding, is_value in _IS_VALUE.items():
        runs = [_find_longest_run(cells, is_value) for cells in table]
        first, after = Counter((run[0], run[2]) for run in runs).most_common(1)[0][0]
        texts = [" ".join(map(strip_cell, cells[first : len(cells) - after])) for cells in table]
        sample = _decode_rows([{0: text} for text in texts], (0,), encoding)
        if 2 * len(sample) < len(table):
            continue
        try:
            shape = BufferShape.of(sample, alone=False)
        except NotABuffer as objection:
            objections.append(str(objection))
            continue
        start, trail, _ = shape.fit
        first_words = [values[start : start + FIRST_WORD] for values in sample[-3:]]
        if start < 0 or (not shape.spectrum and np.abs(np.concatenate(first_words)).max(initial=0) > 2**12):
            start += FIRST_WORD  # the first word is missing, and other columns stand in its place
        blanks = min(run[1] for run in runs)
        lead, trail = first + start, after + trail + (blanks if trail or blanks <= 2 else 0)
        return replace(syntax, lead=lead, trail=trail, lists={_SPREAD: slice(lead, -trail or None)})
    _object_to_fractions(" ".join(table[-1][:100]), objections)
    return None


def _object_to_fractions(text: str, objections: list[str]) -> None:
    if _FRACTIONS.search(text[:1000]):
        objections.append("numbers with fractions, such as amplitudes or phases")


def _find_longest_run(cells: list[str], is_value: Callable[[str], object]) -> tuple[int, int, int]:
    """How many cells stand before the longest run of values, how many blanks pad it, and how many cells follow."""
    texts = map(strip_cell, cells)
    kinds = "".join("v" if is_value(text) else " " if text.lower() in ("", "nan") else "x" for text in texts)
    run = max(re.finditer("(v+)( *)", kinds), key=lambda found: len(found[1]), default=None)
    return (run.start(), len(run[2]), len(cells) - run.end()) if run else (0, 0, 0)


def _select_lists(columns: list[Column], rows: int, variable: str | None) -> list[Column]:
    if variable is not None:
        return [choose_column(columns, variable)]
    return [column for column in columns if sum(len(str(cell)) >= 60 for cell in column.cells) >= 0.3 * rows]


def _find_buffer(long: list[Column], rows: list[Row], chosen: bool, objections: list[str]) -> BufferColumn | None:
    polar = {column for pair in permutations(long[:8], 2) if are_named(*pair) for column in pair}
    candidates = list(_pair_real_and_imaginary(long)) or [(column,) for column in long if column not in polar]
    buffers = [buffer for parts in candidates if (buffer := _try_as_buffer(parts, rows, objections))]
    buffers = [buffer for buffer in buffers if buffer.shape.fit.has_guards] or buffers
    contents = {b"".join(map(bytes, _decode_rows(rows, buffer.keys, buffer.encoding))) for buffer in buffers}
    if len(contents) > 1:
        names = " and ".join(buffer.description.split(",")[0] for buffer in buffers)
        raise MultibreathError(f"{names} could each be the CSI: choose one with --variable")
    return buffers[0] if buffers else _find_polar_buffer(long, objections)


def _find_polar_buffer(columns: list[Column], objections: list[str]) -> BufferColumn | None:
    for amplitudes, phases, polar in find_polar_pairs(columns):
        sample = []
        for cells in zip(amplitudes.cells, phases.cells, strict=True):
            with suppress(ValueError):
                sample.append(polar.values(*cells))
        if not (sample := [values for values in sample if len(values) >= 2 * _FEWEST_VALUES]):
            continue
        try:
            shape = BufferShape.of(sample, alone=True)
        except NotABuffer:
            objections.insert(0, f"{len(sample[-1]) // 2} amplitudes and phases, which fit no layout of an ESP32")
            continue
        description = f"{amplitudes} and {phases}, as {polar.polar}"
        return BufferColumn((amplitudes.key, phases.key), str(polar.polar), shape, description, polar)
    return None


def _find_amplitude_buffer(
    long: list[Column], rows: list[Row], chosen: bool, objections: list[str]
) -> BufferColumn | None:
    found = find_amplitudes(long, chosen=chosen)
    if len(found) > 1:
        names = " and ".join(str(column) for column, _, _ in found)
        raise MultibreathError(f"{names} could each be the CSI: choose one with --variable")
    for column, amplitudes, shape in found:
        return BufferColumn((column.key,), "amplitudes", shape, f"{column}, as amplitudes", amplitudes)
    return None


def _pair_real_and_imaginary(columns: list[Column]) -> Iterator[tuple[Column, ...]]:
    for one, other in combinations(columns[:8], 2):
        if _REAL.search(one.words) and _IMAGINARY.search(other.words):
            yield other, one
        # Loggers call the first byte of a pair I or Q as they please, so the order is kept.
        elif (_IMAGINARY.search(one.words) and _REAL.search(other.words)) or (
            set(one.words.split()) ^ set(other.words.split()) == {"i", "q"}
        ):
            yield one, other


def _try_as_buffer(parts: tuple[Column, ...], rows: list[Row], objections: list[str]) -> BufferColumn | None:
    keys = tuple(column.key for column in parts)
    samples = {encoding: _decode_rows(rows, keys, encoding) for encoding in ENCODINGS}
    encoding = max(samples, key=lambda name: len(samples[name]))
    if len(samples[encoding]) < 0.3 * len(rows):
        _object_to_fractions(str(parts[0].cells[-1]), objections)
        return None
    try:
        shape = BufferShape.of(samples[encoding], alone=True)
    except NotABuffer as objection:
        objections.append(str(objection))
        return None
    return BufferColumn(keys, encoding, shape, f"{' and '.join(map(str, parts))}, as {encoding}")


def _decode_row(row: Row, keys: tuple[Key, ...], encoding: str) -> np.ndarray:
    parts = [ENCODINGS[encoding](row[key]) for key in keys]
    return parts[0] if len(parts) == 1 else np.stack(parts, axis=1).ravel()


def _decode_rows(rows: Sequence[Row], keys: tuple[Key, ...], encoding: str) -> list[np.ndarray]:
    sample = []
    for row in rows:
        with suppress(LookupError, ValueError):
            sample.append(_decode_row(row, keys, encoding))
    return [values for values in sample if len(values) >= 2 * _FEWEST_VALUES]


def _is_unsplit(column: Column) -> bool:
    text = column.texts[-1]
    is_one_value = len(text) >= 60 or np.isfinite([read_number(text), read_time_of_day_s(text)]).any()
    return not is_one_value and bool(re.search(r"\d", text) and re.search(r"\d[^\d ]*+ \D*+\d|[,;\t|]", text))


def _describe_spread(syntax: Syntax, buffer: BufferColumn, width: int) -> str:
    spans = [range(width)[syntax.lists[str(key)]] for key in buffer.keys if key in syntax.lists]
    if not spans or not all(spans):
        return buffer.description
    first, last = min(span[0] for span in spans) + 1, max(span[-1] for span in spans) + 1
    return f"columns {first} to {last}, as {buffer.encoding}"
