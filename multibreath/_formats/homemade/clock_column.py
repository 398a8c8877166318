"""Chooses the column that holds the time, and its unit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.homemade import cells
from multibreath._formats.homemade.sample import MOST, Column, choose_column
from multibreath._formats.homemade.syntax import Row
from multibreath._formats.options import MICROSECONDS_IN, Options
from multibreath._tables.columns import SPREADSHEET_DAYS

# Units are a thousand times apart, so nearly always just one of them gives a rate that an ESP32 can log.
SLOWEST_RATE_HZ, FASTEST_RATE_HZ = 0.4, 2500.0

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_UNIT_WORDS = {
    "ns": r"\b(ns|nsec|nanos?|nanoseconds?)\b",
    "us": r"\b([uµμ]s|usecs?|micros|micro\w*|mikro\w*|мкс)\b|微秒|マイクロ秒|^local timestamp$",
    "ms": r"\b(ms|msecs?|mill?i\w*|мс)\b|毫秒|ミリ秒",
    "s": r"\b(s|secs?|seconds?|sekunden?|segundos?|secondes?|сек)\b|秒",
}
_TIME_WORDS = re.compile(
    r"time|stamp|tick|clock|epoch|elapsed|zeit|tiempo|temps|tempo|tijd|czas|zaman|waktu|hora|heure|врем|时|時|시간|\b(t|ts)\b"
)
_COUNT_WORDS = re.compile(r"seq|count|index|序|\b(id|idx|i|n|no|nr|num|number|cnt|frame|packet|pkt|sample|row)\b")
# A column that rises by less than this may count the sender's packets, of which some were lost.
_MAX_COUNTER_STEP = 8
_DAY_US = 86_400e6
_MIN_TICKS = 3


class NoTimeError(MultibreathError):
    """No column is a clock, as far as these rows show. If it `has_candidate`, more rows may show one."""

    def __init__(self, doubts: Sequence[str]) -> None:
        none = "no column holds a time that runs forwards: give the packet rate with --packet-rate"
        super().__init__(doubts[0] if doubts else none)
        self.has_candidate = bool(doubts)


@dataclass(frozen=True)
class ClockColumn:
    """A column whose readings are `parse(text) * unit_us` microseconds.

    Attributes:
        meaning: The unit in words, and how it is known.
        guessed: Whether only the packet rate speaks for the unit.
        is_unix: Whether it counts from 1970.
        is_shared: Whether the computer kept it, so that it is the same for every node.
        wrap_us: The reading at which it starts again from zero.
        step_us: The mean time between packets.
        late_step_us: The same over the last rows, by when a backlog of lines has been worked off.
        in_a_rush: Whether the computer's times are so far closer together than those of what may be the board's clock.
        fraction_digits: How many digits its fractions should have, if they were printed without leading zeros.
        fraction: The column that holds the fractions of its whole seconds, and how many microseconds each is.
        tick_us: Its resolution if several packets share each reading, or else 0.
        by_node: Whether it runs forwards only within each node.
    """

    column: Column
    parse: Callable[[str], float]
    unit_us: float = 1e6
    meaning: str = ""
    guessed: bool = False
    is_unix: bool = False
    is_shared: bool = False
    wrap_us: float | None = None
    step_us: float = 0.0
    late_step_us: float = 0.0
    in_a_rush: bool = False
    fraction_digits: int = 0
    fraction: tuple[Column, float] | None = None
    tick_us: float = 0.0
    by_node: bool = False

    def reading_us(self, row: Row) -> float:
        reading_us = self.value(cells.strip_cell(row.get(self.column.key))) * self.unit_us
        if self.fraction:
            reading_us += self.fraction[0].number_in(row) * self.fraction[1]
        return reading_us

    def value(self, text: str) -> float:
        if self.fraction_digits and (span := cells.locate_fraction(text)):
            text = text[: span[0]] + text[slice(*span)].zfill(self.fraction_digits) + text[span[1] :]
        return self.parse(text)


def find_clocks(
    columns: Sequence[Column], senders: Sequence[str | None], options: Options, *, has_nodes: bool
) -> tuple[ClockColumn, ClockColumn | None]:
    """The clock that times the packets, and the one that tells the date if any does.

    A board's own clock is the better, as a computer stamps lines in bursts. But each node has a clock of its own.
    """
    insisted = options.time_column is not None
    doubts: list[str] = []
    candidates = [choose_column(columns, options.time_column)] if options.time_column is not None else columns
    clocks = [clock for column in candidates if (clock := _try_as_clock(column, senders, options, doubts, insisted))]
    dates = [clock for column in columns if (clock := _try_as_clock(column, senders, Options(), [], False))]
    clocks, dates = ([_join_fraction(clock, columns) for clock in some] for some in (clocks, dates))
    wall = min((clock for clock in dates if clock.is_unix), key=_rank_wall_clock, default=None)
    clocks = [clock for clock in clocks if insisted or not _is_fraction_of_a_second(clock, columns)]
    sure = [clock for clock in clocks if not clock.guessed]
    unsure = [clock for clock in clocks if clock.guessed and not _may_count_packets(clock)]
    if sure:
        clocks = sure + [
            replace(clock, guessed=False, meaning=f"{clock.meaning.split(',')[0]}, as {witness.column} bears out")
            for clock in clocks
            if clock.guessed and (witness := next((other for other in sure if _agree(clock, other)), None))
        ]
    elif len(clocks) > 1:
        clocks = [clock for clock in clocks if _TIME_WORDS.search(clock.column.words)] or unsure or clocks
        if not all(_agree(clock, clocks[0]) for clock in clocks):
            names = " or ".join(f"{clock.column} in {clock.meaning.split(',')[0]}" for clock in clocks)
            raise MultibreathError(f"the time could be {names}: choose with --time-column and --time-unit")
    if not clocks:
        raise NoTimeError(doubts)
    best = min(clocks, key=lambda one: (one.tick_us, one.is_shared != (has_nodes or one.by_node), one.unit_us))
    in_a_rush = best.is_shared and any(
        other.step_us > best.step_us and not any(_agree(other, one) for one in sure) for other in unsure
    )
    return replace(best, in_a_rush=in_a_rush), wall


def _may_count_packets(clock: ClockColumn) -> bool:
    return clock.unit_us < 1e6 and clock.step_us < _MAX_COUNTER_STEP * clock.unit_us


def _join_fraction(clock: ClockColumn, columns: Sequence[Column]) -> ClockColumn:
    """Joins whole seconds to the next column, if that starts again just when they move on, as `tv_usec` does."""
    following = columns[columns.index(clock.column) + 1 :]
    if clock.tick_us != 1e6 or not following or (parts := following[0].parsed(cells.read_number)) is None:
        return clock
    ticks = np.diff([clock.value(text) for text in clock.column.texts]) > 0
    per_second = next((count for count in (1e3, 1e6, 1e9) if count / 2 < np.nanmax(parts) < count), None)
    if per_second is None or np.nanmin(parts) < 0 or not following[0].starts_again_at(ticks):
        return clock
    meaning = f"{clock.meaning}, with the fractions in {following[0]}"
    return replace(clock, fraction=(following[0], 1e6 / per_second), tick_us=0.0, meaning=meaning)


def _count_unpadded_digits(clock: ClockColumn) -> int:
    """5 ms are printed as `.5` by `"%d.%d"`. True decimals of varying length drop their last zeros instead."""
    fractions = [text[slice(*span)] for text in clock.column.texts if (span := cells.locate_fraction(text))]
    digits = max(map(len, fractions), default=0)
    if digits not in (3, 6) or any(len(one) > 1 and one[0] == "0" for one in fractions):
        return 0
    steps_back = [
        np.count_nonzero(np.diff([one.value(text) for text in clock.column.texts]) < 0)
        for one in (clock, replace(clock, fraction_digits=digits))
    ]
    keeps_zeros = sum(len(one) == digits and one[-1] == "0" for one in fractions) > 1
    return digits if steps_back[1] < steps_back[0] or (keeps_zeros and steps_back[1] == steps_back[0]) else 0


def _is_fraction_of_a_second(clock: ClockColumn, columns: Sequence[Column]) -> bool:
    """Whether it is the second half of a time such as `tv_sec, tv_usec`, and so starts again every second."""
    at = columns.index(clock.column)
    seconds, own = columns[at - 1].parsed(cells.read_number) if at else None, clock.column.parsed(clock.parse)
    if seconds is None or own is None:
        return False
    are_seconds = np.nanmin(seconds) > 1e9 or _find_named_unit(columns[at - 1]) == "s"
    return bool(np.nanmax(own) * clock.unit_us < 1e6 and are_seconds and not (seconds % 1 > 0).any())


def _rank_wall_clock(clock: ClockColumn) -> tuple[float, bool]:
    return clock.tick_us, clock.parse is not cells.read_number


def _agree(one: ClockColumn, other: ClockColumn) -> bool:
    steps_us = (one.step_us, other.step_us), (one.late_step_us, other.late_step_us)
    return any(0.8 * second < first < 1.25 * second for first, second in steps_us)


def _try_as_clock(
    column: Column, senders: Sequence[str | None], options: Options, doubts: list[str], insisted: bool
) -> ClockColumn | None:
    """What the column is as a clock. If it is none but might be taken for one, `doubts` is told why."""
    spelt = (
        ClockColumn(column, cells.read_number),
        ClockColumn(column, cells.read_unix_time_s, meaning="a date and time", is_unix=True, is_shared=True),
        ClockColumn(column, cells.read_time_of_day_s, meaning="a time of day", is_shared=True, wrap_us=_DAY_US),
        ClockColumn(column, cells.read_time_of_hour_s, meaning="minutes and seconds", is_shared=True, wrap_us=3600e6),
    )
    clock, values = next(((one, got) for one in spelt if (got := column.parsed(one.parse)) is not None), (None, None))
    if clock is None or values is None:
        return None
    if digits := _count_unpadded_digits(clock):
        clock = replace(clock, fraction_digits=digits)
        values = np.array([clock.value(text) for text in column.texts])
    is_number = clock.parse is cells.read_number
    named = insisted or not is_number or bool(_TIME_WORDS.search(column.words) or _find_named_unit(column))
    steps, by_node = _measure_steps(values, senders)
    forward, typical = steps[steps > 0], float(np.nanmedian(values))
    if not named and _COUNT_WORDS.search(column.words):
        return None
    if np.count_nonzero(steps < 0) > (1 - MOST) * len(forward) + 1 or len(forward) < min(_MIN_TICKS, len(steps) or 1):
        if named or typical > 1e9:
            problem = "runs backwards, as after sorting" if (steps < 0).any() else "hardly changes, as after rounding"
            doubts.append(f"the time in {column} {problem}: use the original log, or give --packet-rate")
        return None
    # Pauses are left out, so that they do not count towards the rate.
    plain = steps[(steps >= 0) & (steps <= 20 * np.percentile(forward, 75))] / (len(set(senders)) if by_node else 1)
    step, late_step = float(np.mean(plain)), float(np.mean(plain[len(plain) * 2 // 3 :]))
    tick = float(forward.min()) if 2 * len(forward) < len(steps) and np.median(forward) < 1.01 * forward.min() else 0.0
    if tick and len(forward) > 1:
        step = tick / float(np.median(np.diff(np.flatnonzero(steps > 0))))
    if is_number:
        counts_packets = not (values % 1 > 0).any() and np.mean(steps == 1) > 0.5
        if not named and typical < 1e9 and (counts_packets or tick):
            return None
        clock = _infer_unit(clock, typical, step, options.time_unit, doubts)
    if clock is None:
        return None
    if tick * clock.unit_us > 1.01e6:
        doubts.append(f"the time in {column} is coarser than a second: give the packet rate with --packet-rate")
        return None
    step_us, late_step_us, tick_us = (one * clock.unit_us for one in (step, late_step, tick))
    return replace(clock, step_us=step_us, late_step_us=late_step_us, tick_us=tick_us, by_node=by_node)


def _measure_steps(values: np.ndarray, senders: Sequence[str | None]) -> tuple[np.ndarray, bool]:
    """The steps from row to row, or within each sender if they go backwards much more rarely there."""
    known = np.isfinite(values)
    values, names = values[known], np.array(senders, object)[known]
    steps = np.diff(values)
    within = np.concatenate([np.diff(values[names == name]) for name in dict.fromkeys(names)])
    by_node = np.count_nonzero(steps < 0) > np.count_nonzero(within < 0) + 0.1 * len(steps) and len(within) > 0
    return within if by_node else steps, bool(by_node)


def _find_named_unit(column: Column) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.search(words, column.words)), None)


def _infer_unit(
    clock: ClockColumn, typical: float, step: float, given: str | None, doubts: list[str]
) -> ClockColumn | None:
    """The unit is known from an option, from being a date in this century, from the name, or else from the rate."""
    rates_hz = {unit: 1e6 / (step * unit_us) for unit, unit_us in MICROSECONDS_IN.items()}
    likely = [unit for unit, rate_hz in rates_hz.items() if SLOWEST_RATE_HZ <= rate_hz <= FASTEST_RATE_HZ]
    # Lines that waited in a buffer are stamped in a rush, so a unit with other evidence is allowed any likelier rate.
    possible = [unit for unit, rate_hz in rates_hz.items() if SLOWEST_RATE_HZ / 2 <= rate_hz <= 40 * FASTEST_RATE_HZ]
    dated = next((unit for unit in possible if 1e15 < typical * MICROSECONDS_IN[unit] < 4e15), None)
    named = _find_named_unit(clock.column)
    if dated and (given is None or given == dated):
        meaning = f"Unix time in {_UNIT_NAMES[dated]}"
        return replace(clock, unit_us=MICROSECONDS_IN[dated], meaning=meaning, is_unix=True, is_shared=True)
    if not given and SPREADSHEET_DAYS[0] < typical < SPREADSHEET_DAYS[1] and step * _DAY_US < 1e6 / SLOWEST_RATE_HZ:
        return replace(clock, unit_us=_DAY_US, meaning="a spreadsheet's date, in days", is_shared=True)
    if given:
        unit, why = given, "as given"
    elif named is not None and named in possible and rates_hz[named] <= 2 * FASTEST_RATE_HZ:
        unit, why = named, "as its name says"
    elif len(likely) == 1:
        unit, why = likely[0], f"since only that gives a likely rate ({rates_hz[likely[0]]:,.0f} packets a second)"
        clock = replace(clock, guessed=True)
    else:
        choices = " or ".join(f"{_UNIT_NAMES[unit]} ({rates_hz[unit]:,.4g} packets a second)" for unit in likely)
        doubts.insert(0, f"the time in {clock.column} could be in {choices or 'any unit'}: say which with --time-unit")
        return None
    wrap_us = 2.0**32 if unit == "us" else None
    return replace(clock, unit_us=MICROSECONDS_IN[unit], meaning=f"{_UNIT_NAMES[unit]}, {why}", wrap_us=wrap_us)
