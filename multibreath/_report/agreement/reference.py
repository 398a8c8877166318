"""Reads a reference, from CSV or EDF: a belt's signal, or rates over time."""

import re
import warnings
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._report.agreement.cells import is_value, numbers_in, seconds_in
from multibreath._teaching.labels.cells import SECONDS_IN, plain
from multibreath._teaching.labels.text import DELIMITERS, rows_of, text_of

MAX_TABLE_BYTES, MAX_SAMPLES, LONGEST_S = 64 << 20, 50_000_000, 48 * 3600.0
LEAST_SIGNAL_HZ = 2.0
_MOST_TITLE_ROWS = 50
_EDF_START = b"0       "
_USUAL_RATES_BPM = (3, 80)
_UNITS_S = SECONDS_IN | {"msec": 1e-3, "millis": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME = re.compile(r"\b(t|time|timestamp|datetime|elapsed|seconds|secs?|ms|millis|end s)\b")
_RATE = re.compile(r"\b(rates?|bpm|brpm|rpm|rr|breaths( per)? min(ute)?)\b")
_CHEST = re.compile(r"\b(belt|chest|thor|resp|rsp|breath|effort|volume|force)")
_OTHER_BREATHING = re.compile(r"\b(abd|flow|airflow)")
_NO_BREATHING = re.compile(r"\b(heart|hr|pulse|sample|sampling|index|unnamed|date)\b|^$")


@dataclass(frozen=True, eq=False)
class Reference:
    """Times count from its first sample. A value is not a number where it is missing."""

    column: str
    time_s: np.ndarray
    values: np.ndarray
    holds_rates: bool


def read_reference(path: Path, *, column: str | None = None, sample_rate_hz: float | None = None) -> Reference:
    """`column` names the column or channel. `sample_rate_hz` is for a table with no times."""
    try:
        if sample_rate_hz is not None and not 0.001 <= sample_rate_hz <= 100_000:
            raise MultibreathError(f"--reference-rate must be 0.001 to 100,000 Hz, not {sample_rate_hz:g}")
        if _is_edf(path):
            return _checked(*_from_edf(path, column))
        return _checked(*_from_table(text_of(path, "reference table", MAX_TABLE_BYTES), column, sample_rate_hz))
    except MultibreathError as error:
        raise MultibreathError(f"{path}: {error}") from error


def _is_edf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # the table's reader names the cause
        head = file.read(256)
        return head.startswith(_EDF_START) and b"\n" not in head
    return False


def _from_edf(path: Path, column: str | None) -> tuple[str, np.ndarray, np.ndarray]:
    import edfio

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf = edfio.read_edf(path, header_encoding="latin-1")
            if not edf.is_continuous:
                raise MultibreathError("it is EDF+D, with gaps in time; export one continuous part")
            names = [f"{one.label} ({one.physical_dimension})".removesuffix(" ()") for one in edf.signals]
            chosen = _chosen(dict(enumerate(names)), column, "channel")
            signal = edf.signals[chosen]
            if signal.sampling_frequency * edf.duration > MAX_SAMPLES:
                raise MultibreathError(f"the channel has over {MAX_SAMPLES:,} samples; export it at a lower rate")
            values = signal.data
    except (ValueError, IndexError, ArithmeticError, OSError) as error:
        raise MultibreathError(f"it starts as an EDF file but is damaged ({error})") from error
    for warning in caught:
        warnings.warn(f"{path}: {warning.message}", MultibreathWarning, stacklevel=3)
    return names[chosen], np.arange(len(values)) / signal.sampling_frequency, values


def _from_table(text: str, column: str | None, sample_rate_hz: float | None) -> tuple[str, np.ndarray, np.ndarray]:
    delimiter, first_line, header, width = _layout_of(text)
    names = dict(enumerate(header or [f"column {number + 1}" for number in range(width)]))
    timely = [at for at, name in names.items() if _TIME.search(_words(name))]
    if not header and width > 1 and sample_rate_hz is None:
        timely = [0]
    if not timely and sample_rate_hz is None:
        raise MultibreathError("no column is headed time; name one so, or give --reference-rate in samples a second")
    chosen = _chosen({at: name for at, name in names.items() if at not in timely}, column, "column")
    lines, times, cells = array("q"), [], []
    for line, row in rows_of(text, delimiter):
        if line >= first_line and row != header:
            if any(row[width:]):
                raise MultibreathError(f"line {line} has more cells than the {width} of the first")
            row += [""] * (width - len(row))
            lines.append(line)
            times.append(row[timely[0]] if timely else "")
            cells.append(row[chosen])
    if sample_rate_hz is not None:
        # In a single column a missing sample is an empty line.
        rows = np.array(lines) - lines[0] if width == 1 else np.arange(len(cells))
        return names[chosen], rows / sample_rate_hz, numbers_in(cells, lines)
    unit_s = next((_UNITS_S[word] for word in _words(names[timely[0]]).split() if word in _UNITS_S), None)
    return names[chosen], _in_order(seconds_in(times, lines, unit_s), lines), numbers_in(cells, lines)


def _layout_of(text: str) -> tuple[str, int, list[str], int]:
    """The delimiter, the first line of values, the header if there is one, and the number of columns."""
    layouts, head = [], text[:100_000]
    for delimiter in DELIMITERS:
        rows: list[tuple[int, list[str]]] = []
        with suppress(MultibreathError):  # it comes again if this is the right delimiter
            rows.extend(islice(rows_of(head, delimiter), _MOST_TITLE_ROWS + 3))
        # Titles may hold numbers too, so the values are those that go on to the end of these rows.
        valued = [any(map(is_value, row)) and not _heads_time(row) for _, row in rows]
        first = next((at for at in range(len(rows) - 1) if valued[at] and np.mean(valued[at:]) > 0.8), None)
        if first is None:
            continue
        first = next((at + 1 for at in range(first, min(len(rows) - 2, first + 10)) if not valued[at]), first)
        above = [row for _, row in rows[:first][::-1][:2]]
        header = next((row for row in above if _heads_time(row)), [*above, []][0])
        width = len(header or rows[first][1])
        fit = np.mean([len(row) >= width and not any(row[width:]) for _, row in rows[first:]])
        # A comma may also be a decimal mark or part of a date, and so comes second to any other that fits.
        merit = fit > 0.5, width > 1, delimiter not in ", ", delimiter == ","
        layouts.append((merit, (delimiter, rows[first][0], header, width)))
    if not layouts:
        raise MultibreathError("it is neither EDF nor a table with rows of numbers")
    return max(layouts)[1]


def _heads_time(row: list[str]) -> bool:
    return any(_TIME.search(_words(cell)) for cell in row if not is_value(cell))


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_\d]+|\d+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def _chosen(names: dict[int, str], asked: str | None, kind: str) -> int:
    listed = ", ".join(repr(name[:40]) for name in list(names.values())[:30])
    if asked is not None:
        spellings = {at: (_words(name), _words(name.split("(")[0]), str(at + 1)) for at, name in names.items()}
        if len(found := [at for at in names if _words(asked) in spellings[at]]) != 1:
            raise MultibreathError(f"it has {len(found) or 'no'} {kind}s named {asked!r}; it has {listed}")
        return found[0]
    words = {at: _words(name) for at, name in names.items() if not _NO_BREATHING.search(_words(name))}
    signals = {at: name for at, name in words.items() if not _RATE.search(name)}
    for found in (
        [at for at in signals if _CHEST.search(signals[at]) and not _OTHER_BREATHING.search(signals[at])],
        [at for at in signals if _OTHER_BREATHING.search(signals[at])],
        [at for at in words if at not in signals],
        list(words),
    ):
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise MultibreathError(
        f"cannot tell which {kind} holds the breathing; give --column. It has {listed or 'no other'}"
    )


