"""Reads a reference, from CSV or EDF: a belt's signal, or rates over time."""

import re
import warnings
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._tables.cells import SECONDS_IN, normalise_heading
from multibreath._tables.columns import is_value, parse_numbers, parse_times_s
from multibreath._tables.table import Table, TableKind, TableLayout, TableRow, open_table

MAX_TABLE_BYTES, MAX_SAMPLES, LONGEST_S = 64 << 20, 50_000_000, 48 * 3600.0
LEAST_SIGNAL_HZ = 2.0
_EDF_START = b"0       "
_USUAL_RATES_BPM = (3, 80)
_TIME = re.compile(r"\b(t|time|timestamp|datetime|elapsed|seconds|secs?|ms|millis|end s)\b")
_RATE = re.compile(r"\b(rates?|bpm|brpm|rpm|rr|breaths( per)? min(ute)?)\b")
_CHEST = re.compile(r"\b(belt|chest|thor|resp|rsp|breath|effort|volume|force)")
_OTHER_BREATHING = re.compile(r"\b(abd|flow|airflow)")
_NO_BREATHING = re.compile(r"\b(heart|hr|pulse|sample|sampling|index|unnamed|date)\b|^$")


@dataclass(frozen=True, eq=False)
class Reference:
    """Times count from its first sample. A value is NaN where it is missing."""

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
            return _build_reference(*_read_edf(path, column))
        return _build_reference(*_read_table(open_table(path, _REFERENCE), column, sample_rate_hz))
    except MultibreathError as error:
        raise MultibreathError(f"{path}: {error}") from error


def _is_edf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # the table's reader names the cause
        head = file.read(256)
        return head.startswith(_EDF_START) and b"\n" not in head
    return False


def _read_edf(path: Path, column: str | None) -> tuple[str, np.ndarray, np.ndarray]:
    import edfio

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf = edfio.read_edf(path, header_encoding="latin-1")
            if not edf.is_continuous:
                raise MultibreathError("it is EDF+D, with gaps in time; export one continuous part")
            names = [f"{one.label} ({one.physical_dimension})".removesuffix(" ()") for one in edf.signals]
            chosen = _choose_signal(dict(enumerate(names)), column, "channel")
            signal = edf.signals[chosen]
            if signal.sampling_frequency * edf.duration > MAX_SAMPLES:
                raise MultibreathError(f"the channel has over {MAX_SAMPLES:,} samples; export it at a lower rate")
            values = signal.data
    except (ValueError, IndexError, ArithmeticError, OSError) as error:
        raise MultibreathError(f"it starts as an EDF file but is damaged ({error})") from error
    for warning in caught:
        warnings.warn(f"{path}: {warning.message}", MultibreathWarning, stacklevel=3)
    return names[chosen], np.arange(len(values)) / signal.sampling_frequency, values


def _read_table(table: Table, column: str | None, sample_rate_hz: float | None) -> tuple[str, np.ndarray, np.ndarray]:
    header, width, _ = table.layout
    names = dict(enumerate(header or [f"column {number + 1}" for number in range(width)]))
    time_columns = [at for at, name in names.items() if _TIME.search(normalise_heading(name))]
    if not header and width > 1 and sample_rate_hz is None:
        time_columns = [0]
    if not time_columns and sample_rate_hz is None:
        raise MultibreathError("no column is headed time; name one so, or give --reference-rate in samples a second")
    chosen = _choose_signal({at: name for at, name in names.items() if at not in time_columns}, column, "column")
    lines, times, cells = array("q"), [], []
    for line, row in table.read_rows():
        lines.append(line)
        times.append(row[time_columns[0]] if time_columns else "")
        cells.append(row[chosen])
    if sample_rate_hz is not None:
        # In a single column a missing sample is an empty line.
        rows = np.array(lines) - lines[0] if width == 1 else np.arange(len(cells))
        return names[chosen], rows / sample_rate_hz, parse_numbers(cells, lines)
    unit_s = next(
        (SECONDS_IN[word] for word in normalise_heading(names[time_columns[0]]).split() if word in SECONDS_IN), None
    )
    return names[chosen], _spread_times(parse_times_s(times, lines, unit_s), lines), parse_numbers(cells, lines)


def _find_layout(rows: list[TableRow]) -> TableLayout | None:
    # Titles may hold numbers too, so the data is the run of values that goes on to the end of these rows.
    is_data = [any(map(is_value, cells)) and not _has_time_heading(cells) for _, cells in rows]
    first = next((at for at in range(len(rows) - 1) if is_data[at] and np.mean(is_data[at:]) > 0.8), None)
    if first is None:
        return None
    first = next((at + 1 for at in range(first, min(len(rows) - 2, first + 10)) if not is_data[at]), first)
    above = [cells for _, cells in rows[:first][::-1][:2]]
    header = next(filter(_has_time_heading, above), above[0] if above else [])
    return TableLayout(header, len(header or rows[first].cells), rows[first].line)


_REFERENCE = TableKind(
    "reference table", MAX_TABLE_BYTES, _find_layout, no_layout="it is neither EDF nor a table with rows of numbers"
)


def _has_time_heading(row: list[str]) -> bool:
    return any(_TIME.search(normalise_heading(cell)) for cell in row if not is_value(cell))


def _choose_signal(names: dict[int, str], asked: str | None, kind: str) -> int:
    listed = ", ".join(repr(name[:40]) for name in list(names.values())[:30])
    if asked is not None:
        spellings = {
            at: (normalise_heading(name), normalise_heading(name.split("(")[0]), str(at + 1))
            for at, name in names.items()
        }
        if len(found := [at for at in names if normalise_heading(asked) in spellings[at]]) != 1:
            raise MultibreathError(f"it has {len(found) or 'no'} {kind}s named {asked!r}; it has {listed}")
        return found[0]
    words = {
        at: normalise_heading(name) for at, name in names.items() if not _NO_BREATHING.search(normalise_heading(name))
    }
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


def _spread_times(time_s: np.ndarray, lines: Sequence[int]) -> np.ndarray:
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


def _build_reference(name: str, time_s: np.ndarray, values: np.ndarray) -> Reference:
    if np.isfinite(values).sum() < 2:
        raise MultibreathError(f"{name!r} holds fewer than two values")
    interval_s, holds_rates = float(np.median(np.diff(time_s))), bool(_RATE.search(normalise_heading(name)))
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
