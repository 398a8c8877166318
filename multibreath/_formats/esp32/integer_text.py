"""Decimal integers out of ASCII text, many at a time. Per-value work in Python is what makes text logs slow."""

from typing import NamedTuple

import numpy as np

from multibreath._formats.decoder import row_blocks

MAX_DIGITS = 18

_ZERO, _MINUS, _SPACE, _COMMA = b"0- ,"


class IntegerLists(NamedTuple):
    """Row `i` is `values[firsts[i] : firsts[i] + counts[i]]`. Unless it is `sound`, those values mean nothing."""

    values: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    sound: np.ndarray


def parse_integers(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integer in each range, and whether the range holds one and nothing else. The widest range sets the cost."""
    negative = data.take(starts, mode="clip") == _MINUS
    lengths = ends - starts - negative
    places = np.arange(min(lengths.max(), MAX_DIGITS)).reshape(-1, *[1] * ends.ndim)
    digits = (data.take(ends - 1 - places, mode="clip") - _ZERO) * (places < lengths)
    values = (digits * 10**places).sum(axis=0)
    np.negative(values, out=values, where=negative)
    return values, (digits < 10).all(axis=0) & (lengths > 0) & (lengths <= MAX_DIGITS)


def parse_integer_lists(text: bytes, starts: np.ndarray, ends: np.ndarray) -> IntegerLists:
    """Parse the 16-bit integers, separated by spaces or commas, in each range of the text. There must be a range."""
    rows = [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    lengths = ends - starts + 1
    blocks = row_blocks(len(rows), int(lengths.mean()))
    values, counts, sound = map(np.concatenate, zip(*(_parse(rows[at], lengths[at]) for at in blocks), strict=True))
    return IntegerLists(values, np.cumsum(counts) - counts, counts, sound)


def _parse(rows: list[bytes], lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, counts and soundness. `lengths` counts a space after each row."""
    data, row_ends = np.frombuffer(b" ".join([b" ", *rows, b""]), np.uint8), lengths.cumsum()
    digit = data - _ZERO
    is_digit, is_minus, is_gap = digit < 10, data == _MINUS, (data == _SPACE) | (data == _COMMA)
    here, before, two_before, after = slice(2, -1), slice(1, -2), slice(0, -3), slice(3, None)
    allowed = is_digit[here] | is_gap[here] | (is_minus[here] & is_gap[before] & is_digit[after])
    # Most values have one or two digits. Work those out at every byte, which is quicker than visiting each value.
    digit &= -is_digit.view(np.uint8)
    negative = (is_minus[before] | (is_digit[before] & is_minus[two_before])).view(np.uint8)
    short = ((digit[here] + 10 * digit[before]) ^ -negative) + negative
    lasts = (is_digit[here] > is_digit[after]).nonzero()[0]
    values, sound = short.view(np.int8).take(lasts, mode="wrap").astype(np.int16), np.ones(len(rows), bool)
    if not allowed.all():
        sound[row_ends.searchsorted((~allowed).nonzero()[0], "right")] = False
    is_long = is_digit[here] & is_digit[before] & is_digit[two_before]
    if is_long.any():
        long_lasts = (is_long > is_digit[after]).nonzero()[0]
        starts = (is_long[1:] > is_long[:-1]).nonzero()[0] + 1
        exact, is_whole = parse_integers(data, starts - is_minus[starts - 1], long_lasts + 3)
        values[lasts.searchsorted(long_lasts)] = exact
        sound[row_ends.searchsorted(long_lasts[(exact.astype(np.int16) != exact) | ~is_whole], "right")] = False
    counts = lasts.searchsorted(row_ends - 1)
    counts[1:] -= counts[:-1].copy()
    return values, counts, sound