def _in_order(time_s: np.ndarray, lines: Sequence[int]) -> np.ndarray:
    """From zero. Rows that share a time, as under a clock of whole seconds, are spread up to the next time."""
    if len(back := np.flatnonzero(np.diff(time_s) < 0)):
        raise MultibreathError(f"line {lines[back[0] + 1]}: the time runs backwards")
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    if len(firsts) < 2:
        raise MultibreathError("its times are all the same; give --reference-rate in samples a second")
    if len(firsts) > 0.9 * len(time_s):
        return time_s - time_s[0]
    counts = np.diff(firsts, append=len(time_s))
    places = (np.arange(len(time_s)) - firsts.repeat(counts)) / counts.repeat(counts)
    return time_s - time_s[0] + places * np.median(np.diff(time_s[firsts]))


def _checked(name: str, time_s: np.ndarray, values: np.ndarray) -> Reference:
    if np.isfinite(values).sum() < 2:
        raise MultibreathError(f"{name!r} holds fewer than two values")
    interval_s, holds_rates = float(np.median(np.diff(time_s))), bool(_RATE.search(_words(name)))
    if time_s[-1] > LONGEST_S or (not holds_rates and interval_s > 1.001 / LEAST_SIGNAL_HZ):
        raise MultibreathError(
            f"{name!r} has a value every {interval_s:.3g} s for {time_s[-1] / 3600:.3g} hours, but a signal needs "
            f"{LEAST_SIGNAL_HZ:g} a second, and the most is {LONGEST_S / 3600:g} hours. Head rates as rate_bpm, and "
            "times that are not in seconds with their unit, as time_ms"
        )
    if holds_rates:
        values = np.where(values > 0, values, np.nan)  # monitors write 0 or -1 where they have no rate
        usual_bpm = np.nanmedian(values) if np.isfinite(values).any() else 0
        if not _USUAL_RATES_BPM[0] <= usual_bpm <= _USUAL_RATES_BPM[1]:
            raise MultibreathError(f"{name!r} is usually {usual_bpm:.3g}, which is no rate in breaths a minute")
    return Reference(name, time_s, values, holds_rates)
