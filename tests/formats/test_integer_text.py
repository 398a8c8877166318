"""The vectorised parser against Python's own `int`."""

import re

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from multibreath._formats.esp32.integer_text import parse_integer_lists, parse_integers

NUMBERS = st.integers(-130, 130) | st.integers(-40_000, 40_000)
ROWS = st.lists(NUMBERS.map(str) | st.sampled_from([" ", ",", " ", ",", "-", "0", "x", "."]), max_size=12).map("".join)
ROWS |= st.lists(NUMBERS).map(lambda values: ",".join(map(str, values)))


def ranges(rows):
    ends = np.cumsum([len(row) + 1 for row in rows]) - 1
    return "]".join(rows).encode() + b"]", ends - [len(row) for row in rows], ends


def integer(text):
    return int(text) if re.fullmatch(r"-?\d{1,18}", text) else None


@given(st.lists(ROWS, min_size=1, max_size=6))
@example(["-128 -100,32767 -32768", "", "32768", "1-2", "7", "--3", "100"])
def test_lists_are_read_exactly_or_not_at_all(rows):
    found = parse_integer_lists(*ranges(rows))
    for row, first, count, sound in zip(rows, found.firsts, found.counts, found.sound, strict=True):
        values = [integer(word) for word in row.replace(",", " ").split()]
        assert sound == all(value is not None and -(2**15) <= value < 2**15 for value in values)
        assert not sound or found.values[first : first + count].tolist() == values


@given(st.lists(ROWS | st.integers().map(str), min_size=1, max_size=6))
def test_fields_are_read_exactly_or_not_at_all(fields):
    text, starts, ends = ranges(fields)
    values, sound = parse_integers(np.frombuffer(text, np.uint8), starts, ends)
    assert np.where(sound, values, None).tolist() == list(map(integer, fields))
