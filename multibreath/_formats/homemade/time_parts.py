"""Finds a time of day that is spread over columns of hours, minutes, seconds and fractions, and makes it one cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multibreath._formats.homemade.sample import MOST, Column
from multibreath._formats.homemade.syntax import Row

_HOURS = re.compile(r"\b(hh?|hrs?|hours?|stunden?|horas?|heures?)\b|时|時")
_MINUTES = re.compile(r"\b(mm?|mins?|minut\w*)\b|分")
_FRACTIONS = {
    1e3: re.compile(r"\b(ms|msecs?|mill?i\w*)\b|毫秒"),
    1e6: re.compile(r"\b([uµμ]s|usecs?|mi[ck]ro\w*)\b|微秒"),
}


@dataclass(frozen=True)
class TimeParts:
    """`fraction` has how many of them make a second. Unless it `is_sure`, only more rows can show it to be a time."""

    hours: Column | None
    minutes: Column
    seconds: Column
    fraction: tuple[Column, float] | None
    is_sure: bool

    def __str__(self) -> str:
        return f"{self.hours or self.minutes} to {self.fraction[0] if self.fraction else self.seconds}"

    def join(self, row: Row) -> Row:
        """The row with the whole time in place of the seconds, and without the other parts."""
        others = [column.key for column in (self.hours, self.minutes, self.fraction and self.fraction[0]) if column]
        minutes, seconds = self.minutes.number_in(row), self.seconds.number_in(row)
        if self.fraction:
            seconds += self.fraction[0].number_in(row) / self.fraction[1]
        text = f"{minutes % 60:02.0f}:{seconds:09.6f}"
        if self.hours:
            text = f"{self.hours.number_in(row):02.0f}:{text}"
        return {key: cell for key, cell in row.items() if key not in others} | {self.seconds.key: text}


def find_time_parts(columns: Sequence[Column]) -> TimeParts | None:
    """Small steady numbers may be anything, so names, a year in front or a fraction that starts again must tell."""
    found = []
    for at in range(1, len(columns)):
        minutes, seconds = columns[at - 1], columns[at]
        if not (_is_whole_below(minutes, 60) and _is_below(seconds, 60)):
            continue
        hours = columns[at - 2] if at >= 2 and _is_whole_below(columns[at - 2], 24) else None
        if hours and minutes.words and not _HOURS.search(hours.words):
            hours = None
        is_named = bool(_MINUTES.search(minutes.words))
        if not is_named and (minutes.words or hours is None):
            continue
        fraction = _find_fraction(seconds, columns[at + 1]) if at + 1 < len(columns) else None
        is_dated = at >= 5 and _is_whole_below(columns[at - 5], 2100) and not _is_below(columns[at - 5], 2000)
        # Seconds also start again beside their minutes, but stay small.
        carries = fraction is not None and not _is_below(fraction[0], 60) and any(np.diff(fraction[0].numbers) < 0)
        if (is_named or is_dated or fraction) and seconds.starts_again_at(_mark_changes(minutes)):
            found.append(TimeParts(hours, minutes, seconds, fraction, is_named or is_dated or carries))
    return next((parts for parts in found if parts.is_sure), found[0] if found else None)


def _find_fraction(seconds: Column, following: Column) -> tuple[Column, float] | None:
    """The next column, if it rises within each whole second and starts again with the next."""
    if not (_is_whole_below(seconds, 60) and _is_whole_below(following, 1e6) and any(np.diff(following.numbers) > 0)):
        return None
    named = [count for count, words in _FRACTIONS.items() if words.search(following.words)]
    if (following.words and not named) or not following.starts_again_at(_mark_changes(seconds)):
        return None
    return following, named[0] if named else 1e3 if _is_below(following, 1e3) else 1e6


def _mark_changes(column: Column) -> np.ndarray:
    return np.abs(np.diff(column.numbers)) > 0


def _is_below(column: Column, limit: float) -> bool:
    values = column.numbers
    return bool(np.isfinite(values).mean() >= MOST and np.nanmin(values) >= 0 and np.nanmax(values) < limit)


def _is_whole_below(column: Column, limit: float) -> bool:
    return _is_below(column, limit) and not (column.numbers % 1 > 0).any()
